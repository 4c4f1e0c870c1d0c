"""The files through which every method gets the same examples and folds. It needs only NumPy."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

# What an example is in a fold.
UNUSED, TRAIN, VALIDATION, TEST = range(4)


@dataclasses.dataclass(frozen=True)
class Examples:
    """A task's windows `X` and labels `y`, and `roles` as `(folds, examples)`."""

    X: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    roles: np.ndarray
    sfreq: float
    rates: np.ndarray

    def save(self, file: Path) -> None:
        np.savez(file, **vars(self))

    @classmethod
    def load(cls, file: Path) -> "Examples":
        with np.load(file) as saved:
            return cls(**{name: saved[name][()] for name in saved})

    def folds(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The training and test rows of each fold. No peer needs validation data kept apart."""
        for roles in self.roles:
            is_training = np.isin(roles, (TRAIN, VALIDATION))
            yield np.flatnonzero(is_training), np.flatnonzero(roles == TEST)


def answer(file: Path, compute: Callable[[], np.ndarray]) -> None:
    """Save the probabilities of all folds' test examples, in order, and the seconds they took."""
    started = time.perf_counter()
    probabilities = compute()
    np.savez(file, probabilities=probabilities, seconds=time.perf_counter() - started)
