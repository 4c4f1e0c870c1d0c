"""The recurrent residual network."""

import math
from collections.abc import Mapping
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.band_features import (
    SHORT_FRAME_SECONDS,
    band_features,
    softened,
    with_offsets,
)
from eegkeras.models._core.entry import Entry, Reasons, check_length
from eegkeras.models._core.input_form import POWER, checked_form, form_option
from eegkeras.models._core.parts import (
    MOST_STEPS_TO_UNROLL,
    eeg_input,
    head,
    preset_settings,
    quiet_head,
)

_ADJUSTING_KERNEL_SIZE = 3
_DEFAULTS = {"blocks": 3, "kernel_size": 9, "mixtures": 4, "average": True, "dense_units": 32}
_POWER_DEFAULTS = _DEFAULTS | {"blocks": 2, "kernel_size": 3}
_PRESETS = {
    "paper": {"blocks": 12, "kernel_size": 21, "mixtures": 0, "average": False, "dense_units": 256}
}


def RRN(
    spec: Spec,
    *,
    preset: str | None = None,
    form: str | None = None,
    steps: int | None = None,
    blocks: int | None = None,
    filters: int = 8,
    kernel_size: int | None = None,
    mixtures: int | None = None,
    average: bool | None = None,
    dense_units: int | None = None,
) -> keras.Model:
    """A residual network whose blocks carry a state from one second to the next.

    From Ming (n.d.), section 3.2, "Recurrent Residual Network".

    The window is cut into steps. A block is an adjusting convolution and then a
    `RecurrentResidualCell`; both work along time only. The maps double every second block, where
    the adjusting convolution has a stride of 2. Two dense layers read the last step.

    The default is small enough for a laptop. Its `power` form reads frames of band power and of
    the coupling between electrodes, and predicts from the mean of all steps. An option wins over
    the preset.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: 12 blocks and kernels of 21, on every channel, without averaging.
        form: `waveform` or `power`. `create`, `train` and `evaluate` take the one that suits the
            training data. Here, and with a preset or `mixtures`, the default is `waveform`.
        steps: The number of steps that the window is cut into; by default one for each second. With
            1 it is the CNN baseline of Ming (n.d.).
        blocks: The number of blocks; by default 3, or 2 for `power`.
        filters: Maps in the first two blocks.
        kernel_size: Samples of a cell's filter; by default 9, or 3 frames for `power`.
        mixtures: First mix the channels down to this many; by default 4. 0 keeps them all.
        average: Average the last maps over time, as by default, or else flatten them.
        dense_units: Units of the hidden dense layer; by default 32, and 256 in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(30)], 250, 1500, classes=["alert", "drowsy"])
        >>> RRN(spec, preset="paper").get_layer("residual_12").cell.step_shape
        (30, 8, 256)
    """
    eeg = eeg_input(spec)
    given = {
        "blocks": blocks,
        "kernel_size": kernel_size,
        "mixtures": mixtures,
        "average": average,
        "dense_units": dense_units,
    }
    of_power = checked_form(form) == POWER
    settings = preset_settings(_POWER_DEFAULTS if of_power else _DEFAULTS, _PRESETS, preset, given)
    if steps is None:
        steps = max(1, min(round(spec.duration), spec.n_times))
    check_count("steps", steps, ModelError)
    check_count("filters", filters, ModelError)
    check_count("blocks", settings["blocks"], ModelError)
    check_count("mixtures", settings["mixtures"], ModelError, least=0)
    check_count("dense_units", settings["dense_units"], ModelError)
    check_length("rrn", spec, steps)

    if of_power:
        x = _rows_of_power(eeg, spec, steps)
    else:
        x = _rows_by_step(layers.Standardize(name="scaling")(eeg), steps, settings["mixtures"])
    maps = filters
    for number in range(1, settings["blocks"] + 1):
        downsamples = number > 1 and number % 2 == 1
        if downsamples:
            maps *= 2
        stride = 2 if downsamples else 1
        x = _adjusting_convolution(x, maps, stride=stride, linear=of_power, number=number)
        is_last = number == settings["blocks"] and not of_power
        x = _recurrence(x, steps, settings["kernel_size"], only_last_step=is_last, number=number)
    if of_power:
        x = _mean_of_steps(x, steps)
    # x is one step: (batch, channels, times, maps)
    if settings["average"]:
        x = keras.layers.AveragePooling2D((1, x.shape[2]), name="average")(x)
    x = keras.layers.Flatten(name="flat")(x)
    activation = "tanh" if of_power else "relu"
    x = keras.layers.Dense(settings["dense_units"], activation, name="features")(x)
    return keras.Model(eeg, quiet_head(x, spec) if of_power else head(x, spec), name="rrn")


def _rows_of_power(eeg: Any, spec: Spec, steps: int) -> Any:
    """Return frames of band features, as `(batch, steps * channels, frames, maps)`."""
    frames_a_step = max(1, int(spec.duration / steps / SHORT_FRAME_SECONDS))
    frame_samples = math.ceil(spec.n_times / (steps * frames_a_step))
    x = band_features(
        eeg, spec, "rrn", as_published=False, frame_seconds=frame_samples / spec.sfreq, coupled=True
    )
    x = with_offsets(x, spec, None, as_published=False)
    x = softened(x)
    _, frames, channels, maps = x.shape
    if frames % steps:
        raise ModelError(f"The window can't be cut into {steps} steps of band power. Lower steps.")
    x = keras.layers.Reshape((steps, -1, channels, maps), name="steps")(x)
    x = keras.layers.Permute((1, 3, 2, 4), name="by_channel")(x)
    return keras.layers.Reshape((steps * channels, -1, maps), name="rows")(x)


def _mean_of_steps(rows: Any, steps: int) -> Any:
    """From `(batch, steps * channels, times, maps)` to `(batch, channels, times, maps)`."""
    x = keras.layers.Reshape((steps, -1), name="all_steps")(rows)
    x = keras.layers.GlobalAveragePooling1D(data_format="channels_last", name="step_mean")(x)
    return keras.layers.Reshape((-1, *rows.shape[2:]), name="mean_step")(x)


def _rows_by_step(signal: Any, steps: int, mixtures: int) -> Any:
    """Cut the signal into steps, with a row for each channel of each step.

    Samples that fill no whole step are dropped from the start. Returns
    `(batch, steps * channels, times, 1)`.
    """
    x = keras.layers.Permute((2, 1), name="by_time")(signal)  # (batch, all times, channels)
    if 0 < mixtures < x.shape[2]:
        x = keras.layers.Dense(mixtures, use_bias=False, name="mixtures")(x)
    _, all_times, channels = x.shape
    times, left_over = divmod(all_times, steps)
    x = keras.layers.Cropping1D((left_over, 0), name="whole_steps")(x)
    x = keras.layers.Reshape((steps, times, channels), name="steps")(x)
    x = keras.layers.Permute((1, 3, 2), name="by_channel")(x)  # (batch, steps, channels, times)
    return keras.layers.Reshape((steps * channels, times, 1), name="rows")(x)


def _adjusting_convolution(rows: Any, maps: int, *, stride: int, linear: bool, number: int) -> Any:
    """Bring the rows to a block's number of maps and length, which its cell can't change."""
    return keras.layers.Conv2D(
        maps,
        (1, _ADJUSTING_KERNEL_SIZE),
        strides=(1, stride),
        padding="same",
        activation=None if linear else "relu",
        name=f"adjusting_{number}",
    )(rows)


def _recurrence(
    rows: Any, steps: int, kernel_size: int, *, only_last_step: bool, number: int
) -> Any:
    """Run a residual cell over the steps of `(batch, steps * channels, times, maps)`."""
    _, n_rows, times, maps = rows.shape
    channels = n_rows // steps
    # An RNN takes flat steps: (batch, steps, channels * times * maps).
    x = keras.layers.Reshape((steps, -1), name=f"steps_{number}")(rows)
    x = keras.layers.RNN(
        layers.RecurrentResidualCell(kernel_size, step_shape=(channels, times, maps)),
        return_sequences=not only_last_step,
        unroll=steps <= MOST_STEPS_TO_UNROLL,
        name=f"residual_{number}",
    )(x)
    return keras.layers.Reshape((-1, times, maps), name=f"rows_{number}")(x)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if options.get("form") == POWER:
        return {"mixtures": "form=power keeps every channel"}
    mixtures = options.get("mixtures")
    if isinstance(mixtures, int) and mixtures > spec.n_channels:
        return {"mixtures": f"there are only {spec.n_channels} channels to mix down"}
    return {}


ENTRIES = (
    Entry(
        "rrn",
        RRN,
        description="Recurrent residual network on the waveform or on band power",
        paper="Recurrent Residual Network",
        ignores=_ignores,
        options_for=lambda data, options: form_option(data, options, "mixtures"),
        epochs=30,
        patience=6,
        batch_size=32,
        learning_rate=3e-3,
        jit_compile=True,
        plain_presets=tuple(_PRESETS),
    ),
)
