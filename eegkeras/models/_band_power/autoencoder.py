"""A classifier on the code of an autoencoder of scalp images."""

from collections.abc import Mapping
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import FEWEST_ELECTRODES, Bands
from eegkeras.models._band_power.band_mlp import PAPER
from eegkeras.models._core.entry import ANY_INPUT, Entry, Reasons
from eegkeras.models._core.parts import eeg_input, head, learning_rate_of
from eegkeras.models._core.scalp_images import min_times_for_one_frame, topomap_for, window_power
from eegkeras.models._core.stages import SUPERVISED, Stage, StageContext

_TRAININGS = ("stepwise", "parallel", "none")
# Shares of the classifier's learning rate. At the paper's 0.005, they give its 1e-4 and 1e-7.
_RECONSTRUCTION_RATE_SHARE = 2e-2
_ENCODER_RATE_SHARE = 2e-5


def Autoencoder(
    spec: Spec,
    *,
    training: str = "stepwise",
    tied: bool = False,
    image_size: int = 32,
    bands: Bands | None = None,
    filters: int = 16,
    dropout: float = 0.25,
    dense_units: int = 16,
) -> keras.Model:
    """A classifier on the code of a convolutional autoencoder.

    From Do, "Decoding EEG signals with various neural networks".

    One scalp image of the window's band power goes through an `ImageAutoencoder`, and a hidden
    sigmoid layer reads its code. It trains in stages: use `eegkeras.train`.

    Args:
        spec: The data that it takes: a signal, or band powers.
        training: `stepwise` first learns to reconstruct, and the encoder then learns 50,000 times
            more slowly than the classifier. `parallel` sums the two losses. `none` never
            reconstructs.
        tied: Whether the decoder uses the encoder's kernels.
        image_size: The side of the image, a multiple of 4.
        bands: `(low, high)` in Hz by name; by default theta, alpha and beta.
        filters: Maps in each of the autoencoder's hidden layers.
        dropout: Share of units dropped in the autoencoder.
        dense_units: Units of the classifier's hidden layer.
    """
    if training not in _TRAININGS:
        raise ModelError(f"training must be one of {listing(_TRAININGS)}; got {training!r}.")
    check_count("dense_units", dense_units, ModelError)
    eeg = eeg_input(spec)
    topomap = topomap_for(spec, image_size)
    power = window_power(eeg, spec, "autoencoder", bands)  # (batch, channels, bands)
    images = topomap(power)  # (batch, size, size, bands)
    x = layers.ImageAutoencoder(
        filters,
        tied=tied,
        dropout=dropout,
        reconstruction_weight=1.0 if training == "parallel" else 0.0,
        name="autoencoder",
    )(images)
    x = keras.layers.Flatten(name="code")(x)
    x = keras.layers.Dense(dense_units, "sigmoid", name="features")(x)
    return keras.Model(eeg, head(x, spec), name="autoencoder")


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
    rate = _RECONSTRUCTION_RATE_SHARE * learning_rate_of(model)
    reconstruction.compile(keras.optimizers.Adam(rate), "mse", jit_compile=model.jit_compile)

    train_images = context.features(autoencoder.input, context.train)
    batches = _training_pairs(train_images, context.batch_size, context.seed)
    if not context.validation:
        return context.fit_batches(reconstruction, batches)
    validation_images = context.features(autoencoder.input, context.validation)
    validation = _validation_pairs(validation_images, context.batch_size)
    return context.fit_batches(reconstruction, batches, validation_data=validation, stop_early=True)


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
    """The second stage: the classifier learns, and a pre-trained encoder follows very slowly."""
    if not _is_stepwise(context):
        return context.fit(model)
    autoencoder = model.get_layer("autoencoder")
    classifier = keras.Model(autoencoder.input, model.outputs[0])
    optimizer = _TwoRateAdam(learning_rate_of(model), slow=autoencoder.weights)
    settings = keras.saving.deserialize_keras_object(model.get_compile_config())
    settings["optimizer"] = optimizer
    classifier.compile(**settings)
    return context.fit(classifier, source=autoencoder.input)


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
        learning_rate=5e-3,
    ),
)
