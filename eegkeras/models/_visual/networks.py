"""Four networks for visually evoked responses."""

from typing import Any

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.models._core.entry import Entry
from eegkeras.models._core.parts import MOMENTUM, eeg_input, head

PAPER = "Deep Learning and Transfer Learning in the Classification of EEG Signals"
_SLOPE = 0.3


def _scaled(eeg: Any) -> Any:
    return layers.PercentileScale(90, name="scaling")(eeg)


def _leaky(x: Any, name: str) -> Any:
    return keras.layers.LeakyReLU(_SLOPE, name=f"{name}_leaky")(x)


def _dense(x: Any, units: int, dropout: float, number: int, *, batch_norm: bool = False) -> Any:
    name = f"dense_{number}"
    x = _leaky(keras.layers.Dense(units, name=name)(x), name)
    if batch_norm:
        x = keras.layers.BatchNormalization(momentum=MOMENTUM, name=f"{name}_norm")(x)
    return layers.HashedDropout(dropout, name=f"{name}_dropout")(x)


def _convolution(x: Any, filters: int, size: tuple[int, int], l2: float, number: int) -> Any:
    name, penalty = f"conv_{number}", keras.regularizers.L2(l2)
    layer = keras.layers.Conv2D(
        filters, size, padding="same", kernel_regularizer=penalty, name=name
    )
    return _leaky(layer(x), name)


def _lstms(eeg: Any, sizes: tuple[int, ...], dropout: float) -> Any:
    x = keras.layers.Permute((2, 1), name="by_time")(_scaled(eeg))
    for number, units in enumerate(sizes, 1):
        x = layers.HashedDropout(dropout, name=f"lstm_{number}_dropout")(x)
        x = keras.layers.LSTM(units, "softsign", return_sequences=True, name=f"lstm_{number}")(x)
    return x


def _as_image(x: Any) -> Any:
    return keras.layers.Reshape((*x.shape[1:], 1), name="as_image")(x)


def _flat(x: Any) -> Any:
    return keras.layers.Flatten(name="flat")(x)


def VisualMLP(spec: Spec, *, dropout: float = 0.6) -> keras.Model:
    """The visual thesis's Table 2: three dense layers of 32, with batch normalisation.

    Args:
        spec: The data that it takes.
        dropout: After each.
    """
    eeg = eeg_input(spec)
    x = _flat(_scaled(eeg))
    for number in (1, 2, 3):
        x = _dense(x, 32, dropout, number, batch_norm=True)
    return keras.Model(eeg, head(x, spec), name="visual_mlp")


def VisualCNN(spec: Spec, *, l2: float = 0.1) -> keras.Model:
    """The visual thesis's Table 3: three convolutions of 12 filters, 3 channels by 6 samples.

    Args:
        spec: The data that it takes.
        l2: The penalty on their weights.
    """
    eeg = eeg_input(spec)
    x = _as_image(_scaled(eeg))
    for number in (1, 2, 3):
        x = _convolution(x, 12, (3, 6), l2, number)
    return keras.Model(eeg, head(_flat(x), spec), name="visual_cnn")


def VisualLSTM(spec: Spec, *, lstm_dropout: float = 0.3, dropout: float = 0.6) -> keras.Model:
    """The visual thesis's Table 4: softsign LSTMs of 128, 64 and 32, then dense 64 and 32.

    The dense layers read every step, which gives the thesis's "just under one million" weights.

    Args:
        spec: The data that it takes.
        lstm_dropout: Before each LSTM.
        dropout: After each dense layer.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(32)], 250, 375, classes=["face", "scene", "word"])
        >>> VisualLSTM(spec).count_params()
        914500
    """
    eeg = eeg_input(spec)
    x = _flat(_lstms(eeg, (128, 64, 32), lstm_dropout))
    x = _dense(_dense(x, 64, dropout, 1), 32, dropout, 2)
    return keras.Model(eeg, head(x, spec), name="visual_lstm")


def VisualLSTMCNN(
    spec: Spec, *, lstm_dropout: float = 0.3, l2: float = 0.1, dropout: float = 0.6
) -> keras.Model:
    """The visual thesis's Table 5: an LSTM of 128, and a CNN on its steps by its units.

    Args:
        spec: The data that it takes.
        lstm_dropout: Before the LSTM.
        l2: The penalty on the convolutions' weights.
        dropout: After the dense layer.
    """
    eeg = eeg_input(spec)
    x = _as_image(_lstms(eeg, (128,), lstm_dropout))
    convolutions = ((12, (6, 1)), (12, (1, 4)), (6, (1, 1)), (6, (6, 1)), (6, (1, 4)))
    for number, (filters, size) in enumerate(convolutions, 1):
        x = _convolution(x, filters, size, l2, number)
        if size == (1, 4):
            x = keras.layers.MaxPooling2D((3, 2), padding="same", name=f"pool_{number}")(x)
    x = _dense(_flat(x), 64, dropout, 1)
    return keras.Model(eeg, head(x, spec), name="visual_lstm_cnn")


ENTRIES = tuple(
    Entry(
        f"visual-{name}",
        build,
        description=f"{what} for visually evoked responses",
        paper=PAPER,
        epochs=60,
        patience=10,
        batch_size=32,
        jit_compile=name == "lstm",
    )
    for name, build, what in (
        ("mlp", VisualMLP, "Small perceptron"),
        ("cnn", VisualCNN, "Three convolutions over channels and time"),
        ("lstm", VisualLSTM, "Three LSTMs"),
        ("lstm-cnn", VisualLSTMCNN, "An LSTM and then a CNN"),
    )
)
