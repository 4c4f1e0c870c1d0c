"""The recurrent residual network."""

from collections.abc import Mapping
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, Reasons, check_length
from eegkeras.models._core.parts import eeg_input, head, preset_settings
from eegkeras.models._core.scalp_images import MOST_FRAMES_TO_UNROLL

PAPER = "Recurrent Residual Network"
_ADJUSTING_KERNEL_SIZE = 3
_DEFAULTS = {"blocks": 3, "kernel_size": 9, "mixtures": 4, "average": True, "dense_units": 32}
_PRESETS = {
    "paper": {"blocks": 12, "kernel_size": 21, "mixtures": 0, "average": False, "dense_units": 256}
}


def RRN(
    spec: Spec,
    *,
    preset: str | None = None,
    steps: int | None = None,
    blocks: int | None = None,
    filters: int = 8,
    kernel_size: int | None = None,
    mixtures: int | None = None,
    average: bool | None = None,
    dense_units: int | None = None,
) -> keras.Model:
    """The network of the thesis chapter "Recurrent Residual Network".

    The window is cut into steps. A block is an adjusting convolution and then a
    `RecurrentResidualCell`; both work along time only. The maps double every second block, where
    the adjusting convolution has a stride of 2. Two dense layers read the last step.

    The default is small enough for a CPU. An option wins over the preset.

    Args:
        spec: The data that it takes.
        preset: `paper`: 12 blocks and kernels of 21, on every channel, without averaging.
        steps: By default one for each second. With 1 it is the chapter's CNN baseline.
        blocks: By default 3.
        filters: Maps in the first two blocks.
        kernel_size: Samples of a cell's filter; by default 9.
        mixtures: First mix the channels down to this many; by default 4. 0 keeps them all.
        average: Average the last maps over time, as by default, or else flatten them.
        dense_units: Of the hidden dense layer; by default 32, and 256 in the preset.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(30)], 250, 1500, classes=["alert", "drowsy"])
        >>> RRN(spec, preset="paper").get_layer("residual_12").cell.step_shape
        (30, 8, 256)
    """
    eeg = eeg_input(spec)
    given = dict(zip(_DEFAULTS, (blocks, kernel_size, mixtures, average, dense_units), strict=True))
    settings = preset_settings(_DEFAULTS, _PRESETS, preset, given)
    steps = max(1, min(round(spec.duration), spec.n_times)) if steps is None else steps
    check_count("steps", steps, ModelError)
    check_count("filters", filters, ModelError)
    for name, least in (("blocks", 1), ("mixtures", 0), ("dense_units", 1)):
        check_count(name, settings[name], ModelError, least)
    check_length("rrn", spec, steps)

    x = _rows_by_step(layers.Standardize(name="scaling")(eeg), steps, settings["mixtures"])
    for index in range(settings["blocks"]):
        last = index + 1 == settings["blocks"]
        x = _block(x, index, steps, filters * 2 ** (index // 2), settings["kernel_size"], last)
    if settings["average"]:
        x = keras.layers.AveragePooling2D((1, x.shape[2]), name="average")(x)
    x = keras.layers.Flatten(name="flat")(x)
    x = keras.layers.Dense(settings["dense_units"], "relu", name="features")(x)
    return keras.Model(eeg, head(x, spec), name="rrn")


def _rows_by_step(signal: Any, steps: int, mixtures: int) -> Any:
    """`(batch, steps * channels, times, 1)`. What the steps don't fill is cut from the start."""
    x = keras.layers.Permute((2, 1), name="by_time")(signal)
    if 0 < mixtures < x.shape[2]:
        x = keras.layers.Dense(mixtures, use_bias=False, name="mixtures")(x)
    x = keras.layers.Cropping1D((x.shape[1] % steps, 0), name="whole_steps")(x)
    length, channels = x.shape[1] // steps, x.shape[2]
    x = keras.layers.Reshape((steps, length, channels), name="steps")(x)
    x = keras.layers.Permute((1, 3, 2), name="by_channel")(x)
    return keras.layers.Reshape((steps * channels, length, 1), name="rows")(x)


def _block(rows: Any, index: int, steps: int, maps: int, kernel_size: int, last: bool) -> Any:
    number = index + 1
    x = keras.layers.Conv2D(
        maps,
        (1, _ADJUSTING_KERNEL_SIZE),
        strides=(1, 2 if index and index % 2 == 0 else 1),
        padding="same",
        activation="relu",
        name=f"adjusting_{number}",
    )(rows)
    shape = (x.shape[1] // steps, *x.shape[2:])
    x = keras.layers.Reshape((steps, -1), name=f"steps_{number}")(x)
    x = keras.layers.RNN(
        layers.RecurrentResidualCell(kernel_size, step_shape=shape),
        return_sequences=not last,
        unroll=steps <= MOST_FRAMES_TO_UNROLL,
        name=f"residual_{number}",
    )(x)
    return keras.layers.Reshape((-1, *shape[1:]), name=f"rows_{number}")(x)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    mixtures = options.get("mixtures")
    if isinstance(mixtures, int) and mixtures > spec.n_channels:
        return {"mixtures": f"there are only {spec.n_channels} channels to mix down"}
    return {}


ENTRIES = (
    Entry(
        "rrn",
        RRN,
        description="Recurrent residual network on the waveform, in steps of a second",
        paper=PAPER,
        ignores=_ignores,
        epochs=30,
        patience=6,
        batch_size=32,
        learning_rate=3e-3,
        jit_compile=True,
    ),
)
