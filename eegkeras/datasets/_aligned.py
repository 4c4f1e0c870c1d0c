"""Examples that are aligned as they are read."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.preprocessing._internal import alignment_matrix

_CHUNK_SIZE = 256


class AlignedStore:
    """Like the store that it wraps, with each subject's or session's matrix applied."""

    def __init__(self, store: Any, table: pd.DataFrame, by: str) -> None:
        self._store = store
        self.shape = store.shape
        owners = table["subject"] + " " + table["session"] if by == "session" else table["subject"]
        self._owner_of_row, self._owners = pd.factorize(owners)

    @functools.cached_property
    def _matrices(self) -> np.ndarray:
        owners = enumerate(self._owners)
        return np.stack([alignment_matrix(self._examples_of(i), name) for i, name in owners])

    def _examples_of(self, owner: int) -> Iterator[np.ndarray]:
        rows = np.flatnonzero(self._owner_of_row == owner)
        for first in range(0, len(rows), _CHUNK_SIZE):
            yield self._store[rows[first : first + _CHUNK_SIZE]]

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self._matrices[self._owner_of_row[rows]] @ self._store[rows]
