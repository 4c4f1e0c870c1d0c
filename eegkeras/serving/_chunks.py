"""Checking the chunks of a live signal, and finding where it breaks."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eegkeras._messages import listing, suggestion
from eegkeras.errors import DataError
from eegkeras.preprocessing._internal import NOT_FINITE
from eegkeras.recordings._internal import find_channel, normalise_names

GAP = "a gap in the time stamps"
_GRID_TOLERANCE = 0.01  # samples


class BadChunkError(DataError):
    """Its text is the reason that the stream reports."""


def rows_of(needed: Sequence[str], ch_names: Sequence[str]) -> list[int]:
    names = normalise_names(ch_names)
    rows = [find_channel(name, names) for name in needed]
    if missing := [name for name, row in zip(needed, rows, strict=True) if row is None]:
        raise BadChunkError(
            f"no channel {listing(map(repr, missing))} among {listing(ch_names, most=32)}."
            f"{suggestion(missing[0], names)} Send every channel that the model was trained on."
        )
    return [row for row in rows if row is not None]


def as_signal(chunk: Any, n_channels: int) -> np.ndarray:
    try:
        signal = np.asarray(chunk, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise BadChunkError("a chunk that is no array of numbers.") from error
    if not signal.size:
        return np.empty((n_channels, 0), np.float32)
    signal = signal[:, None] if signal.shape == (n_channels,) else signal
    if signal.ndim != 2 or len(signal) != n_channels:
        remedy = "Transpose it" if signal.shape[1:] == (n_channels,) else "Name them with ch_names"
        raise BadChunkError(f"a chunk that is not ({n_channels} channels, times). {remedy}.")
    return signal


def as_times(timestamps: Any, count: int) -> np.ndarray:
    times = np.atleast_1d(np.asarray(timestamps, dtype=float))
    if times.shape != (count,) or not np.isfinite(times).all():
        raise BadChunkError("a chunk without a finite time stamp for each sample.")
    return times


def length_of(chunk: Any, n_channels: int) -> int:
    """The samples that a bad chunk stood for, as far as that can be told."""
    try:
        shape = np.shape(chunk)
    except ValueError:
        return 0
    if len(shape) != 2:
        return 0
    is_transposed = shape[1] == n_channels and shape[0] != n_channels
    return shape[0] if is_transposed else shape[1]


class Clock:
    """Finds gaps in time stamps. While they keep to a grid, one lost sample is a gap."""

    def __init__(self, sfreq: float, jitter: float) -> None:
        self._sfreq = sfreq
        self._jitter = jitter
        self._has_jittered = False
        self.last = math.nan

    def jumps(self, times: np.ndarray) -> np.ndarray:
        """The mask of the samples that follow a gap."""
        steps = np.diff(times, prepend=self.last) * self._sfreq
        off_grid = (np.abs(steps - steps.round()) > _GRID_TOLERANCE) | (steps < 0.5)
        samples_off = np.abs(steps - 1)
        beyond_jitter = samples_off > max(0.5, self._jitter * self._sfreq)
        has_jittered = np.logical_or.accumulate(off_grid & ~beyond_jitter) | self._has_jittered
        self.last = times[-1]
        self._has_jittered = has_jittered[-1]
        return beyond_jitter | (~has_jittered & (samples_off > 0.5))


def runs(signal: np.ndarray, jumps: np.ndarray) -> Iterator[tuple[slice, str]]:
    """Split a chunk. Each run comes with the fault that it follows or, for NaN, consists of."""
    finite = np.isfinite(signal).all(axis=0)
    changes = np.flatnonzero(jumps[1:] | (finite[1:] != finite[:-1])) + 1
    for first, stop in itertools.pairwise([0, *changes, len(finite)]):
        if not finite[first]:
            yield slice(first, stop), NOT_FINITE
        else:
            yield slice(first, stop), GAP if jumps[first] else ""
