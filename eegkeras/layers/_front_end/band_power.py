"""From a window to a sequence of frames of band power."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.signal
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, check_signal_shape, register
from eegkeras.preprocessing._internal import samples_in

Bands = Mapping[str, Sequence[float]]
_DEFAULT_BANDS = {"theta": (4, 7), "alpha": (8, 13), "beta": (13, 30)}
_POWER_FLOOR = 1e-6  # µV²/Hz: far under any amplifier's noise; keeps a flat channel's log finite
_HZ_TOLERANCE = 1e-9  # so that rounding doesn't lose a bin that lies on a band's edge


def frame_length(frame_seconds: float, sfreq: float) -> int:
    """The number of samples in a frame, rounded up as for a window."""
    for name, value in (("frame_seconds", frame_seconds), ("sfreq", sfreq)):
        if not isinstance(value, numbers.Real) or not 0 < value < math.inf:
            raise ModelError(f"{name} must be a number above 0; got {value!r}.")
    return max(1, samples_in(frame_seconds, sfreq))


def _checked_bands(bands: Any) -> dict[str, list[float]]:
    """The bands as plain lists of `[low, high]` by name, which a config can hold."""
    try:
        edges = {str(name): [float(low), float(high)] for name, (low, high) in bands.items()}
    except (AttributeError, TypeError, ValueError):
        edges = {}
    if not edges or not all(0 <= low <= high for low, high in edges.values()):
        raise ModelError(
            "bands must give each name its lowest and highest frequency in Hz, as in "
            f"{{'alpha': (8, 13)}}; got {bands!r}."
        )
    return edges


@register
class BandPower(FrontEnd):
    """Cut a window into frames, and give each frame's mean power in each band, in µV²/Hz.

    It equals `scipy.signal.periodogram` of each frame, averaged over the bins from a band's low
    edge to its high one, both included. Only those bins are computed, as one matrix product.
    Where frames don't fill the window exactly, they overlap evenly, so that no sample is lost.

    From Bashivan et al. (2016), "Learning Representations from EEG with Deep
    Recurrent-Convolutional Neural Networks".

    Args:
        sfreq: The sampling rate in Hz.
        frame_seconds: The length of a frame in seconds.
        bands: `(low, high)` in Hz by name; by default theta 4–7, alpha 8–13 and beta 13–30.
        taper: The name of one of SciPy's windows, such as `hann`.
        log: Give the natural logarithm of the power.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: An argument is invalid, or a band reaches above the Nyquist frequency or holds
            no frequency bin. When the layer is built: the input has another shape, or is shorter
            than one frame.

    Shapes:
        `(batch, channels, times)` to `(batch, frames, channels, bands)`.

    Examples:
        >>> import keras
        >>> BandPower(sfreq=128, frame_seconds=0.5)(keras.Input((64, 448))).shape
        (None, 7, 64, 3)
    """

    def __init__(
        self,
        sfreq: float,
        frame_seconds: float = 0.5,
        *,
        bands: Bands | None = None,
        taper: str = "boxcar",
        log: bool = False,
        **kwargs: Any,
    ) -> None:
        # Power overflows half precision.
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.frame_length = frame_length(frame_seconds, sfreq)
        self.sfreq = float(sfreq)
        self.frame_seconds = float(frame_seconds)
        self.bands = _checked_bands(_DEFAULT_BANDS if bands is None else bands)
        self.taper = taper
        self.log = log
        self._basis, self._averaging = self._matrices()

    def _bins_of(self, name: str) -> np.ndarray:
        """The mask of a frame's frequency bins that lie in the band of this name."""
        low, high = self.bands[name]
        if high > self.sfreq / 2:
            raise ModelError(
                f"The {name} band reaches {high:g} Hz, and data at {self.sfreq:g} Hz ends at "
                f"{self.sfreq / 2:g} Hz. Raise --resample, or choose other bands."
            )
        hz = np.fft.rfftfreq(self.frame_length, 1 / self.sfreq)
        inside = (hz >= low - _HZ_TOLERANCE) & (hz <= high + _HZ_TOLERANCE)
        if not inside.any():
            raise ModelError(
                f"Frames of {self.frame_seconds:g} s resolve steps of "
                f"{self.sfreq / self.frame_length:.3g} Hz, and none falls in the {name} band "
                f"({low:g}–{high:g} Hz). Raise frame_seconds, or widen the band."
            )
        return inside

    def _taper_values(self) -> np.ndarray:
        try:
            return scipy.signal.get_window(self.taper, self.frame_length)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"taper must name one of SciPy's windows, such as 'hann'; got {self.taper!r}."
            ) from error

    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The two matrices in `power = (frames @ basis) ** 2 @ averaging`.

        Returns:
            `basis`, `(frame_length, 2 * bins)`: the tapered cosines, then sines, of the bins that
            some band uses. `averaging`, `(2 * bins, bands)`: it scales their squares to a density
            and averages them over each band.
        """
        length = self.frame_length
        in_band = np.column_stack([self._bins_of(name) for name in self.bands])  # (bins, bands)
        used_bins = np.flatnonzero(in_band.any(axis=1))
        taper = self._taper_values()
        angles = 2 * np.pi * np.outer(np.arange(length), used_bins) / length
        basis = taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)])

        # In a one-sided spectrum, every bin but zero and Nyquist also holds its negative twin.
        zero_or_nyquist = (used_bins == 0) | (2 * used_bins == length)
        sides = np.where(zero_or_nyquist, 1, 2)
        density = sides / (self.sfreq * np.sum(taper**2))
        averaging = density[:, None] * in_band[used_bins] / in_band.sum(axis=0)
        averaging = np.tile(averaging, (2, 1))  # once for the cosines, and once for the sines
        return basis.astype("float32"), averaging.astype("float32")

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if input_shape[2] < self.frame_length:
            raise ModelError(
                f"A frame of {self.frame_seconds:g} s needs at least {self.frame_length} samples; "
                f"got {input_shape[2]}. Use a longer window or a smaller frame_seconds."
            )

    def _frames(self, inputs: Any) -> Any:
        """Each frame less its mean, as `(batch * channels * frames, frame_length)`."""
        _, n_frames, _, _ = self.compute_output_shape(inputs.shape)
        n_times = inputs.shape[2]
        length = self.frame_length
        if n_frames * length != n_times:  # the frames overlap: lay them end to end
            starts = np.linspace(0, n_times - length, n_frames).round().astype(int)
            overlapping = [inputs[:, :, start : start + length] for start in starts]
            inputs = ops.concatenate(overlapping, axis=2)
        frames = ops.reshape(inputs, (-1, length))
        return frames - ops.mean(frames, axis=1, keepdims=True)

    def call(self, inputs: Any) -> Any:
        _, n_frames, channels, bands = self.compute_output_shape(inputs.shape)
        coefficients = ops.matmul(self._frames(inputs), self._basis)
        power = ops.matmul(ops.square(coefficients), self._averaging)
        power = ops.reshape(power, (-1, channels, n_frames, bands))
        power = ops.transpose(power, (0, 2, 1, 3))  # (batch, frames, channels, bands)
        return ops.log(power + _POWER_FLOOR) if self.log else power

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, channels, times = input_shape
        return batch, math.ceil(times / self.frame_length), channels, len(self.bands)

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "sfreq": self.sfreq,
            "frame_seconds": self.frame_seconds,
            "taper": self.taper,
            "log": self.log,
            "bands": _checked_bands(self.bands),
        }


@register
class BandFrames(FrontEnd):
    """Arrange data that was published as band powers in the shape that `BandPower` gives.

    Args:
        n_bands: Bands in a frame: `len(spec.bands)`.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: `n_bands` is not a whole number above 0. When the layer is built: the input has
            another shape, or its last axis is not a multiple of `n_bands`.

    Shapes:
        `(batch, channels, frames * bands)` to `(batch, frames, channels, bands)`.

    Examples:
        >>> import keras
        >>> BandFrames(3)(keras.Input((64, 21))).shape
        (None, 7, 64, 3)
    """

    def __init__(self, n_bands: int, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        check_count("n_bands", n_bands, ModelError)
        self.n_bands = n_bands

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if input_shape[2] % self.n_bands:
            raise ModelError(
                f"{input_shape[2]} values a channel are not whole frames of {self.n_bands} bands. "
                "Check the data's bands."
            )

    def call(self, inputs: Any) -> Any:
        _, n_frames, channels, bands = self.compute_output_shape(inputs.shape)
        power = ops.reshape(inputs, (-1, channels, n_frames, bands))
        return ops.transpose(power, (0, 2, 1, 3))  # (batch, frames, channels, bands)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, channels, values = input_shape
        return batch, values // self.n_bands, channels, self.n_bands

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "n_bands": self.n_bands}
