"""Four ways to join the frames that one CNN has seen: the baselines of the stacked DNC."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._convolution.frame_cnn import STACKS
from eegkeras.layers._front_end.band_power import Bands
from eegkeras.layers._front_end.topomap import FEWEST_ELECTRODES
from eegkeras.models._core.entry import Entry
from eegkeras.models._core.parts import eeg_input, head
from eegkeras.models._core.scalp_images import DEFAULT_IMAGING, MOST_FRAMES_TO_UNROLL, scalp_images

_PAPER = "Learning Representations from EEG with Deep Recurrent-Convolutional Neural Networks"
_CONV_FRAMES = 3

_DOCSTRING = """{summary}.

    From "{paper}".
    The images are 16 × 16 by default; with a preset, every size is the paper's.

    Args:
        spec: The data that it takes: a signal, or band powers.
        preset: `mind-load` or `driving`: the images and frames of the stacked DNC's presets.
        image_size: The side of a scalp image; by default 16, and 32 in a preset.
        frame_seconds: The length of a frame; by default 0.5.
        bands: As in `layers.BandPower`.
        stacks: As in `layers.FrameCNN`.
        dense_units: Of the hidden dense layer.
        dropout: Before that layer and after it.
    """


def _maximum(frames: Any) -> Any:
    return keras.layers.GlobalMaxPooling1D(data_format="channels_last", name="maximum")(frames)


def _convolution(frames: Any) -> Any:
    convolution = keras.layers.Conv1D(
        64, _CONV_FRAMES, activation="relu", data_format="channels_last", name="conv1d"
    )
    return keras.layers.Flatten(name="flatten")(convolution(frames))


def _lstm(frames: Any) -> Any:
    unroll = frames.shape[1] <= MOST_FRAMES_TO_UNROLL
    return keras.layers.LSTM(128, unroll=unroll, name="lstm")(frames)


def _mix(frames: Any) -> Any:
    return keras.layers.Concatenate(name="mix")([_convolution(frames), _lstm(frames)])


def _entry(
    name: str, title: str, how: str, join: Callable[[Any], Any], units: int, fewest_frames: int
) -> Entry:
    def build(
        spec: Spec,
        *,
        preset: str | None = None,
        image_size: int | None = None,
        frame_seconds: float | None = None,
        bands: Bands | None = None,
        stacks: Sequence[Sequence[int]] = STACKS,
        dense_units: int = units,
        dropout: float = 0.5,
    ) -> keras.Model:
        check_count("dense_units", dense_units, ModelError)
        eeg = eeg_input(spec)
        images = scalp_images(
            eeg,
            spec,
            name,
            preset=preset,
            image_size=image_size,
            frame_seconds=frame_seconds,
            bands=bands,
            fewest_frames=fewest_frames,
        )
        x = join(layers.FrameCNN(stacks, name="frame_cnn")(images))
        x = layers.HashedDropout(dropout, name="dropout")(x)
        x = keras.layers.Dense(dense_units, activation="relu", name="dense")(x)
        features = layers.HashedDropout(dropout, name="features")(x)
        return keras.Model(eeg, head(features, spec), name=name.replace("-", "_"))

    description = f"A CNN on each scalp image, then {how}"
    build.__name__ = build.__qualname__ = title
    build.__doc__ = _DOCSTRING.format(summary=description, paper=_PAPER)
    return Entry(
        name,
        build,
        description=description,
        paper=_PAPER,
        inputs=("signal", "band-power"),
        min_channels=FEWEST_ELECTRODES,
        min_times=functools.partial(DEFAULT_IMAGING.min_times, frames=fewest_frames),
        epochs=40,
        patience=8,
        batch_size=32,
    )


ENTRIES = (
    _entry("frame-maxpool", "FrameMaxPool", "the maximum over frames", _maximum, 512, 1),
    _entry(
        "frame-conv1d", "FrameConv1D", "a convolution over frames", _convolution, 512, _CONV_FRAMES
    ),
    _entry("frame-lstm", "FrameLSTM", "an LSTM over frames", _lstm, 256, 1),
    _entry("frame-mix", "FrameMix", "a convolution beside an LSTM", _mix, 512, _CONV_FRAMES),
)
FrameMaxPool = ENTRIES[0].build
"""`frame-maxpool`: a CNN on each scalp image, then the maximum over frames."""
FrameConv1D = ENTRIES[1].build
"""`frame-conv1d`: a CNN on each scalp image, then a convolution over frames."""
FrameLSTM = ENTRIES[2].build
"""`frame-lstm`: a CNN on each scalp image, then an LSTM over frames."""
FrameMix = ENTRIES[3].build
"""`frame-mix`: a CNN on each scalp image, then a convolution beside an LSTM."""
