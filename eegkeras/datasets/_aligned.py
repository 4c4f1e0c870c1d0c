"""Examples that are aligned as they are read."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.preprocessing._alignment import alignment_matrix

_CHUNK_SIZE = 256


class AlignedStore:
    """Like the store that it wraps, with each subject's or session's matrix applied."""

    def __init__(self, store: Any, table: pd.DataFrame, by: str) -> None:
        self._store, self.shape = store, store.shape
        owners = table["subject"] + (" " + table["session"] if by == "session" else "")
        self._owner, self._names = pd.factorize(owners)

    @functools.cached_property
    def _matrices(self) -> np.ndarray:
        def blocks(owner: int) -> Any:
            rows = np.flatnonzero(self._owner == owner)
            return (
                self._store[rows[i : i + _CHUNK_SIZE]] for i in range(0, len(rows), _CHUNK_SIZE)
            )

        return np.stack([alignment_matrix(blocks(i), name) for i, name in enumerate(self._names)])

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self._matrices[self._owner[rows]] @ self._store[rows]
