"""FIR filters: their design, and applying them to a continuous signal."""

import dataclasses
import functools
import math
from fractions import Fraction

import mne
import numpy as np
import scipy.signal

from eegkeras import _limits
from eegkeras.errors import RecipeError

_LARGEST_RATIO_TERM = 4096
_SAMPLES_AT_ONCE = 2**20
_NARROWEST_BLOCK = 32  # output samples; a product with a narrower matrix is slow
_LARGEST_BLOCK_MATRIX = 2**17  # values; odd ratios of rates need more, which are mostly zeros
_SPECTRUM_OVERSAMPLING = 64
_NOTCH_TRANSITION_HZ = 0.5
_HAMMING_LENGTH = 3.3  # seconds of filter for a transition band of 1 Hz, in MNE's design


def design_filter(
    sfreq: float,
    band: tuple[float | None, float | None] | None,
    notch: tuple[float, ...] | None,
    causal: bool = False,
) -> np.ndarray:
    """One kernel for the pass band and all notches, of MNE's designs.

    It is symmetric and of odd length; or if `causal`, of the same gain and the least delay.
    """
    if band:
        _check_below_nyquist("--band", max(edge or 0 for edge in band), sfreq)
    _check_length(sfreq, band, len(notch or ()), causal)
    kernels = [np.ones(1)]
    if band:
        kernels.append(mne.filter.create_filter(None, sfreq, *band, verbose="error"))
    for frequency in notch or ():
        half_width = frequency / 400 + 0.5  # as in MNE's notch_filter
        if frequency <= half_width:
            raise RecipeError(f"--notch {frequency:g} is too near 0 Hz. Use --band for drift.")
        _check_below_nyquist("--notch", frequency + half_width, sfreq)
        kernels.append(
            mne.filter.create_filter(
                None,
                sfreq,
                frequency + half_width,
                frequency - half_width,
                l_trans_bandwidth=_NOTCH_TRANSITION_HZ,
                h_trans_bandwidth=_NOTCH_TRANSITION_HZ,
                verbose="error",
            )
        )
    kernel = functools.reduce(scipy.signal.convolve, kernels)
    return _minimum_phase(kernel) if causal and len(kernel) > 1 else kernel


def _check_length(
    sfreq: float, band: tuple[float | None, float | None] | None, n_notches: int, causal: bool
) -> None:
    """Refuse a filter that is too long before it is made. The transition bands are MNE's."""
    low, high = band or (None, None)
    transitions = []
    if low:
        transitions.append(min(max(low / 4, 2), low))
    if high:
        transitions.append(min(max(high / 4, 2), sfreq / 2 - high))
    band_seconds = _HAMMING_LENGTH / min(transitions, default=math.inf)
    notch_seconds = n_notches * _HAMMING_LENGTH / _NOTCH_TRANSITION_HZ
    taps = (band_seconds + notch_seconds) * sfreq
    most = _limits.MOST_CAUSAL_FILTER_TAPS if causal else _limits.MOST_FILTER_TAPS
    if taps <= most:
        return
    if notch_seconds > band_seconds:
        flag = "--notch"
        remedy = "Give fewer frequencies, or cut the mains off with --band."
    else:
        flag = "--band"
        remedy = (
            f"Keep its edges, which are in hertz, further from 0 and from {sfreq / 2:g}; for no "
            "edge, write none."
        )
    raise RecipeError(
        f"{flag} needs a {'causal ' if causal else ''}filter of {taps:.3g} samples at {sfreq:g} "
        f"Hz, and the limit is {most:,}. {remedy}"
    )


def _minimum_phase(kernel: np.ndarray) -> np.ndarray:
    size = 2 ** math.ceil(math.log2(_SPECTRUM_OVERSAMPLING * len(kernel)))
    causal = scipy.signal.minimum_phase(kernel, n_fft=size, half=False)
    # The conversion leaks a little at 0 Hz, where an electrode's offset is huge.
    return causal + (kernel.sum() - causal.sum()) / len(causal)


def _check_below_nyquist(flag: str, frequency: float, sfreq: float) -> None:
    if frequency >= sfreq / 2:
        raise RecipeError(
            f"{flag} reaches {frequency:g} Hz, but a signal sampled at {sfreq:g} Hz holds only "
            f"frequencies under {sfreq / 2:g} Hz. Lower it."
        )


def continued(signal: np.ndarray, margins: tuple[int, int], causal: bool) -> np.ndarray:
    """`(channels, times)` with more samples at each end, at the level that it has there.

    It is mirrored about its first and last samples, again and again if it is short. A mirror
    shows later samples, so before a causal filter the first one is repeated instead.
    """
    return np.pad(signal, ((0, 0), margins), mode="edge" if causal else "reflect")


def filter_signal(
    signal: np.ndarray, kernel: np.ndarray, margins: tuple[int, int], causal: bool
) -> np.ndarray:
    """Convolve `(channels, times)`, `continued` by `margins`, where the whole kernel fits."""
    if not any(margins):
        return signal
    length = signal.shape[1] + sum(margins)
    filtered = np.empty((len(signal), length - len(kernel) + 1), dtype=np.float32)
    taps = kernel[None].astype(np.float32)
    rows = max(1, _SAMPLES_AT_ONCE // length)
    for first in range(0, len(signal), rows):
        part = continued(signal[first : first + rows], margins, causal)
        if len(kernel) > 1:
            # Without its offset, the signal is small enough for float32, which is twice as fast.
            level = part.mean(axis=1, keepdims=True)
            part = scipy.signal.oaconvolve(part - level, taps, "valid", axes=1)
            part += level * kernel.sum()
        filtered[first : first + rows] = part
    return filtered


@dataclasses.dataclass(frozen=True, eq=False)
class Resampler:
    """A polyphase FIR resampler by `up / down`, with SciPy's Kaiser design.

    `lead` of its taps, which are at `up` times the source rate, weigh the future.
    """

    up: int
    down: int
    taps: np.ndarray
    lead: int

    @classmethod
    def between(cls, source_rate: float, rate: float, causal: bool = False) -> "Resampler":
        if rate > _limits.HIGHEST_RATE:
            raise RecipeError(
                f"--resample {rate:g} is over the limit of {_limits.HIGHEST_RATE:,.0f} Hz. It is "
                "in hertz: try 128."
            )
        ratio = Fraction(rate / source_rate).limit_denominator(_LARGEST_RATIO_TERM)
        if not 0 < ratio <= _LARGEST_RATIO_TERM:
            raise RecipeError(
                f"--resample {rate:g} is too far from the recording's {source_rate:g} Hz. "
                "It is in hertz: try 128."
            )
        up, down = ratio.numerator, ratio.denominator
        if up == down:
            return cls(1, 1, np.ones(1), 0)
        larger = max(up, down)
        taps = scipy.signal.firwin(20 * larger + 1, 1 / larger, window=("kaiser", 5.0))
        taps = _minimum_phase(taps) if causal else taps
        # Every phase must pass a constant unchanged, or an electrode's offset becomes a ripple.
        phases = np.arange(len(taps)) % up
        taps = taps / np.bincount(phases, taps)[phases]
        return cls(up, down, taps, lead=0 if causal else len(taps) // 2)

    @property
    def reach(self) -> tuple[int, int]:
        """On how many source samples before and after it an output sample depends."""
        past_taps = len(self.taps) - 1 - self.lead
        return math.ceil(past_taps / self.up), math.ceil(self.lead / self.up)

    def __call__(self, stretches: np.ndarray, anchor: int, first: int, stop: int) -> np.ndarray:
        """Output samples `first` to `stop` of the grid whose sample 0 is input sample `anchor`."""
        if self.up == self.down:
            return stretches[..., anchor + first : anchor + stop]
        width = math.ceil(_NARROWEST_BLOCK / self.up) * self.up
        step = width * self.down // self.up
        if width * (step + sum(self.reach)) <= _LARGEST_BLOCK_MATRIX:
            return self._in_blocks(stretches, anchor, first, stop, width)
        delay = self.lead + anchor * self.up
        shift = -delay % self.down
        taps = np.pad(self.taps, (shift, 0))
        zero = (delay + shift) // self.down
        resampled = scipy.signal.upfirdn(taps, stretches, self.up, self.down)
        return resampled[..., zero + first : zero + stop]

    def weights(self, sources: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """`(sources, outputs)`: the weight of each of these input samples in each output sample.

        Both are counted from a sample that the two grids share.
        """
        taps = outputs * self.down + self.lead - sources[:, None] * self.up
        inside = (taps >= 0) & (taps < len(self.taps))
        return np.where(inside, self.taps[np.where(inside, taps, 0)], 0)

    def _in_blocks(
        self, stretches: np.ndarray, anchor: int, first: int, stop: int, width: int
    ) -> np.ndarray:
        """The sums of `upfirdn` as a matrix product, which is faster.

        Every `step` input samples give `width` output samples, by the same weights.
        """
        step = width * self.down // self.up
        n_blocks = math.ceil((stop - first) / width)
        start = first * self.down // self.up - self.reach[0]
        sources = np.arange(start, start + step + sum(self.reach) + 1)
        weights = self.weights(sources, np.arange(first, first + width))
        resampled = np.empty((*stretches.shape[:-1], n_blocks * width))
        # The last block may reach beyond the signal, for output samples that are cut off.
        padded = np.zeros((*stretches.shape[1:-1], (n_blocks - 1) * step + len(sources)))
        blocks = np.lib.stride_tricks.sliding_window_view(padded, len(sources), axis=-1)
        blocks = blocks[..., ::step, :]  # (channels, blocks, sources)
        for stretch, out in zip(stretches, resampled, strict=True):
            needed = stretch[..., anchor + start :][..., : padded.shape[-1]]
            padded[..., : needed.shape[-1]] = needed
            np.matmul(blocks.reshape(-1, len(sources)), weights, out=out.reshape(-1, width))
        return resampled[..., : stop - first]
