"""A perceptron on each channel's band powers."""

import keras

from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import Bands
from eegkeras.models._core.entry import ANY_INPUT, Entry
from eegkeras.models._core.parts import eeg_input, head
from eegkeras.models._core.scalp_images import min_times_for_one_frame, window_power

PAPER = "Decoding EEG signals with various neural networks"


def BandMLP(spec: Spec, *, units: int = 40, bands: Bands | None = None) -> keras.Model:
    """A perceptron on the band power of each channel.

    It is the "single neural network" of Do, "Decoding EEG signals with various neural networks".

    Each channel's theta, alpha and beta power over the window goes into one hidden sigmoid layer.
    `explain.rank_inputs` and `eegkeras.prune` work on it.

    Args:
        spec: The data that it takes: a signal, or band powers.
        units: Units of the hidden layer.
        bands: `(low, high)` in Hz by name; by default theta, alpha and beta.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(64)], 256, 256, classes=["alcoholic", "control"])
        >>> BandMLP(spec).get_layer("hidden").kernel.shape
        TensorShape([192, 40])
    """
    check_count("units", units, ModelError)
    eeg = eeg_input(spec)
    power = window_power(eeg, spec, "band-mlp", bands)  # (batch, channels, bands)
    x = keras.layers.Flatten(name="inputs")(power)
    x = keras.layers.Dense(units, "sigmoid", name="hidden")(x)
    return keras.Model(eeg, head(x, spec), name="band_mlp")


ENTRIES = (
    Entry(
        "band-mlp",
        BandMLP,
        description="Perceptron on the power of three bands at each channel",
        paper=PAPER,
        inputs=ANY_INPUT,
        min_times=min_times_for_one_frame,
        epochs=200,
        learning_rate=3e-3,
    ),
)
