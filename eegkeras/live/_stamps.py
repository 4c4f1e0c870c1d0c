"""Taking the jitter out of time stamps as they come, and keeping the gaps."""

import math

import numpy as np

from eegkeras._messages import warn

_SMOOTHING_SECONDS = 5
_GRID_TOLERANCE = 0.01  # samples
_LARGEST_CORRECTION = 0.25  # samples, since a `Stream` may take half a sample for a gap
_SECONDS_TO_CHECK_THE_RATE = 10
_RATE_TOLERANCE = 0.02


class SteadyClock:
    """The time of each sample of a device that stamps its packets as they arrive.

    Stamps that keep to a grid stay as they are. Others steer a second-order tracking loop, which
    also follows a device's true rate. liblsl's own smoothing would spread a gap over minutes.

    Args:
        name: The stream, for warnings.
        sfreq: Its stated rate.
        jitter: A stamp that is further off than this many seconds starts the clock anew.
    """

    def __init__(self, name: str, sfreq: float, jitter: float) -> None:
        self._name = name
        self._period = 1 / sfreq
        self._tolerance = max(jitter, self._period / 2)
        self._memory = max(2, _SMOOTHING_SECONDS * sfreq)  # samples
        self._last = math.nan
        self._drift = 0.0  # seconds a sample
        self._since_gap = 0
        self._has_jittered = False
        self._has_told_of_jitter = False
        self._stamps_to_check: list[float] | None = []

    def times(self, stamps: np.ndarray) -> np.ndarray:
        listed = stamps.tolist()
        self._check_rate(listed)
        return np.array([self._next(stamp) for stamp in listed])

    def _next(self, stamp: float) -> float:
        expected = self._last + self._period + self._drift
        error = stamp - expected
        if not abs(error) <= self._tolerance:  # also at the first sample
            self._tell_of_jump(error)
            self._since_gap = 0
        elif not self._has_jittered:
            steps = error / self._period
            self._has_jittered = abs(steps - round(steps)) > _GRID_TOLERANCE or steps < -0.5
        self._since_gap += 1
        if self._since_gap == 1 or not self._has_jittered:
            self._last = stamp
            return stamp
        # The mean error at first, and then a critically damped loop.
        correction = error * max(1 / self._since_gap, 2 / self._memory)
        limit = _LARGEST_CORRECTION * self._period
        self._drift += error / self._memory**2
        self._last = expected + min(max(correction, -limit), limit)
        return self._last

    def _tell_of_jump(self, seconds: float) -> None:
        if self._has_jittered and not self._has_told_of_jitter:
            self._has_told_of_jitter = True
            warn(
                f"The time stamps of {self._name!r} jitter, and one is {abs(seconds):.3f} s off, "
                "which counts as a gap. If its packets only come late, raise --jitter."
            )

    def _check_rate(self, stamps: list[float]) -> None:
        seen = self._stamps_to_check
        if seen is None:
            return
        seen += stamps
        if len(seen) * self._period < _SECONDS_TO_CHECK_THE_RATE:
            return
        self._stamps_to_check = None
        # The median over stretches of seconds, so that neither packets nor a gap count.
        reach = max(1, len(seen) // 5)
        period = np.median(np.subtract(seen[reach:], seen[:-reach])) / reach
        if period > 0 and abs(self._period / period - 1) > _RATE_TOLERANCE:
            warn(
                f"The stream {self._name!r} is read at {1 / self._period:g} Hz, but its time "
                f"stamps show {1 / period:.4g} Hz. Unless it loses samples, give its true rate "
                "with --sfreq."
            )
