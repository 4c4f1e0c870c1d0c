"""Examples that are aligned as they are read."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.preprocessing._internal import alignment_matrix

_CHUNK_SIZE = 256


def owners_in(table: pd.DataFrame, by: str) -> np.ndarray:
    """The name of each example's subject, or of its subject and session."""
    names = table["subject"] + " " + table["session"] if by == "session" else table["subject"]
    return names.to_numpy(str)


class AlignedStore:
    """Like the store that it wraps, with each subject's or session's matrix applied.

    Args:
        store: The examples as they were built.
        owners: Whose each of them is.
        calibrating: The mask of the examples that the matrices come from; by default all.
    """

    def __init__(
        self, store: Any, owners: np.ndarray, calibrating: np.ndarray | None = None
    ) -> None:
        self._store = store
        self.shape = store.shape
        self._owners = owners
        self._calibrating = np.ones(len(owners), bool) if calibrating is None else calibrating
        self._matrices: dict[str, np.ndarray] = {}

    def calibrated_by(self, rows: np.ndarray) -> "AlignedStore":
        """A store in which the owners of these rows are aligned by these rows alone."""
        calibrating = ~np.isin(self._owners, self._owners[rows])
        calibrating[rows] = True
        return AlignedStore(self._store, self._owners, calibrating)

    def calibration_of(self, owner: str) -> Iterator[np.ndarray]:
        """The examples that the owner is aligned by, aligned, in chunks."""
        return map(self.__getitem__, self._chunks_of(owner))

    def _chunks_of(self, owner: str) -> list[np.ndarray]:
        rows = np.flatnonzero((self._owners == owner) & self._calibrating)
        return np.split(rows, range(_CHUNK_SIZE, len(rows), _CHUNK_SIZE))

    def _matrix_of(self, owner: str) -> np.ndarray:
        if owner not in self._matrices:
            chunks = (self._store[rows] for rows in self._chunks_of(owner))
            self._matrices[owner] = alignment_matrix(chunks, owner)
        return self._matrices[owner]

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        examples = self._store[rows]
        if not len(examples):
            return examples
        return np.stack([self._matrix_of(owner) for owner in self._owners[rows]]) @ examples


class OneMatrixStore:
    """Like the store that it wraps, with the same matrix applied to every example."""

    def __init__(self, store: Any, matrix: np.ndarray) -> None:
        self._store = store
        self.shape = store.shape
        self._matrix = matrix

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self._matrix @ self._store[rows]
