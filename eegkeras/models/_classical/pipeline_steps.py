"""Steps of scikit-learn pipelines on `(examples, channels, times)`.

`as_layers` can turn each of them into Keras layers once it is fitted.
"""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from eegkeras.layers._internal import VARIANCE_FLOOR
from eegkeras.models._core.parts import is_regression

_EMPTY_SHARE = 1e-7  # of the mean power: above float32's rounding, and under any real EEG


class _Step(TransformerMixin, BaseEstimator):
    def fit(self, X: np.ndarray, y: Any = None) -> "_Step":
        self.fitted_ = True  # scikit-learn takes an attribute that ends in _ to mean fitted
        return self


class Flatten(_Step):
    def transform(self, X: np.ndarray) -> np.ndarray:
        return X.reshape(len(X), -1)


class AlongTime(_Step):
    """Multiply each channel by a matrix `(new samples, samples)`, to filter or to average it."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix

    def transform(self, X: np.ndarray) -> np.ndarray:
        examples, channels, times = X.shape
        rows = X.reshape(-1, times) @ self.matrix.T.astype(X.dtype)
        return rows.reshape(examples, channels, -1)


class FixedLayer(_Step):
    """Apply a Keras layer that learns nothing, and flatten. `make(name=...)` returns the layer."""

    def __init__(self, make: Any) -> None:
        self.make = make

    def transform(self, X: np.ndarray) -> np.ndarray:
        layer = self.make(name=None)
        return np.asarray(layer(X.astype(np.float32))).reshape(len(X), -1)


def shrunk_covariances(X: np.ndarray) -> np.ndarray:
    """Return each window's covariance with OAS shrinkage, as `(examples, channels, channels)`.

    This is `sklearn.covariance.oas` for all windows at once, many times faster than a loop.
    """
    _, channels, times = X.shape
    centred = X - X.mean(axis=2, keepdims=True, dtype=float)
    sample = centred @ centred.transpose(0, 2, 1) / times
    power = np.trace(sample, axis1=1, axis2=2)[:, None, None] / channels + VARIANCE_FLOOR
    spread = np.mean((sample / power) ** 2, axis=(1, 2), keepdims=True)
    shrinkage = (spread + 1) / np.maximum((times + 1) * (spread - 1 / channels), spread + 1)
    return (1 - shrinkage) * sample + shrinkage * power * np.eye(channels)


class Covariances(_Step):
    def transform(self, X: np.ndarray) -> np.ndarray:
        return shrunk_covariances(X)


class XdawnCovariances(_Step):
    """The covariance of each class's evoked response stacked on the xDAWN-filtered window.

    It equals pyRiemann's class of this name with `estimator="oas"`, and is faster.

    Args:
        filters: The number of spatial filters for each class.
        evoked_estimator: How the evoked response's covariance is estimated: `scm` or `oas`.
    """

    def __init__(self, filters: int, evoked_estimator: str = "scm") -> None:
        self.filters = filters
        self.evoked_estimator = evoked_estimator

    def fit(self, X: np.ndarray, y: Any = None) -> "XdawnCovariances":
        from pyriemann.spatialfilters import Xdawn

        # A number has no classes, so its low and high halves stand in.
        groups = y > np.median(y) if is_regression(y) else y
        # xDAWN seeks directions with little noise, and would choose an empty one before all others.
        basis = _basis_of_signal(X)  # (rank, channels)
        has_full_rank = len(basis) == X.shape[1]
        signal = X if has_full_rank else basis @ X
        end_to_end = np.hstack(list(signal))  # (rank, examples * times)
        noise = shrunk_covariances(end_to_end[None])[0]
        self.xdawn_ = Xdawn(self.filters, estimator=self.evoked_estimator, baseline_cov=noise)
        self.xdawn_.fit(signal, groups)
        if not has_full_rank:
            self.xdawn_.filters_ = self.xdawn_.filters_ @ basis
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        templates = np.broadcast_to(self.xdawn_.evokeds_, (len(X), *self.xdawn_.evokeds_.shape))
        filtered = self.xdawn_.filters_ @ X
        return shrunk_covariances(np.concatenate([templates, filtered], axis=1))


def _basis_of_signal(X: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span the directions in which the channels vary."""
    end_to_end = np.hstack(list(X))  # (channels, examples * times)
    covariance = np.atleast_2d(np.cov(end_to_end))
    power, directions = np.linalg.eigh(covariance)
    return directions.T[power >= _EMPTY_SHARE * power.mean()]


def tangent_space(mean: str = "riemann") -> Any:
    """Return pyRiemann's step from covariances to vectors, around this kind of mean."""
    from pyriemann.tangentspace import TangentSpace  # slow to import, and most runs need none

    return TangentSpace(metric={"mean": mean, "map": "riemann"})
