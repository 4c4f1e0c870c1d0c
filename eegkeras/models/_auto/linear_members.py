"""The linear members of `auto`: a ridge regression on each candidate's features."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np
from sklearn.pipeline import make_pipeline

from eegkeras.datasets._internal import Fold
from eegkeras.models._auto import emphases
from eegkeras.models._auto.candidates import PATTERNS, XDAWN, Candidate
from eegkeras.models._auto.feature_table import FeatureTable
from eegkeras.models._auto.ridge import Linear, Ridges
from eegkeras.models._auto.shares import correlation
from eegkeras.models._classical import as_layers
from eegkeras.models._classical import pipeline_steps as steps

# Each penalty, and its distance from the usual one. Out-of-fold scores are noisy, so another is
# chosen only if it raises their correlation by a margin for each step of that distance.
_DISTANCES = {10.0: 0, 50.0: 1, 2.0: 1, 0.4: 2, 0.02: 3}
_PENALTIES = tuple(_DISTANCES)
_MARGIN = 0.01
_XDAWN_FILTERS = 2


@dataclasses.dataclass(frozen=True)
class Member:
    """A fitted member.

    Attributes:
        candidate: What it takes.
        linear: Gives its scores from all features of its sets, flattened and side by side.
        out_of_fold: `(examples, columns)`: each example's scores from the fold that didn't train
            on it, or NaN if no fold tested it.
        pipeline: For xDAWN, the scikit-learn steps between the features and `linear`.
    """

    candidate: Candidate
    linear: Linear
    out_of_fold: np.ndarray
    pipeline: Any = None


@dataclasses.dataclass(frozen=True)
class _Design:
    """What the regression sees of every example, once some rows' labels have been learned from."""

    values: np.ndarray
    ridges: Ridges
    back: Callable[[np.ndarray], np.ndarray] = lambda kernel: kernel
    pipeline: Any = None


def fit_member(
    candidate: Candidate, table: FeatureTable, y: np.ndarray, folds: Sequence[Fold]
) -> Member:
    """Fit a candidate to all examples, with the penalty that does best out of fold."""
    design_from = _designer(candidate, table, y)
    scores_of_folds = []
    for fold in folds:
        design = design_from(fold.train)
        fits = design.ridges.fit(fold.train, _PENALTIES)
        tested = design.values[fold.test]
        scores_of_folds.append([tested @ fit.kernel.astype(np.float32) + fit.bias for fit in fits])
    scores = np.concatenate(scores_of_folds, axis=1)  # (penalties, tested examples, columns)
    out_of_fold = np.full((len(scores), len(y), scores.shape[2]), np.nan)
    out_of_fold[:, np.concatenate([fold.test for fold in folds])] = scores

    best = _best_penalty(np.array([correlation(scores, y) for scores in out_of_fold]))
    every_row = np.arange(len(y))
    design = design_from(every_row)
    (fit,) = design.ridges.fit(every_row, (_PENALTIES[best],))
    return Member(
        candidate, Linear(design.back(fit.kernel), fit.bias), out_of_fold[best], design.pipeline
    )


def _best_penalty(correlations: np.ndarray) -> int:
    noise = 1 - correlations.max() ** 2
    return int(np.argmax(correlations - _MARGIN * noise * np.array(list(_DISTANCES.values()))))


def _designer(
    candidate: Candidate, table: FeatureTable, y: np.ndarray
) -> Callable[[np.ndarray], _Design]:
    """Return a function from the rows whose labels may be read to the design."""
    parts = [table.values[name] for name in candidate.sets]
    values = parts[0] if len(parts) == 1 else np.hstack(parts)
    emphasis = candidate.emphasis
    if candidate.name == PATTERNS:
        emphasis = emphases.OfSpatialPatterns([table.scale_of(name) for name in candidate.sets])

    def with_xdawn(rows: np.ndarray) -> _Design:
        covariances = steps.XdawnCovariances(_XDAWN_FILTERS)
        pipeline = make_pipeline(covariances, steps.tangent_space("euclid"))
        tangents = pipeline.fit(values[rows], y[rows]).transform(values).astype(np.float32)
        return _Design(tangents, Ridges(tangents, y), pipeline=pipeline)

    def with_emphasis(rows: np.ndarray) -> _Design:
        assert emphasis
        apply, back = emphasis(values, y, rows)
        weighted = apply(values)
        return _Design(weighted, Ridges(weighted, y), back)

    if candidate.name == XDAWN:
        return with_xdawn
    if emphasis:
        return with_emphasis
    design = _plain_design(values.reshape(len(y), -1), candidate.half, y)
    return lambda rows: design


def _plain_design(values: np.ndarray, half: int | None, y: np.ndarray) -> _Design:
    if half is None:
        return _Design(values, Ridges(values, y))
    taken = np.split(values, 2, axis=1)[half]

    def back(kernel: np.ndarray) -> np.ndarray:
        return np.vstack([kernel * (part == half) for part in range(2)])

    return _Design(taken, Ridges(taken, y), back)


def scores_in_graph(member: Member, placed: Mapping[str, tuple[Any, slice]], factor: float) -> Any:
    """Rebuild the member on what `FeatureTable.in_graph` gave: its scores times `factor`."""
    name = member.candidate.name.replace(" ", "_")
    tensors, places = zip(*(placed[of_set] for of_set in member.candidate.sets), strict=True)
    x = tensors[0]  # the sets of one member share their tensor
    if member.pipeline:
        x = as_layers.features_of(member.pipeline, x, name)
    elif len(x.shape) > 2:
        x = keras.layers.Flatten(name=f"{name}_features", dtype="float32")(x)
    positions = np.arange(math.prod(x.shape[1:]))
    kernel = np.zeros((len(positions), len(member.linear.bias)))
    kernel[np.concatenate([positions[place] for place in places])] = member.linear.kernel
    return as_layers.linear(x, factor * kernel, factor * member.linear.bias, f"{name}_scores")
