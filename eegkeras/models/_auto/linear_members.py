"""The linear members of `auto`: a ridge regression on each candidate's features."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import Ridge

from eegkeras.datasets._internal import Fold
from eegkeras.models._auto.candidates import Candidate
from eegkeras.models._auto.shares import correlation, regression_targets
from eegkeras.models._classical import as_layers
from eegkeras.models._core.parts import example_weights

# Penalties, in units of the features' total variance. The first is kept on a tie.
_PENALTIES = (250.0, 50.0, 10.0, 2.0, 0.4, 0.08)


@dataclasses.dataclass(frozen=True)
class Member:
    """A fitted member, whose scores are `features.transform(X) @ kernel + bias`.

    `out_of_fold` is `(examples, columns)`: each example's scores from the fold that didn't train
    on it, or NaN if no fold tested it.
    """

    name: str
    features: Any
    kernel: np.ndarray
    bias: np.ndarray
    out_of_fold: np.ndarray


def fit_member(candidate: Candidate, X: np.ndarray, y: np.ndarray, folds: Sequence[Fold]) -> Member:
    """Fit a candidate to all examples, with the penalty of the best out-of-fold correlation."""
    targets = regression_targets(y)
    values = candidate.features.fit_transform(X, y).astype(np.float32)

    out_of_fold = np.full((len(_PENALTIES), *targets.shape), np.nan)
    for fold in folds:
        if candidate.supervised:
            features = clone(candidate.features)
            train_values = features.fit_transform(X[fold.train], y[fold.train])
            test_values = features.transform(X[fold.test])
        else:
            train_values = values[fold.train]
            test_values = values[fold.test]
        ridges = _fit_ridges(train_values, y[fold.train], targets[fold.train])
        for index, (kernel, bias) in enumerate(ridges):
            out_of_fold[index, fold.test] = test_values @ kernel + bias

    best = int(np.argmax([correlation(scores, y) for scores in out_of_fold]))
    kernel, bias = _fit_ridges(values, y, targets)[best]
    return Member(candidate.name, candidate.features, kernel, bias, out_of_fold[best])


def _fit_ridges(
    values: np.ndarray, y: np.ndarray, targets: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return a kernel and a bias for each penalty.

    One fit gives them all: the targets are repeated, and each copy has a penalty of its own.
    """
    count = len(_PENALTIES)
    total_variance = values.var(axis=0, dtype=float).sum() + 1e-12
    penalties = np.repeat(_PENALTIES, targets.shape[1]) * total_variance
    ridge = Ridge(penalties, solver="cholesky")
    weights = len(y) * example_weights(y)
    ridge.fit(values.astype(float), np.tile(targets, count), sample_weight=weights)
    kernels = np.split(ridge.coef_.T, count, axis=1)
    biases = np.split(ridge.intercept_, count)
    return list(zip(kernels, biases, strict=True))


def scores_in_graph(member: Member, scaled_eeg: Any, factor: float) -> Any:
    """Rebuild the member as Keras layers. Returns its scores times `factor`."""
    name = member.name.replace(" ", "_")
    features = as_layers.features_of(member.features, scaled_eeg, name)
    return as_layers.linear(
        features, factor * member.kernel, factor * member.bias, f"{name}_scores"
    )
