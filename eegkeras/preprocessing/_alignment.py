"""Euclidean alignment.

He and Wu (2020), "Transfer Learning for Brain-Computer Interfaces: A Euclidean Space Data Alignment
Approach".
"""

from collections.abc import Iterable

import numpy as np

from eegkeras.errors import DataError

# Aligned channels get this spread, so that examples keep the size of microvolts.
ALIGNED_UV = 10.0
# A share of the mean power, added to every direction: a reference leaves one with none.
RIDGE = 1e-3


def alignment_matrix(blocks: Iterable[np.ndarray], whose: str) -> np.ndarray:
    """The inverse square root of the mean covariance of `(windows, channels, times)` blocks."""
    total = np.zeros(())
    count = 0
    for windows in blocks:
        centred = windows - windows.mean(axis=2, keepdims=True, dtype=np.float64)
        total = total + np.tensordot(centred, centred, ((0, 2), (0, 2)))
        count += len(windows) * windows.shape[2]
    if not count or not np.trace(total) > 0:
        raise DataError(
            f"{whose} has no usable window to align by: all are flat or rejected. Give a longer "
            "or cleaner recording."
        )
    return inverse_root(total / count)


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """The matrix that aligns signal of this covariance."""
    power, directions = np.linalg.eigh(covariance)
    gains = ALIGNED_UV / np.sqrt(power + RIDGE * power.mean())
    return ((directions * gains) @ directions.T).astype(np.float32)


def covariance_behind(alignment: np.ndarray) -> np.ndarray:
    """The covariance whose `inverse_root` this is."""
    gains, directions = np.linalg.eigh(alignment.astype(float))
    with_ridge = (ALIGNED_UV / gains) ** 2
    power = np.maximum(with_ridge - RIDGE / (1 + RIDGE) * with_ridge.mean(), 0)
    return (directions * power) @ directions.T
