"""The baselines of the stacked DNC: one CNN reads each scalp image, and the frames are joined.

The four networks differ only in how they join the frames, so `_entry` makes all their constructors.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import FEWEST_ELECTRODES, STACKS, Bands
from eegkeras.models._core.band_features import softened
from eegkeras.models._core.entry import ANY_INPUT, Entry
from eegkeras.models._core.parts import (
    MOST_STEPS_TO_UNROLL,
    eeg_input,
    head,
    preset_settings,
    quiet_head,
)
from eegkeras.models._core.scalp_images import min_times_for_images, scalp_images
from eegkeras.models._mind_load.imaging import PRESETS, imaging_of

_PAPER = "Learning Representations from EEG with Deep Recurrent-Convolutional Neural Networks"
_CONV_FRAMES = 3  # the kernel size of the convolution over frames
_DEFAULTS = {"stacks": ((32,),), "dense_units": 64, "dropout": 0.0}

# A way to join the frames, which is told whether to follow the paper.
_Join = Callable[[Any, bool], Any]

_DOCSTRING = """{summary}.

    From Bashivan, Rish, Yeasin and Codella (2016),
    "{paper}".

    The window is cut into frames, and each frame's band power is drawn on the scalp. One CNN finds
    features in every image. They are joined over the frames, and a hidden dense layer reads them.
    With a preset, every size is as published. The default has one convolution, and the images of
    the default `StackedDNC`. It averages the steps of a convolution or an LSTM over frames, and
    reads the mean of the frames beside them.

    Args:
        spec: Describes the examples, which are a signal or band powers, and their labels.
        preset: `paper`, `mind-load` or `driving`: the published network, on the images and frames
            of the stacked DNC's preset of that name.
        image_size: The side of a scalp image; 32 in a preset. By default it is 16, or 8 for up to
            32 channels if the poolings allow that.
        frame_seconds: The length of a frame in seconds; by default 1, or 0.5 in a window of under
            3 s.
        bands: `(low, high)` in Hz by name; by default delta to gamma, and in a preset theta, alpha
            and beta.
        stacks: For each stack of the CNN, the number of filters in each of its convolutions.
        dense_units: Units of the hidden dense layer.
        dropout: Share of units dropped before the hidden dense layer, and after it.
        noise: The standard deviation of random offsets to the scaled band power in training. By
            default it grows with the number of channels. The published network has none.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, the window has too few frames for the model, or the
            electrodes' positions make no scalp image.
    """


def _mean(frames: Any, name: str) -> Any:
    return keras.layers.GlobalAveragePooling1D(data_format="channels_last", name=name)(frames)


def _maximum(frames: Any, as_published: bool) -> Any:
    return keras.layers.GlobalMaxPooling1D(data_format="channels_last", name="maximum")(frames)


def _convolution(frames: Any, as_published: bool) -> Any:
    convolution = keras.layers.Conv1D(
        64, _CONV_FRAMES, activation="relu", data_format="channels_last", name="conv1d"
    )
    steps = convolution(frames)
    if as_published:
        return keras.layers.Flatten(name="flatten")(steps)
    return _mean(steps, "conv1d_mean")


def _lstm(frames: Any, as_published: bool) -> Any:
    unroll = frames.shape[1] <= MOST_STEPS_TO_UNROLL
    lstm = keras.layers.LSTM(128, unroll=unroll, return_sequences=not as_published, name="lstm")
    return lstm(frames) if as_published else _mean(lstm(frames), "lstm_mean")


def _joined(frames: Any, joins: Sequence[_Join], *, as_published: bool) -> Any:
    """Take `(batch, frames, features)` to `(batch, features)`."""
    parts = [join(frames, as_published) for join in joins]
    if not as_published and _maximum not in joins:
        # A state lasts the whole window, and a layer over time learns its few people by heart.
        parts.append(_mean(frames, "frame_mean"))
    return parts[0] if len(parts) == 1 else keras.layers.Concatenate(name="mix")(parts)


def _entry(
    name: str,
    *,
    constructor_name: str,
    description: str,
    joins: Sequence[_Join],
    paper_units: int = 512,
    fewest_frames: int = 1,
) -> Entry:
    """Make a network's constructor and its entry."""

    def build(
        spec: Spec,
        *,
        preset: str | None = None,
        image_size: int | None = None,
        frame_seconds: float | None = None,
        bands: Bands | None = None,
        stacks: Sequence[Sequence[int]] | None = None,
        dense_units: int | None = None,
        dropout: float | None = None,
        noise: float | None = None,
    ) -> keras.Model:
        published = {"stacks": STACKS, "dense_units": paper_units, "dropout": 0.5}
        given = {"stacks": stacks, "dense_units": dense_units, "dropout": dropout}
        settings = preset_settings(_DEFAULTS, dict.fromkeys(PRESETS, published), preset, given)
        check_count("dense_units", settings["dense_units"], ModelError)
        eeg = eeg_input(spec)
        cnn = layers.FrameCNN(settings["stacks"], name="frame_cnn")
        images = scalp_images(
            eeg,
            spec,
            name,
            defaults=imaging_of(preset, spec, least_side=2 ** len(cnn.stacks)),
            image_size=image_size,
            frame_seconds=frame_seconds,
            bands=bands,
            noise=noise,
            fewest_frames=fewest_frames,
        )
        if preset is None:
            images = softened(images)
        frames = cnn(images)  # (batch, frames, features)
        x = _joined(frames, joins, as_published=preset is not None)
        x = layers.HashedDropout(settings["dropout"], name="dropout")(x)
        x = keras.layers.Dense(settings["dense_units"], activation="relu", name="dense")(x)
        features = layers.HashedDropout(settings["dropout"], name="features")(x)
        output = quiet_head(features, spec) if preset is None else head(features, spec)
        return keras.Model(eeg, output, name=name.replace("-", "_"))

    build.__name__ = build.__qualname__ = constructor_name
    build.__doc__ = _DOCSTRING.format(summary=description, paper=_PAPER)
    return Entry(
        name,
        build,
        description=description,
        paper=_PAPER,
        inputs=ANY_INPUT,
        min_channels=FEWEST_ELECTRODES,
        min_times=functools.partial(min_times_for_images, frames=fewest_frames),
        epochs=40,
        patience=8,
        batch_size=32,
    )


_MAXPOOL = _entry(
    "frame-maxpool",
    constructor_name="FrameMaxPool",
    description="A CNN on each scalp image, then the maximum over frames",
    joins=[_maximum],
)
_CONV1D = _entry(
    "frame-conv1d",
    constructor_name="FrameConv1D",
    description="A CNN on each scalp image, then a convolution over frames",
    joins=[_convolution],
    fewest_frames=_CONV_FRAMES,
)
_LSTM = _entry(
    "frame-lstm",
    constructor_name="FrameLSTM",
    description="A CNN on each scalp image, then an LSTM over frames",
    joins=[_lstm],
    paper_units=256,
)
_MIX = _entry(
    "frame-mix",
    constructor_name="FrameMix",
    description="A CNN on each scalp image, then a convolution beside an LSTM",
    joins=[_convolution, _lstm],
    fewest_frames=_CONV_FRAMES,
)
ENTRIES = (_MAXPOOL, _CONV1D, _LSTM, _MIX)

FrameMaxPool = _MAXPOOL.build
"""`frame-maxpool`: a CNN on each scalp image, then the maximum over frames."""
FrameConv1D = _CONV1D.build
"""`frame-conv1d`: a CNN on each scalp image, then a convolution over frames."""
FrameLSTM = _LSTM.build
"""`frame-lstm`: a CNN on each scalp image, then an LSTM over frames."""
FrameMix = _MIX.build
"""`frame-mix`: a CNN on each scalp image, then a convolution beside an LSTM."""
