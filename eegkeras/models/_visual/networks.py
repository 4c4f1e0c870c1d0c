"""Four networks for visually evoked responses."""

from typing import Any

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.models._core.entry import Entry
from eegkeras.models._core.parts import MOMENTUM, eeg_input, head

_PAPER = "Deep Learning and Transfer Learning in the Classification of EEG Signals"
_LEAKY_SLOPE = 0.3


def _scaled(eeg: Any) -> Any:
    return layers.PercentileScale(90, name="scaling")(eeg)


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


def _pooling(x: Any, number: int) -> Any:
    return keras.layers.MaxPooling2D((3, 2), padding="same", name=f"pool_{number}")(x)


def _lstms(eeg: Any, sizes: tuple[int, ...], dropout: float) -> Any:
    """Scale the signal and run stacked LSTMs along it. Returns `(batch, times, units)`."""
    x = keras.layers.Permute((2, 1), name="by_time")(_scaled(eeg))  # (batch, times, channels)
    for number, units in enumerate(sizes, 1):
        x = layers.HashedDropout(dropout, name=f"lstm_{number}_dropout")(x)
        x = keras.layers.LSTM(units, "softsign", return_sequences=True, name=f"lstm_{number}")(x)
    return x


def _as_image(x: Any) -> Any:
    return keras.layers.Reshape((*x.shape[1:], 1), name="as_image")(x)


def _flat(x: Any) -> Any:
    return keras.layers.Flatten(name="flat")(x)


def VisualMLP(spec: Spec, *, dropout: float = 0.6) -> keras.Model:
    """Three dense layers of 32 units, with batch normalisation, on the flattened window.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 2.

    Args:
        spec: The data that it takes.
        dropout: Share of units dropped after each dense layer.
    """
    eeg = eeg_input(spec)
    x = _flat(_scaled(eeg))
    for number in (1, 2, 3):
        x = _dense(x, 32, dropout=dropout, number=number, batch_norm=True)
    return keras.Model(eeg, head(x, spec), name="visual_mlp")


def VisualCNN(spec: Spec, *, l2: float = 0.1) -> keras.Model:
    """Three convolutions that read the window as an image of channels by samples.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 3.

    Each has 12 filters of 3 channels by 6 samples.

    Args:
        spec: The data that it takes.
        l2: The L2 penalty on the convolutions' weights.
    """
    eeg = eeg_input(spec)
    x = _as_image(_scaled(eeg))  # (batch, channels, times, 1)
    for number in (1, 2, 3):
        x = _convolution(x, 12, (3, 6), l2=l2, number=number)
    return keras.Model(eeg, head(_flat(x), spec), name="visual_cnn")


def VisualLSTM(spec: Spec, *, lstm_dropout: float = 0.3, dropout: float = 0.6) -> keras.Model:
    """Three stacked LSTMs, followed by two dense layers.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 4.

    Softsign LSTMs of 128, 64 and 32 units read the signal one sample at a time. Dense layers of 64
    and 32 units read every step of the last, which gives Williams's "just under one million"
    weights.

    Args:
        spec: The data that it takes.
        lstm_dropout: Share of inputs dropped before each LSTM.
        dropout: Share of units dropped after each dense layer.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(32)], 250, 375, classes=["face", "scene", "word"])
        >>> VisualLSTM(spec).count_params()
        914500
    """
    eeg = eeg_input(spec)
    x = _flat(_lstms(eeg, (128, 64, 32), lstm_dropout))
    x = _dense(x, 64, dropout=dropout, number=1)
    x = _dense(x, 32, dropout=dropout, number=2)
    return keras.Model(eeg, head(x, spec), name="visual_lstm")


def VisualLSTMCNN(
    spec: Spec, *, lstm_dropout: float = 0.3, l2: float = 0.1, dropout: float = 0.6
) -> keras.Model:
    """An LSTM, followed by a convolutional network.

    From Williams (2017), "Deep Learning and Transfer Learning in the Classification of EEG
    Signals", Table 5.

    The outputs of an LSTM of 128 units form an image of samples by units. Convolutions run along
    each of its axes in turn, with max pooling after each pair, and a dense layer reads the result.

    Args:
        spec: The data that it takes.
        lstm_dropout: Share of inputs dropped before the LSTM.
        l2: The L2 penalty on the convolutions' weights.
        dropout: Share of units dropped after the dense layer.
    """
    eeg = eeg_input(spec)
    x = _as_image(_lstms(eeg, (128,), lstm_dropout))  # (batch, times, units, 1)
    x = _convolution(x, 12, (6, 1), l2=l2, number=1)
    x = _convolution(x, 12, (1, 4), l2=l2, number=2)
    x = _pooling(x, number=2)
    x = _convolution(x, 6, (1, 1), l2=l2, number=3)
    x = _convolution(x, 6, (6, 1), l2=l2, number=4)
    x = _convolution(x, 6, (1, 4), l2=l2, number=5)
    x = _pooling(x, number=5)
    x = _dense(_flat(x), 64, dropout=dropout, number=1)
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
