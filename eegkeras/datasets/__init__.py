"""Examples: building them, keeping them, splitting them and batching them."""

import importlib as _importlib
import typing as _typing

from eegkeras.datasets._arrays import from_arrays
from eegkeras.datasets._building.summary import BuildSummary
from eegkeras.datasets._dataset import Dataset
from eegkeras.datasets._loading import load
from eegkeras.datasets._spec import Spec
from eegkeras.datasets._studies.catalogue import names, study
from eegkeras.datasets._studies.reaction_times import smooth_reaction_times
from eegkeras.datasets._studies.study import Study, StudyConfig

if _typing.TYPE_CHECKING:
    from eegkeras.datasets._building.tfds_builder import EEGBuilder
    from eegkeras.datasets._studies.study_builder import StudyBuilder

__all__ = [
    "BuildSummary",
    "Dataset",
    "EEGBuilder",
    "Spec",
    "Study",
    "StudyBuilder",
    "StudyConfig",
    "from_arrays",
    "load",
    "names",
    "smooth_reaction_times",
    "study",
]

# TFDS is slow to import, and a cache hit doesn't need it.
_NEED_TFDS = {"EEGBuilder": "_building.tfds_builder", "StudyBuilder": "_studies.study_builder"}


def __getattr__(name: str) -> _typing.Any:
    if name in _NEED_TFDS:
        return getattr(_importlib.import_module(f"{__name__}.{_NEED_TFDS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
