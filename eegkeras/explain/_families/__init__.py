"""The plots of single families of models, and the sections that those add to a report.

Each family's function gives no section for a model or a result that isn't its own.
"""

from eegkeras.evaluation import Result
from eegkeras.explain._families import (
    adaptation,
    auto,
    band_power,
    dnc_sections,
    driving,
    som_memory,
)
from eegkeras.explain._page import Section
from eegkeras.explain._shown import Shown


def result_sections(result: Result) -> list[Section]:
    """The sections that the families add to the report of an evaluation."""
    return [section for family in (driving, auto) for section in family.result_sections(result)]


def explanation_sections(shown: Shown) -> list[Section]:
    """The sections that the families add to the explanation of a trained model."""
    families = (adaptation, som_memory, band_power, dnc_sections)
    return [section for family in families for section in family.explanation_sections(shown)]
