"""Keeping the models that stages train from fold to fold, so that each is compiled only once."""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

import keras

from eegkeras.training._checkpoint import assign_all, optimizers_of


class CompiledParts:
    """The model that each `fit` of a stage trained in the first fold, with its compiled steps."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, keras.Model] = {}

    @contextlib.contextmanager
    def standing_in_for(self, part: keras.Model, key: Hashable) -> Iterator[keras.Model]:
        """Yield the kept model in the state of the new `part`, which then gets what it learned.

        If no model of the same shape is kept under `key`, this keeps and yields `part` itself.
        """
        kept = self._kept.get(key)
        if kept is None or blueprint(kept) != blueprint(part):
            self._kept[key] = part
            yield part
            return
        for old, new in zip(kept.layers, part.layers, strict=True):
            old.trainable = new.trainable
        assign_all(_state_of(kept), _state_of(part))
        yield kept
        assign_all(part.variables, kept.variables)


def blueprint(network: keras.Model) -> tuple[list[type], list[Any]]:
    """What two networks must have in common for one to take the other's weights."""
    layer_types = [type(layer) for layer in network.layers]
    shapes = [variable.shape for variable in network.variables]
    return layer_types, shapes


def _state_of(model: keras.Model) -> list[Any]:
    variables = list(model.variables)
    for optimizer, weights in optimizers_of(model):
        if not optimizer.built:
            optimizer.build(weights)
        variables.extend(optimizer.variables)
    return variables
