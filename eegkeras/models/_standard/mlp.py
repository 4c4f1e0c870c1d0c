"""The plainest networks, as baselines."""

from collections.abc import Sequence

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import ANY_INPUT, Entry
from eegkeras.models._core.parts import eeg_input, head


def MLP(spec: Spec, *, units: int = 100) -> keras.Model:
    """One hidden ReLU layer on the flattened window.

    It stands for the "NN" that `MACNN` is compared with in Table 5.7 of Ming (n.d.), which doesn't
    give its size.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        units: Units of the hidden layer.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    return _perceptron(spec, [units], "mlp")


def WideMLP(spec: Spec, *, units: Sequence[int] = (4096, 2048, 1024, 512, 256)) -> keras.Model:
    """Five hidden ReLU layers on the flattened window.

    It is the baseline that `RRN` is compared with in Table 3.1 of Ming (n.d.).

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        units: Units of each hidden layer.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid.
    """
    return _perceptron(spec, units, "wide_mlp")


def _perceptron(spec: Spec, widths: Sequence[int], name: str) -> keras.Model:
    eeg = eeg_input(spec)
    # A signal is scaled by channel. Bands differ in power, so each is scaled by itself too.
    x = layers.Standardize(axis=(1, 2) if spec.bands else 1, name="scaling")(eeg)
    x = keras.layers.Flatten(name="flat")(x)
    for number, units in enumerate(widths, 1):
        check_count("units", units, ModelError)
        x = keras.layers.Dense(units, "relu", name=f"hidden_{number}")(x)
    return keras.Model(eeg, head(x, spec), name=name)


ENTRIES = (
    Entry(
        "mlp",
        MLP,
        description="Multi-layer perceptron on the flattened window; a baseline",
        paper="Memory Augmented Convolutional Network",
        patience=10,
        inputs=ANY_INPUT,
    ),
    Entry(
        "wide-mlp",
        WideMLP,
        description="Perceptron of 4096 down to 256 units on the flattened window; a baseline",
        paper="Recurrent Residual Network",
        epochs=30,
        patience=3,
        batch_size=256,
        learning_rate=1e-4,
        inputs=ANY_INPUT,
    ),
)
