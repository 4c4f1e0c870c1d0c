"""A trained network as the start of further training."""

import dataclasses
import fnmatch
from collections.abc import Mapping, Sequence
from typing import Any

import keras

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import FrontEnd, TargetScale
from eegkeras.layers._internal import recentring_of
from eegkeras.models._core.entry import ANY_INPUT, Entry, resolved_rate
from eegkeras.models._core.graph import Call, call_that_made
from eegkeras.models._core.parts import copy_of, head

# Patterns of layer names: a list, or one string with commas between them.
Freeze = str | Sequence[str] | None
_BODY = "body"  # the pattern for every layer but the head
_SHARE_OF_THE_RATE = 0.3  # of the learning rate that the model was first trained with


def as_network(entry: Entry) -> Entry:
    """Return the entry to fine-tune by. An assembled model is tuned like any Keras model."""
    if entry.is_network or entry.tuning_stages:
        return entry
    return unknown_network(entry.name)


def unknown_network(name: str) -> Entry:
    """Return an entry with default training settings, for a model that is already built."""
    return Entry(name, lambda spec, **_: None, inputs=ANY_INPUT)


def tuning_entry(
    entry: Entry, trained: keras.Model, was: Spec, spec: Spec, freeze: Freeze
) -> Entry:
    """Return an entry whose `build` copies a trained model, and whose stages fine-tune the copy.

    Args:
        entry: The entry that the model was trained by.
        trained: The model. It is copied with the weights that it has when `build` is called.
        was: The Spec of the data that it was trained on.
        spec: The Spec of the new data. If the labels differ, the copy gets a new head.
        freeze: The layers that are not to learn.
    """
    entry = as_network(entry)
    same_labels = (was.classes, was.regression) == (spec.classes, spec.regression)

    def build(spec: Spec, **_: Any) -> keras.Model:
        model = _copy_with_fixed_scaling(trained)
        if not same_labels:
            with_new_head = entry.with_new_head or _with_new_head
            model = with_new_head(model, spec)
        freeze_layers(model, freeze)
        return model

    def reduced_rate(options: Mapping[str, Any]) -> float:
        rate = resolved_rate(entry.learning_rate, options)
        first_rate = rate(0) if callable(rate) else rate  # a schedule is called with the step
        return _SHARE_OF_THE_RATE * float(first_rate)

    return dataclasses.replace(
        entry,
        build=build,
        stages=entry.tuning_stages or entry.stages,
        assemble=None,
        options_for=None,
        ignores=lambda spec, options: {},
        min_times=lambda spec: 1,
        # A new head starts from random weights, so it needs the full rate.
        learning_rate=reduced_rate if same_labels else entry.learning_rate,
    )


def _copy_with_fixed_scaling(trained: keras.Model) -> keras.Model:
    model = copy_of(trained)
    for layer in model.layers:
        if isinstance(layer, FrontEnd | TargetScale):  # the weights expect this very scaling
            layer.trainable = False
    if recentring := recentring_of(model):  # but they expect features that are recentred anew
        recentring.trainable = True
    return model


def _head_calls(model: keras.Model) -> list[Call]:
    """Walk back from the output, and return the first layer with trainable weights on each path."""
    found = {}
    waiting = list(model.outputs)
    while waiting:
        call = call_that_made(waiting.pop())
        if getattr(call.layer, "trainable_weights", None):
            found[call.layer] = call
        else:
            waiting.extend(call.inputs)
    return list(found.values())


def _with_new_head(model: keras.Model, spec: Spec) -> keras.Model:
    calls = _head_calls(model)
    if len(calls) != 1 or not isinstance(calls[0].layer, keras.layers.Dense):
        raise ModelError(
            f"{model.name} doesn't end in one Dense layer, so its head can't be replaced for other "
            "labels. Fine-tune it on the classes that it has."
        )
    old_head = calls[0]
    limit = None if spec.regression else old_head.layer.kernel_constraint
    output = head(old_head.inputs[0], spec, kernel_constraint=limit)
    return keras.Model(model.inputs[0], output, name=model.name)


def freeze_layers(model: keras.Model, freeze: Freeze) -> None:
    """Stop the layers that `freeze` names from learning."""
    learning = {layer.name: layer for layer in model.layers if layer.trainable_weights}
    frozen: set[str] = set()
    for pattern in _patterns(freeze):
        frozen |= _names_matching(pattern, list(learning), model)
    if frozen and frozen == set(learning):
        raise ModelError(f"--freeze leaves nothing to learn. For all but the head, give '{_BODY}'.")
    for name in frozen:
        learning[name].trainable = False


def _patterns(freeze: Freeze) -> list[str]:
    if isinstance(freeze, str):
        freeze = freeze.split(",")
    return [str(pattern).strip() for pattern in freeze or ()]


def _names_matching(pattern: str, learning: list[str], model: keras.Model) -> set[str]:
    if pattern == _BODY:
        return set(learning) - {call.layer.name for call in _head_calls(model)}
    matching = fnmatch.filter(learning, pattern)
    if not matching:
        raise ModelError(
            f"--freeze: no layer of {model.name} that learns is named {pattern!r}."
            f"{suggestion(pattern, learning)} Give '{_BODY}', or some of: "
            f"{listing(learning, most=40)}."
        )
    return set(matching)
