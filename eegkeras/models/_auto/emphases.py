"""Ways to weight the features that differ between the labels, before a ridge regression.

A ridge regression alone spreads its weight over all features, and most of them are noise. Each
emphasis is linear, so the member stays one Dense layer. It reads labels, so each fold fits its own.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.ndimage

from eegkeras.models._auto.shares import regression_targets
from eegkeras.models._core.parts import example_weights

_MOST_DIRECTIONS = 12
_MOST_RESPONSE_FEATURES = 1024
_SMOOTHING_BINS = 5
_FILTERS_AT_EACH_END = 2


class Emphasis(NamedTuple):
    """A linear map of features, and the transposed map, which takes a kernel back to them."""

    apply: Callable[[np.ndarray], np.ndarray]  # (examples, ...) to (examples, new features)
    back: Callable[[np.ndarray], np.ndarray]  # (new features, columns) to (features, columns)


def _contrasts(values: np.ndarray, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """In these rows, each class's mean less that of all; or the covariance with a number."""
    weights = example_weights(y[rows])
    targets = regression_targets(y[rows])
    of_all = np.zeros((len(values), targets.shape[1]), np.float32)
    of_all[rows] = weights[:, None] * (targets - weights @ targets)
    return np.tensordot(of_all, values, axes=(0, 0)).astype(float)


def of_features(values: np.ndarray, y: np.ndarray, rows: np.ndarray) -> Emphasis:
    """Scale each of `(examples, features)` by its contrast: this finds the rates of a flicker."""
    gains = np.linalg.norm(_contrasts(values, y, rows), axis=0)
    gains = (gains / (gains.max() + 1e-30)).astype(np.float32)
    return Emphasis(lambda x: x * gains, lambda kernel: gains[:, None] * kernel)


def of_response(values: np.ndarray, y: np.ndarray, rows: np.ndarray) -> Emphasis:
    """Scale the directions and frequencies of `(examples, channels, coefficients)` likewise.

    The prior on the weights then has the shape of the evoked response, in space and in frequency.
    """
    contrasts = _contrasts(values, y, rows)  # (columns, channels, coefficients)
    power, directions = np.linalg.eigh(np.tensordot(contrasts, contrasts, axes=((0, 2), (0, 2))))
    sizes = np.sqrt(power.clip(0) / (power.max() + 1e-30))
    spatial = (directions * sizes).T[-_MOST_DIRECTIONS:].astype(np.float32)

    spectrum = np.mean((spatial @ contrasts) ** 2, axis=(0, 1))
    spectrum = scipy.ndimage.uniform_filter1d(spectrum, _SMOOTHING_BINS).clip(0)
    kept = np.argsort(spectrum)[-(_MOST_RESPONSE_FEATURES // len(spatial)) :]
    gains = np.sqrt(spectrum[kept] / (spectrum.max() + 1e-30)).astype(np.float32)

    def apply(x: np.ndarray) -> np.ndarray:
        return ((spatial @ x)[..., kept] * gains).reshape(len(x), -1)

    def back(kernel: np.ndarray) -> np.ndarray:
        whole = np.zeros((*values.shape[1:], kernel.shape[1]))
        by_direction = kernel.reshape(len(spatial), len(kept), -1) * gains[:, None]
        whole[:, kept] = np.tensordot(spatial, by_direction, axes=(0, 0))
        return whole.reshape(-1, kernel.shape[1])

    return Emphasis(apply, back)


@dataclasses.dataclass(frozen=True)
class OfSpatialPatterns:
    """Common spatial patterns, in the tangent space: the log power along a few filters a band.

    The filters are the extreme eigenvectors of each class's contrast, as in Barachant et al.
    (2010), "Common Spatial Pattern revisited by Riemannian geometry".

    Attributes:
        scales: For each band, what its features were divided by to become z-scores.
    """

    scales: Sequence[np.ndarray]

    def __call__(self, values: np.ndarray, y: np.ndarray, rows: np.ndarray) -> Emphasis:
        contrasts = _contrasts(values, y, rows)
        if len(contrasts) == 2:
            contrasts = contrasts[:1]  # the other is its negative
        by_band = np.split(contrasts, len(self.scales), axis=1)
        blocks = [
            np.hstack([_log_powers(contrast * scale) for contrast in of_band]) * scale[:, None]
            for of_band, scale in zip(by_band, self.scales, strict=True)
        ]
        matrix = scipy.linalg.block_diag(*blocks).astype(np.float32)
        return Emphasis(lambda x: x @ matrix, lambda kernel: matrix @ kernel)


def _log_powers(contrast: np.ndarray) -> np.ndarray:
    """`(features, filters)`: takes a band's features to the log power along each filter."""
    size = math.isqrt(2 * (len(contrast) - 1))
    rows, columns = np.triu_indices(size)
    upper_triangle = np.zeros((size, size))
    upper_triangle[rows, columns] = contrast[:-1]
    filters = np.linalg.eigh(upper_triangle, UPLO="U").eigenvectors
    if size > 2 * _FILTERS_AT_EACH_END:
        filters = np.delete(filters, slice(_FILTERS_AT_EACH_END, -_FILTERS_AT_EACH_END), axis=1)
    of_matrix = filters[rows] * filters[columns] * np.where(rows == columns, 1, 2)[:, None]
    return np.vstack([of_matrix, np.ones(filters.shape[1])])  # the last feature is the band's power
