"""A classifier on the code of an autoencoder of scalp images."""

from collections.abc import Mapping
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._front_end.band_power import Bands
from eegkeras.layers._front_end.topomap import FEWEST_ELECTRODES
from eegkeras.models._band_power.band_mlp import PAPER
from eegkeras.models._core.entry import Entry, Reasons
from eegkeras.models._core.parts import eeg_input, head, learning_rate_of
from eegkeras.models._core.scalp_images import min_times_for_one_frame, topomap_for, window_power
from eegkeras.models._core.stages import SUPERVISED, Stage, StageContext

_TRAININGS = ("stepwise", "parallel", "none")
# Of the classifier's rate. At the paper's 0.005, they are its 1e-4 and 1e-7.
_RECONSTRUCTION_RATE, _ENCODER_RATE = 2e-2, 2e-5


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
    """From "Decoding EEG signals with various neural networks".

    One scalp image of the window's band power goes through an `ImageAutoencoder`, and a hidden
    sigmoid layer reads its code. It trains in stages: use `eegkeras.train`.

    Args:
        spec: The data that it takes: a signal, or band powers.
        training: `stepwise` first learns to reconstruct, and the encoder then learns 50,000 times
            more slowly than the classifier. `parallel` sums the two losses. `none` never
            reconstructs.
        tied: The decoder uses the encoder's kernels.
        image_size: The side of the image, which 4 divides.
        bands: As in `layers.BandPower`.
        filters: Maps in each of the autoencoder's hidden layers.
        dropout: In the autoencoder.
        dense_units: Of the classifier's hidden layer.
    """
    if training not in _TRAININGS:
        raise ModelError(f"training must be one of {listing(_TRAININGS)}; got {training!r}.")
    check_count("dense_units", dense_units, ModelError)
    eeg = eeg_input(spec)
    images = topomap_for(spec, image_size)(window_power(eeg, spec, "autoencoder", bands))
    x = layers.ImageAutoencoder(
        filters,
        tied=tied,
        dropout=dropout,
        reconstruction_weight=float(training == "parallel"),
        name="autoencoder",
    )(images)
    x = keras.layers.Flatten(name="code")(x)
    x = keras.layers.Dense(dense_units, "sigmoid", name="features")(x)
    return keras.Model(eeg, head(x, spec), name="autoencoder")


class _Reconstruction(keras.Model):
    def __init__(self, autoencoder: layers.ImageAutoencoder) -> None:
        super().__init__(name="reconstruction")
        self.autoencoder = autoencoder

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return self.autoencoder.reconstruct(inputs, training)


class _TwoRateAdam(keras.optimizers.Adam):
    """Scaling the slow weights' gradients would do nothing, since Adam normalises them."""

    def __init__(self, learning_rate: float, slow: list[keras.Variable]) -> None:
        super().__init__(learning_rate, name="two_rate_adam")
        self._slow = {self._var_key(weight) for weight in slow}

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        share = _ENCODER_RATE if self._var_key(variable) in self._slow else 1.0
        super().update_step(gradient, variable, share * learning_rate)


def _is_stepwise(context: StageContext) -> bool:
    return context.options.get("training", "stepwise") == "stepwise"


def _reconstruct(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    if not _is_stepwise(context):
        return {}
    autoencoder = model.get_layer("autoencoder")
    size = context.batch_size

    def pairs(data: Dataset, **order: Any) -> Any:
        images = context.features(autoencoder.input, data)._without_labels()
        return images.batches(size, drop_remainder=True, **order).map(lambda batch: (batch, batch))

    def whole_batches(data: Dataset) -> Any:
        batches = context.features(autoencoder.input, data)._filled_batches(size)
        return batches.map(lambda images, _, weights: (images, images, weights[:, None, None]))

    reconstruction = _Reconstruction(autoencoder)
    rate = _RECONSTRUCTION_RATE * learning_rate_of(model)
    reconstruction.compile(keras.optimizers.Adam(rate), "mse", jit_compile=model.jit_compile)
    return context.fit_batches(
        reconstruction,
        pairs(context.train, shuffle=True, seed=context.seed),
        validation_data=whole_batches(context.validation) if context.validation else None,
        stop_early=bool(context.validation),
    )


def _classify(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    if not _is_stepwise(context):
        return context.fit(model)
    autoencoder = model.get_layer("autoencoder")
    classifier = keras.Model(autoencoder.input, model.outputs[0])
    optimizer = _TwoRateAdam(learning_rate_of(model), autoencoder.weights)
    settings = keras.saving.deserialize_keras_object(model.get_compile_config())
    classifier.compile(**settings | {"optimizer": optimizer})
    return context.fit(classifier, source=autoencoder.input)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    return {"tied": "training=none uses no decoder"} if options.get("training") == "none" else {}


ENTRIES = (
    Entry(
        "autoencoder",
        Autoencoder,
        description="Classifier on the code of a convolutional autoencoder of one scalp image",
        paper=PAPER,
        inputs=("signal", "band-power"),
        min_channels=FEWEST_ELECTRODES,
        min_times=min_times_for_one_frame,
        stages=(Stage("reconstruction", _reconstruct), Stage("classifier", _classify)),
        tuning_stages=(SUPERVISED,),
        ignores=_ignores,
        patience=10,
        learning_rate=5e-3,
    ),
)
