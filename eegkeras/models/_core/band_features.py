"""The front ends that turn a window into band power: as the papers have it, and our default."""

import math
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import counted, listing
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import (
    Bands,
    CouplingMaps,
    RandomOffsets,
    WhitenedBandPower,
    frame_length,
)
from eegkeras.models._core.entry import check_length

RHYTHMS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
SHORT_FRAME_SECONDS = 0.5
_LONG_FRAME_SECONDS = 1.0
_FEWEST_LONG_FRAMES = 3
# A third of a second resolves steps of 3 Hz, so that even theta holds a frequency.
_SHORTEST_FRAME_SECONDS = 1 / 3

_SOFTENING = 0.3
_COUPLING_MAPS = 4
_MOST_PARTNERS = 32  # of an electrode; all pairs of a dense cap would take too much memory

# Offsets have a variance of 1 for this many features, and more in proportion. A few features hold
# their effect by themselves, and would lose it in the noise that many need.
_FEATURES_FOR_UNIT_NOISE = 50
_MOST_NOISE = 2.0
_SHARE_OF_NOISE_IN_REGRESSION = 0.25  # noise shrinks predictions, which no argmax undoes there


def usual_frame_seconds(spec: Spec) -> float:
    is_long = spec.duration >= _FEWEST_LONG_FRAMES * _LONG_FRAME_SECONDS
    return _LONG_FRAME_SECONDS if is_long else SHORT_FRAME_SECONDS


def frame_width(spec: Spec, frame_seconds: float) -> int:
    """How much of an example's last axis one frame takes: its samples, or its published bands."""
    return len(spec.bands) if spec.bands else frame_length(frame_seconds, spec.sfreq)


def min_times_for_one_frame(spec: Spec) -> int:
    return frame_width(spec, _SHORTEST_FRAME_SECONDS)


def band_features(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    as_published: bool,
    frame_seconds: float,
    bands: Bands | None = None,
    coupled: bool = False,
    fewest_frames: int = 1,
    averaged: bool = False,
) -> Any:
    """Return each frame's scaled band power, as `(batch, frames, channels, maps)`.

    Args:
        eeg: The model's input.
        spec: The data that it takes.
        model: The name for error messages.
        as_published: Take the papers' three bands, and don't whiten the channels.
        frame_seconds: The length of a frame.
        bands: The user's choice of bands, or None.
        coupled: After a map for each band, add learned maps of the coupling between electrodes.
            The papers' form has none, and nor has data that is published as band powers.
        fewest_frames: The least that the model needs.
        averaged: Return the mean of the frames, as `(batch, channels, maps)`.
    """
    if spec.bands:
        _check_published_powers(spec, model, bands, fewest_frames)
        # Published values may be negative, so they get no logarithm.
        x = _standardised(layers.BandFrames(len(spec.bands), name="band_power")(eeg))
        return _mean_of_frames(x) if averaged else x
    check_length(model, spec, fewest_frames * frame_width(spec, frame_seconds))
    if as_published:
        power = layers.BandPower(
            spec.sfreq, frame_seconds, bands=bands, log=True, name="band_power"
        )
        x = _standardised(power(eeg))
        return _mean_of_frames(x) if averaged else x
    whitened = WhitenedBandPower(
        spec.sfreq,
        frame_seconds,
        bands=_rhythms_within(spec, frame_seconds) if bands is None else bands,
        partners=min(spec.n_channels, _MOST_PARTNERS) if coupled and spec.n_channels > 1 else 0,
        name="band_power",
    )
    x = _mean_of_frames(whitened(eeg)) if averaged else whitened(eeg)
    if whitened.partners:
        x = CouplingMaps(len(whitened.bands), _COUPLING_MAPS, name="coupling")(x)
    return x


def window_features(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    as_published: bool,
    bands: Bands | None,
    coupled: bool = False,
) -> Any:
    """Return `band_features` of the whole window, as `(batch, channels, maps)`.

    The papers take the window as one frame. The default is the mean of frames of up to a second,
    in which an artefact spoils only one.
    """
    if not spec.bands:
        check_length(model, spec, min_times_for_one_frame(spec))
    frame_seconds = spec.duration if as_published else min(spec.duration, _LONG_FRAME_SECONDS)
    return band_features(
        eeg,
        spec,
        model,
        as_published=as_published,
        frame_seconds=frame_seconds,
        bands=bands,
        coupled=coupled,
        averaged=True,
    )


def _mean_of_frames(x: Any) -> Any:
    _, frames, channels, maps = x.shape
    if frames > 1:
        x = keras.layers.AveragePooling2D((frames, 1), name="frame_mean")(x)
    return keras.layers.Reshape((channels, maps), name="one_frame")(x)


def with_offsets(features: Any, spec: Spec, noise: float | None, *, as_published: bool) -> Any:
    """Add random offsets in training, with a standard deviation of `noise`.

    By default the papers' form has none, and ours has what suits the features of a frame.
    """
    if noise is None:
        if as_published:
            return features
        count = math.prod(features.shape[1:][-2:])
        noise = min(math.sqrt(count / _FEATURES_FOR_UNIT_NOISE), _MOST_NOISE)
        if spec.regression:
            noise *= _SHARE_OF_NOISE_IN_REGRESSION
    return RandomOffsets(noise, name="offsets")(features)


def softened(features: Any) -> Any:
    """Scale z-scores down, so that they and their offsets don't saturate a gate or a tanh."""
    return keras.layers.Rescaling(_SOFTENING, name="softening")(features)


def fixed_by_the_data(spec: Spec) -> ModelError:
    return ModelError(
        f"This data is already the power in {listing(spec.bands or ())}, so its bands and frames "
        "are fixed. Leave out the options bands and frame_seconds."
    )


def _check_published_powers(spec: Spec, model: str, bands: Bands | None, fewest: int) -> None:
    if bands is not None:
        raise fixed_by_the_data(spec)
    frames = spec.n_times // len(spec.bands or ())
    if frames < fewest:
        raise ModelError(
            f"{model} needs at least {counted(fewest, 'frame')} of band power, and this data has "
            f"{frames}. Choose another --model."
        )


def _standardised(power: Any) -> Any:
    return layers.Standardize(axis=(2, 3), name="scaling", dtype="float32")(power)


def _rhythms_within(spec: Spec, frame_seconds: float) -> Bands:
    """The parts of `RHYTHMS` that the sampling rate holds and that a frame resolves."""
    step = spec.sfreq / frame_length(frame_seconds, spec.sfreq)
    bands = {}
    for name, (low, high) in RHYTHMS.items():
        top = min(high, spec.sfreq / 2)
        if math.ceil(low / step) * step <= top and low < top:
            bands[name] = (low, top)
    return bands or RHYTHMS  # without any, the layer says what is wrong
