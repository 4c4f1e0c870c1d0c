"""A recipe's arithmetic at one source rate.

A window depends only on a fixed stretch of raw signal around it, never on where it lies in the
recording. So a whole recording and a lone stretch give the same window, and these constants are
all that another implementation needs.
"""

import dataclasses
import functools
import math

import numpy as np

from eegkeras._messages import flag_of
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._filters import Resampler, design_filter, filter_signal
from eegkeras.preprocessing._recipe import Recipe

_MOST_SAMPLES = 2**40  # 35 years at 1 kHz; sums and products of such counts still fit an int64


def samples_in(seconds: float, sfreq: float) -> int:
    """Rounds up, but not for a float's last digit: 0.07 s at 100 Hz is 7 samples."""
    return math.ceil(round(seconds * sfreq, 6))


@dataclasses.dataclass(frozen=True, eq=False)
class SignalPath:
    """Filtering, resampling, baseline removal and binning.

    Attributes:
        kernel: The FIR filter, at the source rate.
        resampler: From the source rate to `rate`.
        rate: Samples a second after resampling and before binning.
        offset: Source samples from an event to its window's start, which anchors the grid.
        length: Samples of a window at `rate`.
        baseline: First and past-the-last sample of the baseline, on the window's grid.
        bin_size: Samples averaged into one. What is left over at the end is cut off.
        causal: Whether the filters weigh only the past.
    """

    kernel: np.ndarray
    resampler: Resampler
    rate: float
    offset: int
    length: int
    baseline: tuple[int, int] | None
    bin_size: int
    causal: bool

    @property
    def n_times(self) -> int:
        return self.length // self.bin_size

    @property
    def sfreq(self) -> float:
        return self.rate / self.bin_size

    @property
    def grid(self) -> tuple[int, int]:
        """First and past-the-last sample needed at `rate`: the window and its baseline."""
        first, stop = self.baseline or (0, self.length)
        return min(first, 0), max(stop, self.length)

    @property
    def extent(self) -> tuple[int, int]:
        """The source samples that `grid` covers, counted from the window's start."""
        first, stop = self.grid
        up, down = self.resampler.up, self.resampler.down
        return first * down // up, (stop - 1) * down // up + 1

    @property
    def margins(self) -> tuple[int, int]:
        """The source samples that the two filters need before and after `extent`."""
        lead = 0 if self.causal else len(self.kernel) // 2
        before, after = self.resampler.reach
        return before + len(self.kernel) - 1 - lead, after + lead

    @property
    def stretch(self) -> tuple[int, int]:
        """`extent` with its `margins`: all the raw signal that a window needs."""
        return self.extent[0] - self.margins[0], self.extent[1] + self.margins[1]

    def filter(self, segment: np.ndarray) -> np.ndarray:
        """Filter an unbroken `(channels, times)` segment, ready for `cut`."""
        return filter_signal(segment, self.kernel, self.margins, self.causal)

    def cut(self, filtered: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Windows that start at these samples of the segment, and their peak-to-peak sizes."""
        first, stop = self.extent
        reach = self.resampler.reach
        views = np.lib.stride_tricks.sliding_window_view(
            filtered, stop - first + sum(reach), axis=1
        )
        stretches = views.transpose(1, 0, 2)[starts + first]  # (windows, channels, times)
        resampled = self.resampler(stretches, reach[0] - first, *self.grid)
        zero = -self.grid[0]
        windows = resampled[..., zero : zero + self.length]
        peak_to_peak = np.ptp(windows, axis=-1).max(axis=-1)
        if self.baseline:
            span = resampled[..., zero + self.baseline[0] : zero + self.baseline[1]]
            windows = windows - span.mean(axis=-1, keepdims=True, dtype=np.float64)
        if self.bin_size > 1:
            whole_bins = windows[..., : self.n_times * self.bin_size]
            windows = whole_bins.reshape(*windows.shape[:2], self.n_times, -1).mean(axis=-1)
        return np.ascontiguousarray(windows, dtype=np.float32), peak_to_peak


def _check_times_can_be_counted(recipe: Recipe, rate: float) -> None:
    for setting in ("window", "baseline", "stride", "time_bin"):
        seconds = float(np.max(np.abs(getattr(recipe, setting) or 0)))
        if seconds * rate > _MOST_SAMPLES:
            raise RecipeError(
                f"{flag_of(setting)} is in seconds, and {seconds:g} is longer than any recording. "
                "Lower it."
            )


@functools.lru_cache(maxsize=16)
def signal_path(recipe: Recipe, source_rate: float) -> SignalPath:
    if recipe.window is None:
        raise RecipeError("Say how long an example is with --window, as in --window 0 1.")
    start, end = recipe.window
    rate = recipe.resample or source_rate
    _check_times_can_be_counted(recipe, max(rate, source_rate))
    if recipe.band and recipe.band[1] and rate / 2 < recipe.band[1] < source_rate / 2:
        raise RecipeError(
            f"--band reaches {recipe.band[1]:g} Hz, but --resample {rate:g} keeps only "
            f"frequencies under {rate / 2:g} Hz. Lower the one or raise the other."
        )
    length = max(1, samples_in(end - start, rate))
    bin_size = round(recipe.time_bin * rate) if recipe.time_bin else 1
    if not 1 <= bin_size <= length:
        raise RecipeError(
            f"--time-bin is in seconds, from one sample ({1 / rate:.3g}) to the window "
            f"({end - start:g}); got {recipe.time_bin:g}."
        )
    baseline = None
    if recipe.baseline:
        first, stop = (samples_in(edge - start, rate) for edge in recipe.baseline)
        if first == stop:
            raise RecipeError(f"--baseline holds no sample at {rate:g} Hz. Make it longer.")
        baseline = (first, stop)
    return SignalPath(
        kernel=design_filter(source_rate, recipe.band, recipe.notch, recipe.causal),
        resampler=Resampler.between(source_rate, rate, recipe.causal),
        rate=rate,
        offset=round(start * source_rate),
        length=length,
        baseline=baseline,
        bin_size=bin_size,
        causal=recipe.causal,
    )
