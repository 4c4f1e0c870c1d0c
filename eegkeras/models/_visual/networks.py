"""Four networks for visually evoked responses."""

from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.models._core.entry import Entry
from eegkeras.models._core.parts import MOMENTUM, PAPER_PRESET, eeg_input, head, preset_settings

_PAPER = "Deep Learning and Transfer Learning in the Classification of EEG Signals"
_LEAKY_SLOPE = 0.3
# Williams chose these for 27 people's data together. On one person's, the L2 penalty drives the
# convolutions to zero, and dropping inputs leaves an LSTM little of a cap with few channels.
_PUBLISHED = {
    "bins_a_second": None,
    "l2": 0.1,
    "lstm_dropout": 0.3,
    "dropout": 0.6,
    "stacked_units": (128, 64, 32),
    "single_units": (128,),
    "pool_size": (3, 2),
    "open_gates": False,
}
_DEFAULTS = {
    "bins_a_second": 32,
    "l2": 0.001,
    "lstm_dropout": 0.0,
    "dropout": 0.3,
    "stacked_units": (8, 8, 4),
    "single_units": (8,),
    "pool_size": (1, 2),
    "open_gates": True,
}
_OPEN_GATE = 3.0  # its sigmoid is 0.95
_LINEAR_RANGE = 0.25  # softsign is nearly straight for a signal of this size
_SOFTSIGN_GAIN = 1.5  # makes up for what the gates and the two softsigns take away


def _settings(preset: str | None, **given: Any) -> dict[str, Any]:
    return preset_settings(_DEFAULTS, {PAPER_PRESET: _PUBLISHED}, preset, given)


def _scaled(eeg: Any, spec: Spec, settings: dict[str, Any]) -> Any:
    """Scale the signal, and by default average it into time bins."""
    x = layers.PercentileScale(90, name="scaling")(eeg)
    if not settings["bins_a_second"]:
        return x
    samples = min(round(spec.sfreq / settings["bins_a_second"]), spec.n_times)
    return layers.TemporalPooling(samples, name="bins")(x) if samples > 1 else x


def _leaky(x: Any, name: str) -> Any:
    return keras.layers.LeakyReLU(_LEAKY_SLOPE, name=f"{name}_leaky")(x)


def _dense(x: Any, units: int, *, dropout: float, number: int, batch_norm: bool = False) -> Any:
    name = f"dense_{number}"
    x = _leaky(keras.layers.Dense(units, name=name)(x), name)
    if batch_norm:
        x = keras.layers.BatchNormalization(momentum=MOMENTUM, name=f"{name}_norm")(x)
    return layers.HashedDropout(dropout, name=f"{name}_dropout")(x)


def _convolution(x: Any, filters: int, size: tuple[int, int], *, l2: float, number: int) -> Any:
    name = f"conv_{number}"
    layer = keras.layers.Conv2D(
        filters, size, padding="same", kernel_regularizer=keras.regularizers.L2(l2), name=name
    )
    return _leaky(layer(x), name)


def _pooling(x: Any, size: tuple[int, int], number: int) -> Any:
    return keras.layers.MaxPooling2D(size, padding="same", name=f"pool_{number}")(x)


def _lstms(signal: Any, sizes: tuple[int, ...], settings: dict[str, Any]) -> Any:
    """Run stacked LSTMs along the signal. Returns `(batch, times, units)`."""
    x = keras.layers.Permute((2, 1), name="by_time")(signal)  # (batch, times, channels)
    if settings["open_gates"]:
        x = keras.layers.Rescaling(_LINEAR_RANGE, name="softening")(x)
    for number, units in enumerate(sizes, 1):
        x = layers.HashedDropout(settings["lstm_dropout"], name=f"lstm_{number}_dropout")(x)
        lstm = keras.layers.LSTM(units, "softsign", return_sequences=True, name=f"lstm_{number}")
        x = lstm(x)
        if settings["open_gates"]:
            _pass_each_step_through(lstm)
    if settings["open_gates"]:
        x = keras.layers.Rescaling(1 / _LINEAR_RANGE, name="restoring")(x)
    return x


def _pass_each_step_through(lstm: keras.layers.LSTM) -> None:
    """Start an LSTM as a rotation of its input, with a memory that it has yet to learn to use.

    From the usual start it averages over time, which drowns a brief response in slow noise.
    """
    cell = lstm.cell
    rotation = keras.initializers.Orthogonal(_SOFTSIGN_GAIN)((cell.kernel.shape[0], lstm.units))
    nothing = np.zeros(rotation.shape)
    # Keras's order is the input gate, the forget gate, the candidate and the output gate.
    cell.kernel.assign(np.hstack([nothing, nothing, rotation, nothing]))
    cell.recurrent_kernel.assign(np.zeros(cell.recurrent_kernel.shape))
    cell.bias.assign(np.repeat([_OPEN_GATE, -_OPEN_GATE, 0, _OPEN_GATE], lstm.units))


def _as_image(x: Any) -> Any:
    return keras.layers.Reshape((*x.shape[1:], 1), name="as_image")(x)


def _flat(x: Any) -> Any:
    return keras.layers.Flatten(name="flat")(x)


def VisualMLP(
    spec: Spec, *, preset: str | None = None, dropout: float | None = None
) -> keras.Model:
    """Three dense layers of 32 units, with batch normalisation, on the flattened window.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 2. By default the signal is first averaged into 32 bins a second.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the sizes and regularisation of Williams (2017), on every sample.
        dropout: Share of units dropped after each dense layer: 0.3, or 0.6 in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    eeg = eeg_input(spec)
    settings = _settings(preset, dropout=dropout)
    x = _flat(_scaled(eeg, spec, settings))
    for number in (1, 2, 3):
        x = _dense(x, 32, dropout=settings["dropout"], number=number, batch_norm=True)
    return keras.Model(eeg, head(x, spec), name="visual_mlp")


def VisualCNN(spec: Spec, *, preset: str | None = None, l2: float | None = None) -> keras.Model:
    """Three convolutions that read the window as an image of channels by samples.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 3.

    Each has 12 filters of 3 channels by 6 samples. By default the signal is first averaged into 32
    bins a second.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the sizes and regularisation of Williams (2017), on every sample.
        l2: The L2 penalty on the convolutions' weights: 0.001, or 0.1 in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    eeg = eeg_input(spec)
    settings = _settings(preset, l2=l2)
    x = _as_image(_scaled(eeg, spec, settings))  # (batch, channels, times, 1)
    for number in (1, 2, 3):
        x = _convolution(x, 12, (3, 6), l2=settings["l2"], number=number)
    return keras.Model(eeg, head(_flat(x), spec), name="visual_cnn")


def VisualLSTM(
    spec: Spec,
    *,
    preset: str | None = None,
    lstm_dropout: float | None = None,
    dropout: float | None = None,
) -> keras.Model:
    """Three stacked LSTMs, followed by two dense layers.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 4.

    Softsign LSTMs of 128, 64 and 32 units read the signal one sample at a time. Dense layers of 64
    and 32 units read every step of the last, which gives Williams's "just under one million"
    weights. The default has LSTMs of 8, 8 and 4 units on 32 bins a second, whose gates start open.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the sizes and regularisation of Williams (2017), on every sample.
        lstm_dropout: Share of inputs dropped before each LSTM: none, or 0.3 in the preset.
        dropout: Share of units dropped after each dense layer: 0.3, or 0.6 in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(32)], 250, 375, classes=["face", "scene", "word"])
        >>> VisualLSTM(spec, preset="paper").count_params()
        914500
    """
    eeg = eeg_input(spec)
    settings = _settings(preset, lstm_dropout=lstm_dropout, dropout=dropout)
    x = _scaled(eeg, spec, settings)
    x = _flat(_lstms(x, settings["stacked_units"], settings))
    x = _dense(x, 64, dropout=settings["dropout"], number=1)
    x = _dense(x, 32, dropout=settings["dropout"], number=2)
    return keras.Model(eeg, head(x, spec), name="visual_lstm")


def VisualLSTMCNN(
    spec: Spec,
    *,
    preset: str | None = None,
    lstm_dropout: float | None = None,
    l2: float | None = None,
    dropout: float | None = None,
) -> keras.Model:
    """An LSTM, followed by a convolutional network.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 5.

    The outputs of an LSTM of 128 units form an image of samples by units. Convolutions run along
    each of its axes in turn, with max pooling after each pair, and a dense layer reads the result.
    The default has an LSTM of 8 units on 32 bins a second, whose gates start open, and it doesn't
    pool along time.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the sizes and regularisation of Williams (2017), on every sample.
        lstm_dropout: Share of inputs dropped before the LSTM: none, or 0.3 in the preset.
        l2: The L2 penalty on the convolutions' weights: 0.001, or 0.1 in the preset.
        dropout: Share of units dropped after the dense layer: 0.3, or 0.6 in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    eeg = eeg_input(spec)
    settings = _settings(preset, lstm_dropout=lstm_dropout, l2=l2, dropout=dropout)
    l2 = settings["l2"]
    x = _lstms(_scaled(eeg, spec, settings), settings["single_units"], settings)
    x = _as_image(x)  # (batch, times, units, 1)
    x = _convolution(x, 12, (6, 1), l2=l2, number=1)
    x = _convolution(x, 12, (1, 4), l2=l2, number=2)
    x = _pooling(x, settings["pool_size"], number=2)
    x = _convolution(x, 6, (1, 1), l2=l2, number=3)
    x = _convolution(x, 6, (6, 1), l2=l2, number=4)
    x = _convolution(x, 6, (1, 4), l2=l2, number=5)
    x = _pooling(x, settings["pool_size"], number=5)
    x = _dense(_flat(x), 64, dropout=settings["dropout"], number=1)
    return keras.Model(eeg, head(x, spec), name="visual_lstm_cnn")


_SHARED: dict[str, Any] = {"paper": _PAPER, "epochs": 60, "patience": 10, "batch_size": 32}
ENTRIES = (
    Entry(
        "visual-mlp",
        VisualMLP,
        description="Small perceptron for visually evoked responses",
        **_SHARED,
    ),
    Entry(
        "visual-cnn",
        VisualCNN,
        description="Three convolutions over channels and time for visually evoked responses",
        **_SHARED,
    ),
    Entry(
        "visual-lstm",
        VisualLSTM,
        description="Three LSTMs for visually evoked responses",
        jit_compile=True,
        **_SHARED,
    ),
    Entry(
        "visual-lstm-cnn",
        VisualLSTMCNN,
        description="An LSTM and then a CNN for visually evoked responses",
        **_SHARED,
    ),
)
