"""The memory-augmented convolutional network, and its CNN alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np
import scipy.optimize
import scipy.special

from eegkeras import layers
from eegkeras._messages import listing
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import eeg_input, fast_steps, head, preset_settings
from eegkeras.models._core.stages import Stage, StageContext
from eegkeras.models._som_memory.som_training import SOMTraining

PAPER = "Memory Augmented Convolutional Network"
_FEWEST_SAMPLES = 4
_STEPS_AN_EPOCH = 100
_LOG_TEMPERATURES = (-6.0, 6.0)
_DEFAULTS: dict[str, Any] = {"radius": 8.0, "learning_rate": 0.5, "steps": 1000}
_PAPER: dict[str, Any] = {"radius": 8.0, "learning_rate": 0.01, "steps": 10_000}
_DEFAULT_SIDE = 8


def _features(eeg: Any, spec: Spec, name: str) -> Any:
    """Table 5.5: the same filters for every channel, along time only."""
    check_length(name, spec, _FEWEST_SAMPLES)
    x = layers.Standardize(name="scaling")(eeg)
    x = keras.layers.Reshape((*spec.shape, 1), name="as_image")(x)
    for block, filters in enumerate((16, 32), 1):
        x = keras.layers.Conv2D(
            filters, (1, 5), padding="same", activation="tanh", name=f"conv_{block}"
        )(x)
        x = keras.layers.AveragePooling2D((1, 2), name=f"pool_{block}")(x)
    return keras.layers.Dense(32, "tanh", name="features")(keras.layers.Flatten(name="flat")(x))


def MemoryCNN(spec: Spec) -> keras.Model:
    """The CNN of `MACNN` with its own softmax head and no memory: the thesis's bare CNN."""
    eeg = eeg_input(spec)
    return keras.Model(eeg, head(_features(eeg, spec, "macnn-cnn"), spec), name="macnn_cnn")


def MACNN(
    spec: Spec,
    *,
    preset: str | None = None,
    map_sizes: int | Sequence[int] | Mapping[str, int] | None = None,
    radius: float | None = None,
    som_learning_rate: float | None = None,
    som_steps: int | None = None,
    decay: str = "exponential",
    neighbourhood: str = "gaussian",
) -> keras.Model:
    """A CNN with a self-organising map for each class, from the thesis section "Memory Augmented
    Convolutional Network".

    The class of the unit nearest to the CNN's features wins. The head that pre-trains the CNN
    rides along as `model.get_layer("pretraining").branch`. It trains in stages: use
    `eegkeras.train`.

    Args:
        spec: The data that it takes.
        preset: `paper`: a map of side 128 for the first class and of 32 for the others, trained
            for 10,000 steps at a rate of 0.01.
        map_sizes: The side of each class's square map: one for all, a list, or a dict by name.
        radius: Of the neighbourhood at the start.
        som_learning_rate: At the start.
        som_steps: Batches that the maps learn from.
        decay: `exponential` or `linear`.
        neighbourhood: `gaussian` or `quadratic`.
    """
    eeg = eeg_input(spec)
    if not spec.classes:
        raise ModelError("macnn has a map for each class, so it can't do regression.")
    given: dict[str, Any] = {
        "radius": radius,
        "learning_rate": som_learning_rate,
        "steps": som_steps,
    }
    settings = preset_settings(_DEFAULTS, {"paper": _PAPER}, preset, given)
    usual = [128, *[32] * (len(spec.classes) - 1)] if preset else _DEFAULT_SIDE
    maps = [
        layers.SOM(side, side, decay=decay, neighbourhood=neighbourhood, **settings)
        for side in _sides(usual if map_sizes is None else map_sizes, spec.classes)
    ]
    return _with_memory(eeg, _features(eeg, spec, "macnn"), maps)


def _with_memory(eeg: Any, features: Any, maps: list[layers.SOM]) -> keras.Model:
    pretraining_head = keras.layers.Dense(len(maps), "softmax", dtype="float32")
    x = layers.SideBranch(pretraining_head, name="pretraining")(features)
    return keras.Model(eeg, layers.ClassMemory(maps, name="memory")(x), name="macnn")


def _with_new_memory(model: keras.Model, spec: Spec) -> keras.Model:
    """A map for each new class, like the smallest of the old."""
    smallest = min(model.get_layer("memory").maps, key=lambda som: som.units.shape[0])
    config = smallest.get_config() | {"name": None, "trainable": True}
    maps = [layers.SOM.from_config(config) for _ in spec.classes or ()]
    return _with_memory(model.inputs[0], model.get_layer("features").output, maps)


def _sides(sizes: Any, classes: Sequence[str]) -> list[int]:
    if isinstance(sizes, Mapping):
        by_name = {str(name): side for name, side in sizes.items()}
        sides = [by_name[name] for name in classes] if set(by_name) == set(classes) else []
    else:
        sides = list(sizes) if isinstance(sizes, list | tuple) else [sizes] * len(classes)
    if len(sides) != len(classes):
        raise ModelError(f"map_sizes needs a side for each of {listing(classes)}; got {sizes!r}.")
    return sides


def _pretrain(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    holder = model.get_layer("pretraining")
    return context.fit(keras.Model(model.inputs[0], holder.branch(holder.input)))


def _memorise(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    memory = model.get_layer("memory")
    train = context.features(memory.input, context.train[context.train.has_label])
    for label, som in enumerate(memory.maps):
        if som.updates.numpy():  # in fine-tuning, a map keeps its shape and restarts its schedule
            som.updates.assign(0)
            som.units.assign(som.units - np.mean(som.units, axis=0))
        # From its class's mean, a map unfolds in order. One without examples must never be near.
        own = train[train.labels == label]
        som.units.assign_add(
            np.broadcast_to(own.arrays()[0].mean(axis=0) if own else 1e3, som.units.shape)
        )
    steps = memory.maps[0].steps
    per_epoch = min(steps, _STEPS_AN_EPOCH)
    training = SOMTraining(memory)
    training.compile(**fast_steps(True, per_epoch))
    batches = train.batches(
        context.batch_size, balanced=True, drop_remainder=True, seed=context.seed
    )
    history = context.fit_batches(
        training, batches.repeat(), epochs=-(-steps // per_epoch), steps_per_epoch=per_epoch
    )
    held_out = context.validation
    calibration = (
        context.features(memory.input, held_out[held_out.has_label]) if held_out else train
    )
    calibration = calibration[np.isin(calibration.labels, train.labels)] or train
    distances = [memory.distances(chunk) for chunk in calibration._chunks(256)]
    memory.temperature.assign(_best_temperature(np.concatenate(distances), calibration.labels))
    return history


def _best_temperature(distances: np.ndarray, labels: np.ndarray) -> float:
    """The one with the lowest cross-entropy, classes counting equally. It changes no decision."""
    weights = 1 / np.bincount(labels)[labels]

    def loss(log_temperature: float) -> float:
        log_p = scipy.special.log_softmax(-distances / np.exp(log_temperature), axis=1)
        return float(-weights @ log_p[np.arange(len(labels)), labels])

    return float(np.exp(scipy.optimize.minimize_scalar(loss, bounds=_LOG_TEMPERATURES).x))


_SHARED: dict[str, Any] = {
    "paper": PAPER,
    "min_times": lambda spec: _FEWEST_SAMPLES,
    "patience": 10,
    "learning_rate": lambda _: keras.optimizers.schedules.ExponentialDecay(1e-3, 100, 0.96, True),
}
ENTRIES = (
    Entry(
        "macnn",
        MACNN,
        description="CNN with a self-organising map as the memory of each class",
        tasks=("classification",),
        with_new_head=_with_new_memory,
        stages=(Stage("pretraining", _pretrain), Stage("memory", _memorise)),
        **_SHARED,
    ),
    Entry("macnn-cnn", MemoryCNN, description="The CNN of macnn without its memory", **_SHARED),
)
