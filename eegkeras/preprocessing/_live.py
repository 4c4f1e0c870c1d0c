"""Where the windows of a signal lie while it is still arriving. It follows `_placement`."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegkeras.preprocessing._filters import continued
from eegkeras.preprocessing._placement import ACROSS_BOUNDARY, OUTSIDE
from eegkeras.preprocessing._signal_path import SignalPath

TOO_LATE = "its event came too late"
_LATEST_EVENT_SECONDS = 5


class Due(NamedTuple):
    """A window's raw signal with its margins; or without one, the reason."""

    onset: float
    stretch: np.ndarray | None
    reason: str = ""


class LiveWindows:
    """Keeps only the end of the current unbroken segment.

    `step` is the samples between tiled windows, or None for a window at each event.
    """

    def __init__(self, path: SignalPath, n_channels: int, sfreq: float, step: float | None) -> None:
        self._path = path
        self._step = step
        self._half_sample = 0.5 / sfreq
        self._samples_to_keep = path.stretch[1] - path.stretch[0]
        if step is None:
            self._samples_to_keep += abs(path.offset) + round(_LATEST_EVENT_SECONDS * sfreq)
        self._signal = np.empty((n_channels, 0), np.float32)
        self._times = np.empty(0)
        self._dropped = 0  # samples of the segment that lie before those that are kept
        self._tiles = 0  # windows that have been tiled in the segment
        self._before_segment = OUTSIDE  # the reason for a window that starts before the segment
        self.waiting: list[float] = []

    def mark(self, onset: float) -> None:
        if onset not in self.waiting:
            bisect.insort(self.waiting, onset)

    def extend(self, signal: np.ndarray, times: np.ndarray) -> Iterator[Due]:
        """Add unbroken samples, and yield the windows that they complete."""
        surplus = max(0, len(self._times) - self._samples_to_keep)
        self._dropped += surplus
        self._signal = np.concatenate([self._signal[:, surplus:], signal], axis=1)
        # Jitter can make time stamps step back, and searching needs them in order.
        self._times = np.maximum.accumulate(np.concatenate([self._times[surplus:], times]))
        yield from self._due(None)

    def close(self, reason: str) -> Iterator[Due]:
        """End the segment. Windows that run past its end get the reason."""
        yield from self._due(reason)
        if len(self._times):
            self._before_segment = ACROSS_BOUNDARY
        self._signal = self._signal[:, :0].copy()
        self._times = np.empty(0)
        self._dropped = self._tiles = 0
        while reason == OUTSIDE and self.waiting:
            yield Due(self.waiting.pop(0), None, OUTSIDE)

    def _due(self, ending: str | None) -> Iterator[Due]:
        """The windows that have their signal. At an `ending`, none waits for its margin."""
        path = self._path
        end = self._dropped + len(self._times)
        needed = path.extent[1] if ending else path.stretch[1]
        while self._step:
            start = round(self._tiles * self._step) - path.extent[0]
            if start + needed > end:
                break
            self._tiles += 1
            yield Due(self._times[start - self._dropped], self._stretch(start))
        while self.waiting and end and self.waiting[0] - self._half_sample <= self._times[-1]:
            onset = self.waiting[0]
            sample = self._dropped + int(self._times.searchsorted(onset - self._half_sample))
            start = sample + path.offset
            if reason := self._why_missed(onset, start):
                yield Due(self.waiting.pop(0), None, reason)
            elif start + needed <= end:
                yield Due(self.waiting.pop(0), self._stretch(start))
            elif ending:
                yield Due(self.waiting.pop(0), None, ending)
            else:
                return

    def _why_missed(self, onset: float, start: int) -> str:
        before_buffer = onset + self._half_sample < self._times[0]
        if self._dropped:
            is_gone = before_buffer or start + self._path.stretch[0] < self._dropped
            return TOO_LATE if is_gone else ""
        return self._before_segment if before_buffer or start + self._path.extent[0] < 0 else ""

    def _stretch(self, start: int) -> np.ndarray:
        first, stop = (start + edge - self._dropped for edge in self._path.stretch)
        missing = max(0, -first), max(0, stop - len(self._times))
        signal = self._signal
        if any(missing):
            signal = continued(signal, missing, self._path.causal)
        return signal[:, first + missing[0] : stop + missing[0]]
