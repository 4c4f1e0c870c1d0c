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
from eegkeras.preprocessing._signal_path import samples_in

Bands = Mapping[str, Sequence[float]]
_BANDS = {"theta": (4, 7), "alpha": (8, 13), "beta": (13, 30)}
_POWER_FLOOR = 1e-6  # µV²/Hz: far under any amplifier's noise; keeps a flat channel's log finite
_HZ_TOLERANCE = 1e-9


def frame_length(frame_seconds: float, sfreq: float) -> int:
    """Samples in a frame. It rounds up, as a window does."""
    for name, value in (("frame_seconds", frame_seconds), ("sfreq", sfreq)):
        if not isinstance(value, numbers.Real) or not 0 < value < math.inf:
            raise ModelError(f"{name} must be a number above 0; got {value!r}.")
    return max(1, samples_in(frame_seconds, sfreq))


def _checked_bands(bands: Any) -> dict[str, list[float]]:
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

    From "Learning Representations from EEG with Deep Recurrent-Convolutional Neural Networks".

    Args:
        sfreq: Samples a second.
        frame_seconds: The length of a frame.
        bands: `(low, high)` in Hz by name; by default theta 4–7, alpha 8–13 and beta 13–30.
        taper: The name of one of SciPy's windows, such as `hann`.
        log: Give the natural logarithm.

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
        super().__init__(**{"dtype": "float32", **kwargs})
        self.frame_length = frame_length(frame_seconds, sfreq)
        self.sfreq, self.frame_seconds = float(sfreq), float(frame_seconds)
        self.bands = _checked_bands(_BANDS if bands is None else bands)
        self.taper, self.log = taper, log
        self._basis, self._averaging = self._matrices()

    def _bins_of(self, name: str) -> np.ndarray:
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

    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The cosines and sines of the bins in use, and what averages their squares by band."""
        length = self.frame_length
        members = np.column_stack([self._bins_of(name) for name in self.bands])  # (bins, bands)
        used = np.flatnonzero(members.any(axis=1))
        try:
            taper = scipy.signal.get_window(self.taper, length)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"taper must name one of SciPy's windows, such as 'hann'; got {self.taper!r}."
            ) from error
        angles = 2 * np.pi * np.outer(np.arange(length), used) / length
        basis = taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)])
        sides = np.where((used == 0) | (2 * used == length), 1, 2)
        density = sides / (self.sfreq * np.sum(taper**2))
        averaging = density[:, None] * members[used] / members.sum(axis=0)
        return basis.astype("float32"), np.tile(averaging, (2, 1)).astype("float32")

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if input_shape[2] < self.frame_length:
            raise ModelError(
                f"A frame of {self.frame_seconds:g} s needs at least {self.frame_length} samples; "
                f"got {input_shape[2]}. Use a longer window or a smaller frame_seconds."
            )

    def call(self, inputs: Any) -> Any:
        _, count, channels, bands = self.compute_output_shape(inputs.shape)
        length = self.frame_length
        if count * length != inputs.shape[2]:
            starts = np.linspace(0, inputs.shape[2] - length, count).round().astype(int)
            inputs = ops.concatenate([inputs[:, :, i : i + length] for i in starts], axis=2)
        frames = ops.reshape(inputs, (-1, length))
        frames = frames - ops.mean(frames, axis=1, keepdims=True)
        power = ops.matmul(ops.square(ops.matmul(frames, self._basis)), self._averaging)
        power = ops.transpose(ops.reshape(power, (-1, channels, count, bands)), (0, 2, 1, 3))
        return ops.log(power + _POWER_FLOOR) if self.log else power

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, channels, times = input_shape
        return batch, -(-times // self.frame_length), channels, len(self.bands)

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("sfreq", "frame_seconds", "taper", "log")}
        return {**super().get_config(), **own, "bands": _checked_bands(self.bands)}


@register
class BandFrames(FrontEnd):
    """Lay out data that was published as band powers as `BandPower` lays out its own.

    Args:
        n_bands: Bands in a frame: `len(spec.bands)`.

    Shapes:
        `(batch, channels, frames * bands)` to `(batch, frames, channels, bands)`.

    Examples:
        >>> import keras
        >>> BandFrames(3)(keras.Input((64, 21))).shape
        (None, 7, 64, 3)
    """

    def __init__(self, n_bands: int, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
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
        _, count, channels, bands = self.compute_output_shape(inputs.shape)
        return ops.transpose(ops.reshape(inputs, (-1, channels, count, bands)), (0, 2, 1, 3))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], input_shape[2] // self.n_bands, input_shape[1], self.n_bands

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "n_bands": self.n_bands}
