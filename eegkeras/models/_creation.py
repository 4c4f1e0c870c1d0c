"""From a name and training data to a compiled model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError, ModelError
from eegkeras.layers import FrontEnd, TargetScale
from eegkeras.models._core.checking import check_shapes
from eegkeras.models._core.entry import Entry, resolved_rate
from eegkeras.models._core.parts import fast_steps
from eegkeras.models._core.seeding import seeded
from eegkeras.models._core.stages import SUPERVISED
from eegkeras.models._core.steps import use_own_steps
from eegkeras.models._core.subspace import behind, even_sample, projected, subspace_of
from eegkeras.models._registry import ModelLike, as_entry


def create(
    model: ModelLike,
    data: Dataset,
    *,
    seed: int | None = None,
    learning_rate: float | None = None,
    **options: Any,
) -> keras.Model:
    """Build a model, scale it to the training data and compile it, ready for `fit`.

    Args:
        model: A name from `names()`, or a function from a Spec to a Keras model.
        data: The training data. Give neither validation nor test data: the scaling is learned.
        seed: The seed of the weights and of dropout; by default as `keras.utils.set_random_seed`
            left it.
        learning_rate: Adam's learning rate; by default the registry's. A function's model that is
            compiled already keeps its optimizer, and by default its rate.
        **options: Passed to the architecture, as in `dropout=0.5`.

    Returns:
        The compiled model, from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`. If it trains in stages, its `fit`
        raises a `ModelError` that points to `train`.

    Raises:
        DataError: `data` is no Dataset, has no labels, or has only one class or value.
        ModelError: The model or an option is unknown or invalid, or the model doesn't suit the
            data. Or the model is no network, as `auto` and `riemann` are not: use `train`.

    Examples:
        >>> import eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (20, 4, 64))
        >>> data = ek.from_arrays(X, ["left", "right"] * 10, sfreq=64)
        >>> model = ek.models.create("eegnet", data, dropout=0.5)
        >>> model.input_shape, model.output_shape
        ((None, 4, 64), (None, 2))
        >>> history = model.fit(data.batches(shuffle=True), epochs=50)  # doctest: +SKIP
    """
    entry = as_entry(model)
    network = build_network(entry, data, options, seed, learning_rate)
    entry._warn_of_unused_options(data.spec, options)
    if entry.stages != (SUPERVISED,):
        _forbid_fit(network, entry)
    return network


def _forbid_fit(network: keras.Model, entry: Entry) -> None:
    def refuse(*args: Any, **kwargs: Any) -> None:
        stages = listing(stage.name for stage in entry.stages)
        raise ModelError(
            f"{entry.name} trains in stages ({stages}), which "
            f"one `fit` would skip. `eegkeras.train(data, {entry.name!r})` runs them all."
        )

    network.fit = refuse


def check_can_be_saved(entry: Entry) -> None:
    if not entry.can_be_saved:
        raise ModelError(
            f"{entry.name} is not a Keras model and can't be saved, so it is for `evaluate` only. "
            "Choose another --model."
        )


def check_training_data(data: Dataset, what: str = "The training data") -> None:
    """Refuse data that has nothing to learn from. `what` names it in the message."""
    if not isinstance(data, Dataset):
        raise DataError(
            f"{what} must be a Dataset from `load` or `from_arrays`; got {type(data).__name__}."
        )
    if not data.spec.task:
        return
    labels = np.unique(data.labels[data.has_label])
    if not len(labels):
        raise DataError(f"{what} has no labelled example. Add data, or use a longer --stride.")
    if len(labels) == 1:
        classes = data.spec.classes
        only = f"one class, {classes[labels[0]]!r}" if classes else f"one value, {labels[0]:g}"
        raise DataError(
            f"{what} has only {only}, so there is nothing to learn. Check the labels, and what "
            "--reject and --subjects leave."
        )


def build_network(
    entry: Entry,
    data: Dataset,
    options: Mapping[str, Any],
    seed: int | None,
    learning_rate: float | None,
) -> keras.Model:
    """Return the entry's network, scaled to `data`, shielded from dead channels and compiled."""
    _check_is_buildable(entry)
    check_training_data(data)
    entry.check(data.spec, options)
    from_data = entry.options_for(data, options) if entry.options_for else {}
    with seeded(seed):
        network = _architecture(entry, data.spec, options, from_data)
        check_shapes(network, entry.name, data.spec)

    subspace = subspace_of(data, network)
    _adapt_scaling(network, projected(data, subspace))
    network = behind(subspace, network, data.spec)

    if not network.compiled:
        rate = entry.learning_rate if learning_rate is None else learning_rate
        if options.get("preset") in entry.plain_presets:
            entry = dataclasses.replace(entry, jit_compile=False)
        _compile(network, entry, data.spec, resolved_rate(rate, options))
    elif learning_rate is not None:
        _set_learning_rate(network, learning_rate, entry.name)
    return network


def _check_is_buildable(entry: Entry) -> None:
    check_can_be_saved(entry)
    if not entry.is_network:
        raise ModelError(
            f"The layers of {entry.name} come from the data, so there is nothing for `fit` to "
            f"train. `eegkeras.train(data, {entry.name!r})` makes it."
        )
    if keras.backend.backend() != "tensorflow":
        raise ModelError(
            f"eegkeras needs Keras's TensorFlow backend, not {keras.backend.backend()}. Set "
            "KERAS_BACKEND=tensorflow before importing Keras."
        )


def _architecture(
    entry: Entry, spec: Spec, options: Mapping[str, Any], from_data: Mapping[str, Any]
) -> Any:
    """Call the entry's `build`. If the user gave options, a failure is put down to them."""
    try:
        return entry.build(spec, **{**options, **from_data})
    except (TypeError, ValueError, LookupError) as error:
        if not options:
            raise
        given = listing(f"{name}={value!r}" for name, value in options.items())
        raise ModelError(
            f"{entry.name} can't be built with {given} ({error}). Check these options."
        ) from error


def _compile(network: keras.Model, entry: Entry, spec: Spec, learning_rate: Any) -> None:
    if spec.regression:
        loss = "mse"
        metric = keras.metrics.RootMeanSquaredError(name="rmse")
    else:
        loss = "sparse_categorical_crossentropy"
        metric = "accuracy"
    network.compile(
        optimizer=keras.optimizers.Adam(learning_rate),
        loss=loss,
        weighted_metrics=[metric],
        **fast_steps(jit_compile=entry.jit_compile, steps_per_execution=entry.steps_per_execution),
    )
    use_own_steps(network)


def _set_learning_rate(network: keras.Model, rate: float, name: str) -> None:
    try:
        network.optimizer.learning_rate = rate
    except (TypeError, AttributeError):  # Keras lets nothing replace a schedule
        warn(
            f"--learning-rate (learning_rate=) has no effect on {name}, which is compiled with a "
            "schedule of its own or without an optimizer. Leave it out."
        )


def _adapt_scaling(network: keras.Model, data: Dataset) -> None:
    """Fit each scaling layer, in order, to what it receives from an even sample of the data."""
    sample = even_sample(data)
    for layer in network.layers:
        if not layer.trainable:  # fine-tuning freezes the scaling that the weights expect
            continue
        if isinstance(layer, TargetScale):
            layer.adapt(data.labels[data.has_label])
        elif isinstance(layer, FrontEnd) and hasattr(layer, "adapt"):
            layer.adapt(_input_of(layer, network, sample))


def _input_of(layer: keras.layers.Layer, network: keras.Model, sample: np.ndarray) -> np.ndarray:
    if not isinstance(network, keras.Function | keras.Sequential):
        raise ModelError(
            f"{layer.name} can be adapted only in a functional or Sequential model, and "
            f"{network.name} is a subclass. Build it from keras.Input."
        )
    if isinstance(network, keras.Sequential):
        for earlier in network.layers[: network.layers.index(layer)]:
            sample = earlier(sample)
        return np.asarray(sample)
    if layer.input is network.inputs[0]:
        return sample
    return np.asarray(keras.Model(network.inputs[0], layer.input)(sample))
