"""The memory-augmented convolutional network, and its CNN alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.band_features import (
    band_features,
    softened,
    usual_frame_seconds,
    with_offsets,
)
from eegkeras.models._core.entry import Entry, Reasons, check_length
from eegkeras.models._core.input_form import POWER, checked_form, form_option
from eegkeras.models._core.parts import eeg_input, head, is_published, preset_settings
from eegkeras.models._som_memory.stages import MEMORY, PRETRAINING

_PAPER_POOL_SIZE = 2
_MOST_STEPS_AFTER_POOLING = 48
_FEWEST_SAMPLES = _PAPER_POOL_SIZE**2  # the CNN pools twice
_DEFAULTS: dict[str, Any] = {"radius": 8.0, "learning_rate": 0.5, "steps": 1000}
_PRESETS = {"paper": {"radius": 8.0, "learning_rate": 0.01, "steps": 10_000}}
_WAVEFORM_DROPOUT = 0.5
_SHARE_OF_FIRST_VARIANCE = 0.01
_DEFAULT_SIDE = 8
_PAPER_FIRST_SIDE = 128
_PAPER_OTHER_SIDES = 32


def _default_pool_size(spec: Spec) -> int:
    """Ming's 2, or more for a long window, whose dense layer would have millions of weights."""
    pool_size = _PAPER_POOL_SIZE
    while spec.n_times // pool_size**2 > _MOST_STEPS_AFTER_POOLING:
        pool_size += 1
    return pool_size


def _features(
    eeg: Any, spec: Spec, name: str, *, preset: str | None, form: str | None, pool_size: int | None
) -> Any:
    """The CNN's 32 features. It filters every channel alike, along time only."""
    as_published = is_published(preset)
    if checked_form(form) == POWER:
        x = _maps_of_power(eeg, spec, name)
    else:
        usual = _PAPER_POOL_SIZE if as_published else _default_pool_size(spec)
        x = _maps_of_waveform(eeg, spec, name, usual if pool_size is None else pool_size)
    x = keras.layers.Flatten(name="flat")(x)
    if as_published:
        return keras.layers.Dense(32, "tanh", name="features")(x)
    if form != POWER:
        x = layers.HashedDropout(_WAVEFORM_DROPOUT, name="dropout")(x)
    # The head can ignore what random first weights leave in the features, but a distance can't.
    small = keras.initializers.VarianceScaling(_SHARE_OF_FIRST_VARIANCE)
    return keras.layers.Dense(32, "tanh", kernel_initializer=small, name="features")(x)


def _maps_of_power(eeg: Any, spec: Spec, name: str) -> Any:
    """The two convolutions along the frames of band power, and the mean over the frames."""
    x = band_features(eeg, spec, name, as_published=False, frame_seconds=usual_frame_seconds(spec))
    x = with_offsets(x, spec, None, as_published=False)
    x = keras.layers.Permute((2, 1, 3), name="by_channel")(x)  # (batch, channels, frames, bands)
    x = softened(x)
    for block in (1, 2):
        x = keras.layers.Conv2D(
            16, (1, 3), padding="same", activation="tanh", name=f"conv_{block}"
        )(x)
    return keras.layers.AveragePooling2D((1, x.shape[2]), name="pool_2")(x)


def _maps_of_waveform(eeg: Any, spec: Spec, name: str, pool_size: int) -> Any:
    """The convolutions and poolings of Table 5.5 in Ming (n.d.)."""
    check_count("pool_size", pool_size, ModelError)
    check_length(name, spec, pool_size**2)
    x = layers.Standardize(name="scaling")(eeg)
    x = keras.layers.Reshape((*spec.shape, 1), name="as_image")(x)  # (batch, channels, times, 1)
    for block, filters in enumerate((16, 32), 1):
        x = keras.layers.Conv2D(
            filters, (1, 5), padding="same", activation="tanh", name=f"conv_{block}"
        )(x)
        x = keras.layers.AveragePooling2D((1, pool_size), name=f"pool_{block}")(x)
    return x


def MemoryCNN(
    spec: Spec, *, preset: str | None = None, form: str | None = None, pool_size: int | None = None
) -> keras.Model:
    """The CNN of `MACNN` with an ordinary head in place of the memory.

    It is the baseline in Ming (n.d.), section 5.3, "Memory Augmented Convolutional Network".

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the waveform, and pooling by 2.
        form: `waveform`, or `power` for frames of band power. `create`, `train` and `evaluate`
            take the one that suits the training data. Here the default is `waveform`.
        pool_size: Samples averaged into one after each of the two convolutions. By default 2, as in
            Table 5.5 of Ming (n.d.), or for windows of 196 samples and more enough to leave 48
            steps.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.
    """
    eeg = eeg_input(spec)
    features = _features(eeg, spec, "macnn-cnn", preset=preset, form=form, pool_size=pool_size)
    return keras.Model(eeg, head(features, spec), name="macnn_cnn")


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
    form: str | None = None,
    pool_size: int | None = None,
) -> keras.Model:
    """A CNN with a self-organising map as the memory of each class.

    From Ming (n.d.), section 5.3, "Memory Augmented Convolutional Network".

    Two temporal convolutions and a dense layer turn the window into 32 features. Each map holds
    typical features of its class, and the class of the nearest map wins. By default all units of
    a map count, and the nearer ones more. The softmax head that pre-trains the CNN is kept as
    `model.get_layer("pretraining").branch`. It trains in stages: use `eegkeras.train`.

    Args:
        spec: Describes the examples and their classes, as `data.spec` does.
        preset: `paper`: a map of side 128 for the first class and of 32 for the others, trained
            for 10,000 steps at a rate of 0.01; the waveform, with pooling by 2; and only the
            nearest unit counts.
        map_sizes: The side of each class's square map: one for all, a list, or a dict by name.
        radius: The radius of a unit's neighbourhood when the maps start to learn.
        som_learning_rate: The maps' learning rate when they start to learn.
        som_steps: The number of batches that the maps learn from.
        decay: How the radius and the learning rate fall: `exponential` or `linear`.
        neighbourhood: How a unit's pull falls with distance: `gaussian` or `quadratic`.
        form: `waveform`, or `power` for frames of band power. `create`, `train` and `evaluate`
            take the one that suits the training data. Here the default is `waveform`.
        pool_size: Samples averaged into one after each of the two convolutions. By default 2, as in
            Table 5.5 of Ming (n.d.), or for windows of 196 samples and more enough to leave 48
            steps.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, `spec` is for regression, or the window is too short for
            the model.
    """
    eeg = eeg_input(spec)
    if not spec.classes:
        raise ModelError("macnn has a map for each class, so it can't do regression.")
    given: dict[str, Any] = {
        "radius": radius,
        "learning_rate": som_learning_rate,
        "steps": som_steps,
    }
    settings = preset_settings(_DEFAULTS, _PRESETS, preset, given)
    if map_sizes is None:
        map_sizes = _paper_sides(len(spec.classes)) if preset else _DEFAULT_SIDE
    maps = [
        layers.SOM(side, side, decay=decay, neighbourhood=neighbourhood, **settings)
        for side in _side_by_class(map_sizes, spec.classes)
    ]
    features = _features(eeg, spec, "macnn", preset=preset, form=form, pool_size=pool_size)
    return _with_memory(eeg, features, maps, soft=preset is None)


def _with_memory(eeg: Any, features: Any, maps: list[layers.SOM], *, soft: bool) -> keras.Model:
    pretraining_head = keras.layers.Dense(len(maps), "softmax", dtype="float32")
    x = layers.SideBranch(pretraining_head, name="pretraining")(features)
    probabilities = layers.ClassMemory(maps, soft=soft, name="memory")(x)
    return keras.Model(eeg, probabilities, name="macnn")


def _with_new_memory(model: keras.Model, spec: Spec) -> keras.Model:
    """Keep the CNN, and give each new class an untrained map like the smallest of the old ones."""
    memory = model.get_layer("memory")
    smallest = min(memory.maps, key=lambda som: som.units.shape[0])
    config = smallest.get_config() | {"name": None, "trainable": True}
    maps = [layers.SOM.from_config(config) for _ in spec.classes or ()]
    return _with_memory(model.inputs[0], model.get_layer("features").output, maps, soft=memory.soft)


def _paper_sides(n_classes: int) -> list[int]:
    return [_PAPER_FIRST_SIDE] + [_PAPER_OTHER_SIDES] * (n_classes - 1)


def _side_by_class(map_sizes: Any, classes: Sequence[str]) -> list[int]:
    """Return the side of each class's map, in the order of the classes."""
    if isinstance(map_sizes, Mapping):
        by_name = {str(name): side for name, side in map_sizes.items()}
        if set(by_name) == set(classes):
            return [by_name[name] for name in classes]
    elif not isinstance(map_sizes, list | tuple):
        return [map_sizes] * len(classes)
    elif len(map_sizes) == len(classes):
        return list(map_sizes)
    raise ModelError(f"map_sizes needs a side for each of {listing(classes)}; got {map_sizes!r}.")


def _learning_rate(options: Mapping[str, Any]) -> Any:
    first = 1e-3 if options.get("preset") else 3e-4
    return keras.optimizers.schedules.ExponentialDecay(
        first, decay_steps=100, decay_rate=0.96, staircase=True
    )


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if options.get("form") == POWER:
        return {"pool_size": "form=power averages all frames"}
    return {}


_SHARED: dict[str, Any] = {
    "options_for": lambda data, options: form_option(data, options, "pool_size"),
    "ignores": _ignores,
    "paper": "Memory Augmented Convolutional Network",
    "min_times": lambda spec: _FEWEST_SAMPLES,
    "patience": 10,
    "learning_rate": _learning_rate,
}
ENTRIES = (
    Entry(
        "macnn",
        MACNN,
        description="CNN with a self-organising map as the memory of each class",
        tasks=("classification",),
        with_new_head=_with_new_memory,
        stages=(PRETRAINING, MEMORY),
        **_SHARED,
    ),
    Entry("macnn-cnn", MemoryCNN, description="The CNN of macnn without its memory", **_SHARED),
)
