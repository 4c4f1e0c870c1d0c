"""A trained network as the start of further training."""

import dataclasses
import fnmatch
from collections.abc import Sequence
from typing import Any

import keras

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import FrontEnd, TargetScale
from eegkeras.models._core.entry import Entry
from eegkeras.models._core.graph import Call, call_that_made
from eegkeras.models._core.parts import copy_of, head

Freeze = str | Sequence[str] | None
_BODY = "body"
_SHARE_OF_THE_RATE = 0.3


def as_network(entry: Entry) -> Entry:
    """How a trained model is fine-tuned. One that was assembled is a Keras model like any other."""
    if entry.is_network or entry.tuning_stages:
        return entry
    return unknown_network(entry.name)


def unknown_network(name: str) -> Entry:
    return Entry(name, lambda spec, **_: None, inputs=("signal", "band-power"))


def tuning_entry(
    entry: Entry, trained: keras.Model, was: Spec, spec: Spec, freeze: Freeze
) -> Entry:
    """An entry whose `build` copies `trained`, as it is then, and whose stages fine-tune it."""
    entry = as_network(entry)
    same_labels = (was.classes, was.regression) == (spec.classes, spec.regression)

    def build(spec: Spec, **_: Any) -> keras.Model:
        model = _learning_copy(trained)
        if not same_labels:
            model = (entry.with_new_head or _with_new_head)(model, spec)
        freeze_layers(model, freeze)
        return model

    def slower(options: Any) -> float:
        rate = (
            entry.learning_rate(options) if callable(entry.learning_rate) else entry.learning_rate
        )
        return _SHARE_OF_THE_RATE * float(rate(0) if callable(rate) else rate)

    return dataclasses.replace(
        entry,
        build=build,
        stages=entry.tuning_stages or entry.stages,
        assemble=None,
        ignores=lambda spec, options: {},
        min_times=lambda spec: 1,
        learning_rate=slower if same_labels else entry.learning_rate,  # a new head has far to go
    )


def _learning_copy(trained: keras.Model) -> keras.Model:
    model = copy_of(trained)
    for layer in model.layers:
        if isinstance(layer, FrontEnd | TargetScale):  # the weights expect this very scaling
            layer.trainable = False
    return model


def _head_calls(model: keras.Model) -> list[Call]:
    """Those of the layers with weights to learn that are nearest to the output."""
    found, waiting = {}, list(model.outputs)
    while waiting:
        call = call_that_made(waiting.pop())
        if getattr(call.layer, "trainable_weights", None):
            found[call.layer] = call
        else:
            waiting.extend(call.inputs)
    return list(found.values())


def _with_new_head(model: keras.Model, spec: Spec) -> keras.Model:
    old = _head_calls(model)
    if len(old) != 1 or not isinstance(old[0].layer, keras.layers.Dense):
        raise ModelError(
            f"{model.name} doesn't end in one Dense layer, so its head can't be replaced for other "
            "labels. Fine-tune it on the classes that it has."
        )
    limit = None if spec.regression else old[0].layer.kernel_constraint
    output = head(old[0].inputs[0], spec, kernel_constraint=limit)
    return keras.Model(model.inputs[0], output, name=model.name)


def freeze_layers(model: keras.Model, freeze: Freeze) -> None:
    learning = {layer.name: layer for layer in model.layers if layer.trainable_weights}
    patterns = freeze.split(",") if isinstance(freeze, str) else freeze or ()
    names: set[str] = set()
    for pattern in (str(pattern).strip() for pattern in patterns):
        if pattern == _BODY:
            names |= set(learning) - {call.layer.name for call in _head_calls(model)}
        elif matching := fnmatch.filter(learning, pattern):
            names |= set(matching)
        else:
            raise ModelError(
                f"--freeze: no layer of {model.name} that learns is named {pattern!r}."
                f"{suggestion(pattern, learning)} Give '{_BODY}', or some of: "
                f"{listing(learning, most=40)}."
            )
    if names and names == set(learning):
        raise ModelError(f"--freeze leaves nothing to learn. For all but the head, give '{_BODY}'.")
    for name in names:
        learning[name].trainable = False
