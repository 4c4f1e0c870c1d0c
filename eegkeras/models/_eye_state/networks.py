"""The two eye-state networks."""

from collections.abc import Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import eeg_input, head, preset_settings

_PAPER = "Deep Learning (chapter 16, by Gao and Wang)"
_KERNEL_SIZE = 10
_SIZES_IN_THE_TEXT = {"units": (50, 10), "dense_units": 0}
_PRESETS = {"text": _SIZES_IN_THE_TEXT, "table": {"units": (100, 50), "dense_units": 100}}


def _by_time(eeg: Any, shift: bool) -> Any:
    """Scale the signal and shift it in training. Returns `(batch, times, channels)`."""
    n_times = eeg.shape[2]
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.RandomTimeShift(n_times // 2 if shift else 0, name="shift")(x)
    return keras.layers.Permute((2, 1), name="by_time")(x)


def EyeCNN(
    spec: Spec, *, kernel_size: int = _KERNEL_SIZE, dense_units: int = 100, shift: bool = True
) -> keras.Model:
    """A small convolutional network that tells open eyes from closed.

    From Gao and Wang (2019), "Deep Learning", Table 16.1.

    8 spatial filters mix the channels, 16 temporal filters read stretches of the result that don't
    overlap, and a dense layer combines them. Each has a ReLU.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        kernel_size: Samples of a temporal filter, and its stride.
        dense_units: Units of the hidden dense layer.
        shift: Roll each window at random in training, which Gao and Wang (2019) don't. Turn it off
            for evoked responses.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(61)], 100, 100, classes=["closed", "open"])
        >>> EyeCNN(spec).get_layer("temporal").output.shape
        (None, 10, 16)
    """
    check_count("kernel_size", kernel_size, ModelError)
    check_count("dense_units", dense_units, ModelError)
    eeg = eeg_input(spec)
    check_length("eye-cnn", spec, kernel_size)
    spatial_filters = keras.layers.Dense(8, "relu", name="spatial")
    x = spatial_filters(_by_time(eeg, shift))  # (batch, times, 8)
    x = keras.layers.Conv1D(
        16, kernel_size, strides=kernel_size, activation="relu", name="temporal"
    )(x)
    x = keras.layers.Flatten(name="flat")(x)
    x = keras.layers.Dense(dense_units, "relu", name="features")(x)
    return keras.Model(eeg, head(x, spec), name="eye_cnn")


def EyeLSTM(
    spec: Spec,
    *,
    preset: str | None = None,
    units: Sequence[int] | None = None,
    dense_units: int | None = None,
    dropout: float = 0.2,
    shift: bool = True,
) -> keras.Model:
    """Stacked peephole LSTMs that tell open eyes from closed.

    From Gao and Wang (2019), "Deep Learning".

    The first LSTM reads all channels one sample at a time, and each later one reads the outputs of
    the one before. The last LSTM's final output gives the prediction.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: Which of the two sets of sizes in Gao and Wang (2019) to take. `text`, the default,
            has 50 and 10 units. `table` (their Table 16.2) has 100 and 50, and a dense layer of
            100. An option wins over the preset.
        units: Units of each LSTM.
        dense_units: Units of a hidden dense layer; 0 for none.
        dropout: Share of units dropped before each LSTM and after the last.
        shift: Roll each window at random in training, which Gao and Wang (2019) don't. Turn it off
            for evoked responses.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    given = {"units": units, "dense_units": dense_units}
    settings = preset_settings(_SIZES_IN_THE_TEXT, _PRESETS, preset, given)
    check_count("dense_units", settings["dense_units"], ModelError, least=0)
    check_count("The number of LSTMs in units", len(settings["units"]), ModelError)
    eeg = eeg_input(spec)
    x = _by_time(eeg, shift)
    for number, size in enumerate(settings["units"], 1):
        x = layers.HashedDropout(dropout, name=f"dropout_{number}")(x)
        x = keras.layers.RNN(
            layers.PeepholeLSTMCell(size),
            return_sequences=number < len(settings["units"]),
            name=f"lstm_{number}",
        )(x)
    x = layers.HashedDropout(dropout, name="dropout")(x)
    if settings["dense_units"]:
        x = keras.layers.Dense(settings["dense_units"], "relu", name="features")(x)
    return keras.Model(eeg, head(x, spec), name="eye_lstm")


_SHARED: dict[str, Any] = {"paper": _PAPER, "jit_compile": True, "epochs": 40, "patience": 12}
ENTRIES = (
    Entry(
        "eye-cnn",
        EyeCNN,
        description="A spatial and a temporal convolution, for telling open eyes from closed",
        min_times=lambda spec: _KERNEL_SIZE,
        **_SHARED,
    ),
    Entry(
        "eye-lstm",
        EyeLSTM,
        description="Two peephole LSTMs, for telling open eyes from closed",
        learning_rate=5e-3,
        **_SHARED,
    ),
)
