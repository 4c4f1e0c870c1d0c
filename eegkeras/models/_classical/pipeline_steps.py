"""Steps of scikit-learn pipelines on `(examples, channels, times)`, for which there are layers."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from eegkeras.layers._front_end.covariance import VARIANCE_FLOOR

_EMPTY_SHARE = 1e-7  # of the mean power: above float32's rounding, and under any real EEG


class _Step(TransformerMixin, BaseEstimator):
    def fit(self, X: np.ndarray, y: Any = None) -> "_Step":
        self.fitted_ = True
        return self


class Flatten(_Step):
    def transform(self, X: np.ndarray) -> np.ndarray:
        return X.reshape(len(X), -1)


class AlongTime(_Step):
    """`matrix` is `(new samples, samples)`."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix

    def transform(self, X: np.ndarray) -> np.ndarray:
        return (X.reshape(-1, X.shape[2]) @ self.matrix.T.astype(X.dtype)).reshape(*X.shape[:2], -1)


class Layers(_Step):
    """A fixed Keras layer, whose output is flattened. `make` takes its name."""

    def __init__(self, make: Any) -> None:
        self.make = make

    def transform(self, X: np.ndarray) -> np.ndarray:
        return np.asarray(self.make(name=None)(X.astype(np.float32))).reshape(len(X), -1)


def shrunk_covariances(X: np.ndarray) -> np.ndarray:
    """`sklearn.covariance.oas` of all windows at once, which is many times faster than its loop."""
    _, size, length = X.shape
    centred = X - X.mean(axis=2, keepdims=True, dtype=float)
    sample = centred @ centred.transpose(0, 2, 1) / length
    power = np.trace(sample, axis1=1, axis2=2)[:, None, None] / size + VARIANCE_FLOOR
    spread = np.mean((sample / power) ** 2, axis=(1, 2), keepdims=True)
    shrinkage = (spread + 1) / np.maximum((length + 1) * (spread - 1 / size), spread + 1)
    return (1 - shrinkage) * sample + shrinkage * power * np.eye(size)


class Covariances(_Step):
    def transform(self, X: np.ndarray) -> np.ndarray:
        return shrunk_covariances(X)


class XdawnCovariances(_Step):
    """pyRiemann's class of this name with `estimator="oas"`, by `shrunk_covariances`."""

    def __init__(self, filters: int, evoked_estimator: str = "scm") -> None:
        self.filters, self.evoked_estimator = filters, evoked_estimator

    def fit(self, X: np.ndarray, y: Any = None) -> "XdawnCovariances":
        from pyriemann.spatialfilters import Xdawn

        # A number has no classes, so its low and high halves stand in.
        groups = y if y.dtype.kind != "f" else y > np.median(y)
        # xDAWN seeks directions with little noise, and would choose an empty one before all others.
        basis = _basis_of_signal(X)  # (rank, channels)
        signal = X if len(basis) == X.shape[1] else basis @ X
        noise = shrunk_covariances(np.hstack(list(signal))[None])[0]
        self.xdawn_ = Xdawn(self.filters, estimator=self.evoked_estimator, baseline_cov=noise)
        self.xdawn_.fit(signal, groups)
        if signal is not X:
            self.xdawn_.filters_ = self.xdawn_.filters_ @ basis
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        templates = np.broadcast_to(self.xdawn_.evokeds_, (len(X), *self.xdawn_.evokeds_.shape))
        return shrunk_covariances(np.concatenate([templates, self.xdawn_.filters_ @ X], axis=1))


def _basis_of_signal(X: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the directions in which the channels vary."""
    power, directions = np.linalg.eigh(np.atleast_2d(np.cov(np.hstack(list(X)))))
    return directions.T[power >= _EMPTY_SHARE * power.mean()]


def tangent_space(mean: str = "riemann") -> Any:
    from pyriemann.tangentspace import TangentSpace  # slow to import, and most runs need none

    return TangentSpace(metric={"mean": mean, "map": "riemann"})
