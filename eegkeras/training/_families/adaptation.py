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
from eegkeras.models._internal import MAPPER_ENTRY, check_training_data, mapper_options, mapping_of
from eegkeras.serving import Decoder
from eegkeras.serving._internal import check_prepared_alike
from eegkeras.training._front_end import Extractor
from eegkeras.training._train import train

# Below this correlation of mapped values and labels, the user is warned.
_WEAKEST_CORRELATION = 0.3


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of `select_samples`.

    Attributes:
        data: The selected trials.
        source: All the labelled trials.
        table: The metadata of `source`, with `mapped`, `disagreement` and `selected`.
            `disagreement` runs from -1, where the EEG ranks far under the label, to 1.
        correlation: Spearman's correlation of mapped values and labels. It is negative if the
            mapper gives low values to high labels.
        decoder: The `san` whose mapper was used.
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
    make it on training data only: on a test set chosen like this, any score is overestimated.

    Args:
        data: Trials with a measured number, such as a reaction time, or with two classes. One
            person's are best, or the mapper may sort people rather than states.
        decoder: A trained `san`. By default a mapper is trained here, on scalp images of `band`.
        tolerance: The largest difference in rank, as a share of the trials.
        band: The frequency band of those images, as `(low, high)` in Hz; by default alpha, 8–13.
            The method's source, Ming (n.d.), "Subject Adaptation Network", uses 4–7 and calls that
            alpha.
        options: More options of `san`, such as `target`.
        seed: The seed of the mapper's training.
        verbose: Show progress.

    Returns:
        The selected trials, with a table that says why each trial was kept or left out.

    Raises:
        DataError: `data` has no labels or more than two classes, or `tolerance` is not between 0
            and 1.
        ModelError: `decoder` is no `san`, or comes with `band` or `options`; or a `san` doesn't
            suit the data.
    """
    check_training_data(data)
    if not data.spec.task or len(data.spec.classes or ()) > 2:
        raise DataError("Selection ranks labels, so it needs a number (--target) or two classes.")
    if not 0 < tolerance < 1:
        raise DataError(f"tolerance must be between 0 and 1; got {tolerance!r}.")
    if decoder is None:
        decoder = _train_mapper(data, band, options or {}, seed=seed, verbose=verbose)
    elif band or options:
        raise ModelError("band and options are for a mapper that is trained here. Leave them out.")
    elif seed:
        warn("seed has no effect with a decoder, whose mapper is trained already. Leave it out.")

    source = data[data.has_label]
    mapped = mapped_values(decoder, source)
    correlation = _rank_correlation(mapped, source.labels)
    if abs(correlation) < _WEAKEST_CORRELATION:
        warn(
            f"The mapped values hardly follow the labels (Spearman {correlation:.2f}), so this "
            "selection is close to a random one. Try another band, or one person's trials."
        )
    rising_with_label = -mapped if correlation < 0 else mapped
    disagreement = _rank_disagreement(rising_with_label, source.labels)
    selected = np.abs(disagreement) <= tolerance
    table = source.metadata.assign(mapped=mapped, disagreement=disagreement, selected=selected)
    return Selection(
        data=source[selected], source=source, table=table, correlation=correlation, decoder=decoder
    )


def _train_mapper(
    data: Dataset,
    band: tuple[float, float] | None,
    options: Mapping[str, Any],
    *,
    seed: int,
    verbose: bool,
) -> Decoder:
    if band and "bands" in options:
        warn("band has no effect, since options gives the san's bands. Leave out one of them.")
    options = {**mapper_options(data.spec, band), **options}
    no_validation = data[:0]
    return train(
        data, MAPPER_ENTRY, validation=no_validation, options=options, seed=seed, verbose=verbose
    )


def _rank_correlation(mapped: np.ndarray, labels: np.ndarray) -> float:
    """Spearman's correlation; 0 if the mapped values are all the same."""
    if np.ptp(mapped) == 0:
        return 0.0
    return float(scipy.stats.spearmanr(mapped, labels).statistic)


def _rank_disagreement(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How far each value ranks above its label, as a share of the trials: from -1 to 1."""
    rank = scipy.stats.rankdata(values)
    # Equal labels share a span of ranks, and a value agrees if it ranks anywhere in that span.
    lowest = scipy.stats.rankdata(labels, method="min")
    highest = scipy.stats.rankdata(labels, method="max")
    return (rank - np.clip(rank, lowest, highest)) / len(rank)


def mapped_values(decoder: Decoder, data: Dataset) -> np.ndarray:
    """Compute the number that a `san`'s mapper gives each example.

    Args:
        decoder: A trained `san`.
        data: Examples prepared as the model's training data was. They need no labels.

    Returns:
        The mapped values, of shape `(examples,)`.

    Raises:
        ModelError: The model has no mapper.
        DataError: `data` is empty, or has other channels or windows than the model takes.
    """
    mapping = mapping_of(decoder.model)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    extract = Extractor(mapping)
    outputs, _ = extract(data).arrays()  # (examples, 1)
    return outputs[:, 0]
