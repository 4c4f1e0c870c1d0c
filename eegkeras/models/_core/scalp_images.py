"""The front ends that start from band power."""

import dataclasses
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import counted, listing
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._front_end.band_power import Bands, frame_length
from eegkeras.models._core.entry import check_length
from eegkeras.models._core.parts import preset_settings

# A step is faster unrolled, but the time to trace it grows with the frames.
MOST_FRAMES_TO_UNROLL = 12


@dataclasses.dataclass(frozen=True)
class Imaging:
    """How a window becomes a sequence of scalp images."""

    image_size: int
    frame_seconds: float

    def min_times(self, spec: Spec, frames: int = 1) -> int:
        each = len(spec.bands) if spec.bands else frame_length(self.frame_seconds, spec.sfreq)
        return frames * each


# 16 × 16 is a quarter of the papers' work, and still has more pixels than most caps have channels.
DEFAULT_IMAGING = Imaging(16, 0.5)
# A third of a second resolves steps of 3 Hz, so that even theta holds a frequency.
_SHORTEST_WINDOW = Imaging(0, 1 / 3)
_PRESETS = {"mind-load": vars(Imaging(32, 0.5)), "driving": vars(Imaging(32, 1.0))}


def scalp_images(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    preset: str | None,
    image_size: int | None,
    frame_seconds: float | None,
    bands: Bands | None,
    fewest_frames: int = 1,
) -> Any:
    """`(batch, frames, size, size, bands)`. Zero, as outside the scalp, is the training median."""
    given = {"image_size": image_size, "frame_seconds": frame_seconds}
    imaging = Imaging(**preset_settings(vars(DEFAULT_IMAGING), _PRESETS, preset, given))
    if spec.bands and frame_seconds is not None:
        raise _fixed_by_the_data(spec)
    topomap = topomap_for(spec, imaging.image_size)
    return topomap(_scaled_power(eeg, spec, model, imaging, bands, fewest_frames))


def topomap_for(spec: Spec, size: int) -> layers.Topomap:
    return layers.Topomap(spec.positions, size, ch_names=spec.ch_names, name="topomap")


def min_times_for_one_frame(spec: Spec) -> int:
    return _SHORTEST_WINDOW.min_times(spec)


def window_power(eeg: Any, spec: Spec, model: str, bands: Bands | None) -> Any:
    """`(batch, channels, bands)`: the whole window as one frame, or the mean of published ones."""
    if not spec.bands:
        check_length(model, spec, min_times_for_one_frame(spec))
    frames = _scaled_power(eeg, spec, model, Imaging(0, spec.duration), bands, 1)
    mean = keras.layers.AveragePooling2D((frames.shape[1], 1), name="frame_mean")
    return keras.layers.Reshape(frames.shape[2:], name="one_frame")(
        mean(frames) if frames.shape[1] > 1 else frames
    )


def _fixed_by_the_data(spec: Spec) -> ModelError:
    return ModelError(
        f"This data is already the power in {listing(spec.bands or ())}, so its bands and frames "
        "are fixed. Leave out the options bands and frame_seconds."
    )


def _scaled_power(
    eeg: Any, spec: Spec, model: str, imaging: Imaging, bands: Bands | None, fewest_frames: int
) -> Any:
    least = imaging.min_times(spec, fewest_frames)
    if not spec.bands:
        check_length(model, spec, least)
        framing = layers.BandPower(
            spec.sfreq, imaging.frame_seconds, bands=bands, log=True, name="band_power"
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
