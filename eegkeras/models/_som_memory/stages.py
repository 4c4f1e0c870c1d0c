"""The two stages of `macnn`: the CNN learns from labels, then the maps learn its features."""

import math
from collections.abc import Mapping

import keras
import numpy as np
import scipy.optimize
import scipy.special

from eegkeras.datasets import Dataset
from eegkeras.layers import ClassMemory
from eegkeras.models._core.parts import fast_steps
from eegkeras.models._core.stages import Stage, StageContext
from eegkeras.models._som_memory.som_training import SOMTraining

_STEPS_AN_EPOCH = 100
_CHUNK_SIZE = 256
_FAR_FROM_ANY_FEATURE = 1e3  # features lie between -1 and 1
_LOG_TEMPERATURE_BOUNDS = (-6.0, 6.0)
_SOFTNESSES = (0.25, 1.0, 4.0)  # in units of the features' total variance
_LEAST_SPREAD = 1e-6


def _pretrain(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    side_branch = model.get_layer("pretraining")
    probabilities = side_branch.branch(side_branch.input)
    return context.fit(keras.Model(model.inputs[0], probabilities))


def _memorise(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    memory = model.get_layer("memory")
    train = _labelled_features(memory, context.train, context)
    _centre_on_classes(memory, train)
    history = _train_maps(memory, train, context)
    held_out = _calibration_data(memory, train, context)
    if memory.soft:
        _soften(memory, held_out)
    _calibrate(memory, held_out)
    return history


def _labelled_features(memory: ClassMemory, data: Dataset, context: StageContext) -> Dataset:
    return context.features(memory.input, data[data.has_label])


def _centre_on_classes(memory: ClassMemory, train: Dataset) -> None:
    """Move each map to the mean of its class, from where it unfolds in order."""
    for label, som in enumerate(memory.maps):
        if som.updates.numpy():  # in fine-tuning, a map keeps its shape and restarts its schedule
            som.updates.assign(0)
            som.units.assign(som.units - np.mean(som.units, axis=0))
        of_class = train[train.labels == label]
        if of_class:
            features, _ = of_class.arrays()
            centre = features.mean(axis=0)
        else:  # a class without examples must never win
            centre = _FAR_FROM_ANY_FEATURE
        som.units.assign_add(np.broadcast_to(centre, som.units.shape))


def _train_maps(
    memory: ClassMemory, train: Dataset, context: StageContext
) -> Mapping[str, list[float]]:
    steps = memory.maps[0].steps
    steps_per_epoch = min(steps, _STEPS_AN_EPOCH)
    training = SOMTraining(memory)
    training.compile(**fast_steps(jit_compile=True, steps_per_execution=steps_per_epoch))
    batches = train.batches(
        context.batch_size, balanced=True, drop_remainder=True, seed=context.seed
    )
    return context.fit_batches(
        training,
        batches.repeat(),
        epochs=math.ceil(steps / steps_per_epoch),
        steps_per_epoch=steps_per_epoch,
        reusable=True,
    )


def _calibration_data(memory: ClassMemory, train: Dataset, context: StageContext) -> Dataset:
    """Return the validation features of the classes that were learned; without any, `train`."""
    if context.validation:
        validation = _labelled_features(memory, context.validation, context)
        validation = validation[np.isin(validation.labels, train.labels)]
        if validation:
            return validation
    return train


def _soften(memory: ClassMemory, features: Dataset) -> None:
    """Set the memory's softness to the one with the lowest cross-entropy."""
    spread = features.arrays()[0].var(axis=0).sum() + _LEAST_SPREAD
    losses = []
    for share in _SOFTNESSES:
        memory.softness.assign(share * spread)
        losses.append(_calibrate(memory, features))
    memory.softness.assign(_SOFTNESSES[np.argmin(losses)] * spread)


def _calibrate(memory: ClassMemory, features: Dataset) -> float:
    """Set the softmax's temperature to the one with the lowest cross-entropy, and return that.

    Classes count equally. The temperature changes the probabilities, but no decision.
    """
    distances = np.concatenate([memory.distances(chunk) for chunk in features._chunks(_CHUNK_SIZE)])
    labels = features.labels
    weights = 1 / np.bincount(labels)[labels]

    def cross_entropy(log_temperature: float) -> float:
        log_probabilities = scipy.special.log_softmax(-distances / np.exp(log_temperature), axis=1)
        return float(-weights @ log_probabilities[np.arange(len(labels)), labels])

    best = scipy.optimize.minimize_scalar(cross_entropy, bounds=_LOG_TEMPERATURE_BOUNDS)
    memory.temperature.assign(float(np.exp(best.x)))
    return float(best.fun)


PRETRAINING = Stage("pretraining", _pretrain)
MEMORY = Stage("memory", _memorise)
