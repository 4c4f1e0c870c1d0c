"""A classifier on the code of an autoencoder of scalp images."""

import math
from collections.abc import Mapping
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import FEWEST_ELECTRODES, Bands
from eegkeras.models._band_power.band_mlp import PAPER
from eegkeras.models._core.band_features import (
    min_times_for_one_frame,
    window_features,
    with_offsets,
)
from eegkeras.models._core.entry import ANY_INPUT, Entry, Reasons
from eegkeras.models._core.parts import (
    PAPER_PRESET,
    eeg_input,
    head,
    learning_rate_of,
    preset_settings,
    quiet_head,
)
from eegkeras.models._core.scalp_images import USUAL_SIDE, topomap_for
from eegkeras.models._core.stages import SUPERVISED, Stage, StageContext

_TRAININGS = ("stepwise", "parallel", "none")
_DEFAULTS = {"image_size": USUAL_SIDE, "dropout": 0.0}
_PRESETS = {PAPER_PRESET: {"image_size": 32, "dropout": 0.25}}
_PAPER_RATE = 5e-3
_USUAL_RATE = 1e-3
# Shares of the classifier's learning rate. At the paper's rate, they give its 1e-4 and 1e-7.
_RECONSTRUCTION_RATE_SHARE = 2e-2
_ENCODER_RATE_SHARE = 2e-5
# At the paper's rate, a small dataset's images are still speckle when the stage ends.
_USUAL_RECONSTRUCTION_RATE_SHARE = 8.0
_MOST_RECONSTRUCTION_STEPS = 400


def Autoencoder(
    spec: Spec,
    *,
    preset: str | None = None,
    training: str = "stepwise",
    tied: bool = False,
    image_size: int | None = None,
    bands: Bands | None = None,
    filters: int = 16,
    dropout: float | None = None,
    dense_units: int = 16,
    noise: float | None = None,
) -> keras.Model:
    """A classifier on the code of a convolutional autoencoder.

    From Do (n.d.), "Decoding EEG signals with various neural networks".

    One scalp image of the window's band power goes through an `ImageAutoencoder`, and a hidden
    sigmoid layer reads its code. By default the image has five bands, from delta to gamma, in each
    of which the channels are whitened first. It trains in stages: use `eegkeras.train`.

    Args:
        spec: Describes the examples, which are a signal or band powers, and their labels.
        preset: `paper`: theta, alpha and beta on 32 × 32 pixels, dropout of 0.25, no noise, and
            an encoder that learns 50,000 times more slowly than the classifier once it is
            pre-trained.
        training: `stepwise` first learns to reconstruct, and then to classify too. `parallel` sums
            the two losses from the start. `none` never reconstructs.
        tied: Whether the decoder uses the encoder's kernels.
        image_size: The side of the image, a multiple of 4; by default 16.
        bands: `(low, high)` in Hz by name; by default delta to gamma, and in the preset theta,
            alpha and beta.
        filters: Maps in each of the autoencoder's hidden layers.
        dropout: Share of units dropped in the autoencoder.
        dense_units: Units of the classifier's hidden layer.
        noise: The standard deviation of random offsets to the scaled band power while the
            classifier learns. By default it grows with the number of channels.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, the window is too short for the model, or the electrodes'
            positions make no scalp image.
    """
    if training not in _TRAININGS:
        raise ModelError(f"training must be one of {listing(_TRAININGS)}; got {training!r}.")
    check_count("dense_units", dense_units, ModelError)
    eeg = eeg_input(spec)
    given = {"image_size": image_size, "dropout": dropout}
    settings = preset_settings(_DEFAULTS, _PRESETS, preset, given)
    as_published = preset is not None
    topomap = topomap_for(spec, settings["image_size"], as_published=as_published)
    power = window_features(eeg, spec, "autoencoder", as_published=as_published, bands=bands)
    power = with_offsets(power, spec, noise, as_published=as_published)
    images = topomap(power)  # (batch, size, size, bands)
    # The default's encoder learns at the full rate, and would leave a fixed decoder behind.
    keeps_reconstructing = training == "parallel" or (training == "stepwise" and not as_published)
    x = layers.ImageAutoencoder(
        filters,
        tied=tied,
        dropout=settings["dropout"],
        reconstruction_weight=1.0 if keeps_reconstructing else 0.0,
        name="autoencoder",
    )(images)
    x = keras.layers.Flatten(name="code")(x)
    x = keras.layers.Dense(dense_units, "sigmoid", name="features")(x)
    output = head(x, spec) if as_published else quiet_head(x, spec)
    return keras.Model(eeg, output, name="autoencoder")


class _Reconstruction(keras.Model):
    """The encoder and the decoder as a model from images to images, which `fit` can train."""

    def __init__(self, autoencoder: layers.ImageAutoencoder) -> None:
        super().__init__(name="reconstruction")
        self.autoencoder = autoencoder

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return self.autoencoder.reconstruct(inputs, training)


class _TwoRateAdam(keras.optimizers.Adam):
    """Adam with a much lower learning rate for the `slow` weights.

    Scaling their gradients instead would do nothing, since Adam normalises gradients.
    """

    def __init__(self, learning_rate: float, slow: list[keras.Variable]) -> None:
        super().__init__(learning_rate, name="two_rate_adam")
        self._slow = {self._var_key(weight) for weight in slow}

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        share = _ENCODER_RATE_SHARE if self._var_key(variable) in self._slow else 1.0
        super().update_step(gradient, variable, share * learning_rate)


def _is_stepwise(context: StageContext) -> bool:
    return context.options.get("training", "stepwise") == "stepwise"


def _reconstruct(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    """The first stage: the autoencoder learns to reconstruct its images, without labels."""
    if not _is_stepwise(context):
        return {}
    autoencoder = model.get_layer("autoencoder")
    reconstruction = _Reconstruction(autoencoder)
    if context.options.get("preset"):
        rate = _RECONSTRUCTION_RATE_SHARE * learning_rate_of(model)
        epochs = context.epochs
    else:
        rate = _USUAL_RECONSTRUCTION_RATE_SHARE * learning_rate_of(model)
        enough = math.ceil(_MOST_RECONSTRUCTION_STEPS * context.batch_size / len(context.train))
        epochs = min(context.epochs, enough)
    reconstruction.compile(keras.optimizers.Adam(rate), "mse", jit_compile=model.jit_compile)

    train_images = context.features(autoencoder.input, context.train)
    batches = _training_pairs(train_images, context.batch_size, context.seed)
    if not context.validation:
        return context.fit_batches(reconstruction, batches, epochs=epochs)
    validation_images = context.features(autoencoder.input, context.validation)
    validation = _validation_pairs(validation_images, context.batch_size)
    return context.fit_batches(
        reconstruction, batches, epochs=epochs, validation_data=validation, stop_early=True
    )


def _training_pairs(images: Dataset, batch_size: int, seed: int) -> Any:
    """Shuffled batches in which the images are both the input and the target."""
    batches = images._without_labels().batches(
        batch_size, shuffle=True, drop_remainder=True, seed=seed
    )
    return batches.map(lambda batch: (batch, batch))


def _validation_pairs(images: Dataset, batch_size: int) -> Any:
    """Batches of one size, with weights that leave out the images that fill the last one."""
    batches = images._filled_batches(batch_size)
    return batches.map(lambda batch, _, weights: (batch, batch, weights[:, None, None]))


def _classify(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    """The second stage: the classifier learns. The paper's pre-trained encoder hardly follows."""
    if not (_is_stepwise(context) and context.options.get("preset")):
        return context.fit(model)
    autoencoder = model.get_layer("autoencoder")
    power = model.get_layer("one_frame").output
    classifier = keras.Model(power, model.outputs[0])
    optimizer = _TwoRateAdam(learning_rate_of(model), slow=autoencoder.weights)
    settings = keras.saving.deserialize_keras_object(model.get_compile_config())
    settings["optimizer"] = optimizer
    classifier.compile(**settings)
    return context.fit(classifier, source=power)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if options.get("training") == "none":
        return {"tied": "training=none uses no decoder"}
    return {}


ENTRIES = (
    Entry(
        "autoencoder",
        Autoencoder,
        description="Classifier on the code of a convolutional autoencoder of one scalp image",
        paper=PAPER,
        inputs=ANY_INPUT,
        min_channels=FEWEST_ELECTRODES,
        min_times=min_times_for_one_frame,
        stages=(Stage("reconstruction", _reconstruct), Stage("classifier", _classify)),
        tuning_stages=(SUPERVISED,),
        ignores=_ignores,
        patience=10,
        learning_rate=lambda options: _PAPER_RATE if options.get("preset") else _USUAL_RATE,
    ),
)
