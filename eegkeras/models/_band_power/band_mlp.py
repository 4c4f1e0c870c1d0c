"""A perceptron on each channel's band powers."""

import keras

from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import Bands
from eegkeras.models._core.band_features import (
    min_times_for_one_frame,
    window_features,
    with_offsets,
)
from eegkeras.models._core.entry import ANY_INPUT, Entry
from eegkeras.models._core.parts import eeg_input, head, is_published, quiet_head

PAPER = "Decoding EEG signals with various neural networks"


def BandMLP(
    spec: Spec,
    *,
    preset: str | None = None,
    units: int = 40,
    bands: Bands | None = None,
    noise: float | None = None,
) -> keras.Model:
    """A perceptron on the band power of each channel.

    It is the "single neural network" of Do (n.d.), "Decoding EEG signals with various neural
    networks".

    Each channel's band power over the window goes into one hidden sigmoid layer. By default there
    are five bands, from delta to gamma, in each of which the channels are whitened first.
    `explain.rank_inputs` and `eegkeras.prune` work on it.

    Args:
        spec: Describes the examples, which are a signal or band powers, and their labels.
        preset: `paper`: theta, alpha and beta, without whitening or noise.
        units: Units of the hidden layer.
        bands: `(low, high)` in Hz by name; by default delta to gamma, and in the preset theta,
            alpha and beta.
        noise: The standard deviation of random offsets to the scaled band power in training. By
            default it grows with the number of channels, up to 2.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(64)], 256, 256, classes=["alcoholic", "control"])
        >>> BandMLP(spec, preset="paper").get_layer("hidden").kernel.shape
        TensorShape([192, 40])
    """
    check_count("units", units, ModelError)
    eeg = eeg_input(spec)
    as_published = is_published(preset)
    power = window_features(eeg, spec, "band-mlp", as_published=as_published, bands=bands)
    x = keras.layers.Flatten(name="inputs")(power)  # (batch, channels * bands)
    x = with_offsets(x, spec, noise, as_published=as_published)
    x = keras.layers.Dense(units, "sigmoid", name="hidden")(x)
    output = head(x, spec) if as_published else quiet_head(x, spec)
    return keras.Model(eeg, output, name="band_mlp")


ENTRIES = (
    Entry(
        "band-mlp",
        BandMLP,
        description="Perceptron on the band power of each channel",
        paper=PAPER,
        inputs=ANY_INPUT,
        min_times=min_times_for_one_frame,
        epochs=200,
        learning_rate=3e-3,
    ),
)
