"""From time stamps that jitter and break off to the places of samples."""

import dataclasses
import itertools

import numpy as np

_LEAST_GAP_SECONDS = 0.03
_LEAST_GAP_SAMPLES = 2.5
_SMOOTHING_SECONDS = 5


@dataclasses.dataclass(frozen=True)
class StampedClock:
    """The time of each sample without jitter, the samples that follow a gap, and the true rate."""

    times: np.ndarray
    breaks: list[int]
    rate: float

    @classmethod
    def fit(cls, stamps: np.ndarray, nominal_rate: float) -> "StampedClock":
        from scipy.ndimage import uniform_filter1d

        if not np.isfinite(stamps).all():
            raise ValueError("it has time stamps that are no numbers")
        # Samples come in packets, so the period shows only over many of them.
        reach = int(np.clip(nominal_rate or 256, 1, max(1, len(stamps) // 8)))
        period = float(np.median(stamps[reach:] - stamps[:-reach])) / reach
        if period <= 0:
            raise ValueError("its time stamps don't advance")
        breaks = _breaks(stamps, period, reach)
        times = stamps.copy()
        periods = []
        edges = [0, *breaks, len(stamps)]
        for start, stop in itertools.pairwise(edges):
            steps = np.arange(stop - start)
            offsets = stamps[start:stop] - stamps[start]
            slope = np.polyfit(steps, offsets, 1)[0] if len(steps) > 2 * reach else period
            width = int(np.clip(_SMOOTHING_SECONDS / period, 1, len(steps)))
            drift = uniform_filter1d(offsets - slope * steps, width)
            times[start:stop] = stamps[start] + slope * steps + drift
            periods.append(slope)
        return cls(times, breaks, 1 / float(np.average(periods, weights=np.diff(edges))))

    def samples_at(self, moments: np.ndarray) -> np.ndarray:
        """The nearest sample; -1 for a moment in a gap, or one that the clock shows twice."""
        samples = np.zeros(len(moments), int)
        hits = np.zeros(len(moments), int)
        margin = 0.51 / self.rate
        for start, stop in itertools.pairwise([0, *self.breaks, len(self.times)]):
            times = self.times[start:stop]
            inside = (moments >= times[0] - margin) & (moments <= times[-1] + margin)
            samples[inside] = np.interp(moments[inside], times, np.arange(start, stop)).round()
            hits += inside
        return np.where(hits == 1, samples, -1)


def _breaks(stamps: np.ndarray, period: float, reach: int) -> list[int]:
    """A late packet is caught up with. After a gap, even the promptest samples stay late."""
    lateness = stamps - period * np.arange(len(stamps))
    least = max(_LEAST_GAP_SECONDS, _LEAST_GAP_SAMPLES * period)
    jumps = np.diff(lateness)
    breaks = [0]
    for sample in (np.flatnonzero(np.abs(jumps) > least) + 1).tolist():
        before = lateness[max(breaks[-1], sample - reach) : sample].min()
        shift = lateness[sample : sample + reach].min() - before
        if shift * np.sign(jumps[sample - 1]) > least:
            breaks.append(sample)
    return breaks[1:]
