"""Choosing the trials whose label agrees with their EEG."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from eegkeras._messages import warn
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError, ModelError
from eegkeras.models._adaptation.mapping import MAPPER_ENTRY, mapper_options, mapping_of
from eegkeras.models._creation import check_training_data
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import check_prepared_alike
from eegkeras.training._front_end import Extractor
from eegkeras.training._train import train

_WEAKEST_CORRELATION = 0.3


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of `select_samples`.

    Attributes:
        data: The selected trials.
        source: All the labelled trials.
        table: The metadata of `source`, with `mapped`, `disagreement` and `selected`.
            `disagreement` runs from -1, where the EEG ranks far under the label, to 1.
        correlation: Spearman's, of mapped values and labels. Its sign is the mapper's direction.
        decoder: Holds the mapper.
    """

    data: Dataset
    source: Dataset
    table: pd.DataFrame = dataclasses.field(repr=False)
    correlation: float
    decoder: Decoder = dataclasses.field(repr=False)


def select_samples(
    data: Dataset,
    *,
    decoder: Decoder | None = None,
    tolerance: float = 0.2,
    band: tuple[float, float] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    verbose: bool = True,
) -> Selection:
    """Map each trial's EEG to a number without its label, and keep those where the two agree.

    They agree if they have about the same rank among the trials. The choice reads the labels, so
    make it on training data only: a test set chosen like this would flatter any model.

    Args:
        data: Trials with a measured number, such as a reaction time, or with two classes. One
            person's are best, or the mapper may sort people rather than states.
        decoder: A trained `san`. By default a mapper is trained here, on scalp images of `band`.
        tolerance: The largest difference in rank, as a share of the trials.
        band: In Hz; by default alpha, 8–13. The thesis uses 4–7, which it calls alpha.
        options: More options of `san`, such as `target`.
        seed: Of that training.
        verbose: Show progress.
    """
    check_training_data(data)
    if not data.spec.task or len(data.spec.classes or ()) > 2:
        raise DataError("Selection ranks labels, so it needs a number (--target) or two classes.")
    if not 0 < tolerance < 1:
        raise DataError(f"tolerance must be between 0 and 1; got {tolerance!r}.")
    if decoder is None:
        if band and "bands" in (options or {}):
            warn("band has no effect, since options gives the san's bands. Leave out one of them.")
        options = {**mapper_options(data.spec, band), **(options or {})}
        decoder = train(
            data, MAPPER_ENTRY, validation=data[:0], options=options, seed=seed, verbose=verbose
        )
    elif band or options:
        raise ModelError("band and options are for a mapper that is trained here. Leave them out.")
    elif seed:
        warn("seed has no effect with a decoder, whose mapper is trained already. Leave it out.")
    source = data[data.has_label]
    mapped, labels = mapped_values(decoder, source), source.labels
    correlation = float(scipy.stats.spearmanr(mapped, labels).statistic) if np.ptp(mapped) else 0.0
    if abs(correlation) < _WEAKEST_CORRELATION:
        warn(
            f"The mapped values hardly follow the labels (Spearman {correlation:.2f}), so this "
            "selection is close to a random one. Try another band, or one person's trials."
        )
    rank = scipy.stats.rankdata(-mapped if correlation < 0 else mapped)
    # Equal labels share a span of ranks, and anywhere in it is agreement.
    lowest, highest = (scipy.stats.rankdata(labels, method) for method in ("min", "max"))
    disagreement = (rank - np.clip(rank, lowest, highest)) / len(rank)
    selected = np.abs(disagreement) <= tolerance
    table = source.metadata.assign(mapped=mapped, disagreement=disagreement, selected=selected)
    return Selection(source[selected], source, table, correlation, decoder)


def mapped_values(decoder: Decoder, data: Dataset) -> np.ndarray:
    """The number that a `san`'s mapper gives each example."""
    mapping = mapping_of(decoder.model)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    return Extractor(mapping)(data).arrays()[0][:, 0]
