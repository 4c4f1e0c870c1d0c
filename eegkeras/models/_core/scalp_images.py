"""The front ends that start from band power."""

import dataclasses
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import counted, listing
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import Bands, frame_length
from eegkeras.models._core.entry import check_length

# A third of a second resolves steps of 3 Hz, so that even theta holds a frequency.
_SHORTEST_FRAME_SECONDS = 1 / 3


@dataclasses.dataclass(frozen=True)
class Imaging:
    """How a window becomes a sequence of scalp images."""

    image_size: int
    frame_seconds: float

    def min_times(self, spec: Spec, frames: int = 1) -> int:
        return frames * _frame_width(spec, self.frame_seconds)


# 16 × 16 is a quarter of the work of 32 × 32, and has more pixels than most caps have channels.
DEFAULT_IMAGING = Imaging(image_size=16, frame_seconds=0.5)


def scalp_images(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    image_size: int | None,
    frame_seconds: float | None,
    bands: Bands | None,
    defaults: Imaging = DEFAULT_IMAGING,
    fewest_frames: int = 1,
) -> Any:
    """Cut the window into frames, and draw each frame's scaled band power on the scalp.

    `model` is the name for error messages. An option that is None is taken from `defaults`.

    Returns:
        `(batch, frames, size, size, bands)`. A pixel of 0 stands for the median of the training
        data, and pixels outside the scalp are 0.
    """
    if spec.bands and frame_seconds is not None:
        raise _fixed_by_the_data(spec)
    if image_size is None:
        image_size = defaults.image_size
    if frame_seconds is None:
        frame_seconds = defaults.frame_seconds
    topomap = topomap_for(spec, image_size)
    power = _scaled_power(
        eeg, spec, model, frame_seconds=frame_seconds, bands=bands, fewest_frames=fewest_frames
    )
    return topomap(power)


def topomap_for(spec: Spec, size: int) -> layers.Topomap:
    return layers.Topomap(spec.positions, size, ch_names=spec.ch_names, name="topomap")


def min_times_for_one_frame(spec: Spec) -> int:
    return _frame_width(spec, _SHORTEST_FRAME_SECONDS)


def window_power(eeg: Any, spec: Spec, model: str, bands: Bands | None) -> Any:
    """Return the scaled band power of the whole window, as `(batch, channels, bands)`.

    Published band powers may come in several frames, which are then averaged.
    """
    if not spec.bands:
        check_length(model, spec, min_times_for_one_frame(spec))
    power = _scaled_power(eeg, spec, model, frame_seconds=spec.duration, bands=bands)
    _, frames, channels, n_bands = power.shape
    if frames > 1:
        power = keras.layers.AveragePooling2D((frames, 1), name="frame_mean")(power)
    return keras.layers.Reshape((channels, n_bands), name="one_frame")(power)


def _frame_width(spec: Spec, frame_seconds: float) -> int:
    """How much of an example's last axis one frame takes: its samples, or its published bands."""
    return len(spec.bands) if spec.bands else frame_length(frame_seconds, spec.sfreq)


def _fixed_by_the_data(spec: Spec) -> ModelError:
    return ModelError(
        f"This data is already the power in {listing(spec.bands or ())}, so its bands and frames "
        "are fixed. Leave out the options bands and frame_seconds."
    )


def _scaled_power(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    frame_seconds: float,
    bands: Bands | None,
    fewest_frames: int = 1,
) -> Any:
    """Return `(batch, frames, channels, bands)`, standardised for each channel and band."""
    least = fewest_frames * _frame_width(spec, frame_seconds)
    if not spec.bands:
        check_length(model, spec, least)
        framing = layers.BandPower(
            spec.sfreq, frame_seconds, bands=bands, log=True, name="band_power"
        )
    elif bands is not None:
        raise _fixed_by_the_data(spec)
    elif spec.n_times < least:
        raise ModelError(
            f"{model} needs at least {counted(fewest_frames, 'frame')} of band power, and this "
            f"data has {spec.n_times // len(spec.bands)}. Choose another --model."
        )
    else:  # published values may be negative, so they get no logarithm
        framing = layers.BandFrames(len(spec.bands), name="band_power")
    return layers.Standardize(axis=(2, 3), name="scaling", dtype="float32")(framing(eeg))
