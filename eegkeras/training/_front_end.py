"""Computing a model's fixed front end once, and training only what follows it."""

import functools
import math
import tempfile
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import IN_MEMORY_BYTES
from eegkeras.layers import FrontEnd, PercentileScale, SignalSubspace, Standardize
from eegkeras.models._internal import Call, calls_in, graph_of, has_own_steps, use_own_steps

_CHUNK_SIZE = 64
_FLOAT32_BYTES = 4
# These cost less to compute in every step than their output costs to store.
_SCALING_LAYERS = (Standardize, PercentileScale, SignalSubspace)


class Extractor:
    """Replaces each example of a dataset by a model's output. Large results go to disk.

    Attributes:
        of_batch: The model as a compiled function of one batch.
    """

    def __init__(self, model: keras.Model) -> None:
        self._feature_shape = tuple(model.outputs[0].shape[1:])
        self.of_batch = tf.function(
            lambda examples: model(examples, training=False),
            input_signature=[tf.TensorSpec(model.inputs[0].shape, tf.float32)],
            autograph=False,
        )

    def __call__(self, data: Dataset) -> Dataset:
        shape = (len(data), *self._feature_shape)
        if _FLOAT32_BYTES * math.prod(shape) <= IN_MEMORY_BYTES:
            features = np.empty(shape, np.float32)
        else:
            with tempfile.TemporaryFile() as file:  # the mapping outlives the handle
                features = np.memmap(file, np.float32, "w+", shape=shape)
        for index, chunk in enumerate(data._chunks(_CHUNK_SIZE)):
            start = index * _CHUNK_SIZE
            features[start : start + len(chunk)] = self.of_batch(chunk)
        return data._with_examples(features)


class SplitModel:
    """A compiled model, cut in two at the end of its fixed front end.

    Attributes:
        features: Applies the front end to a dataset.
        body: The rest. It shares the model's layers and optimizer, so training it trains the model.
    """

    def __init__(self, model: keras.Model, graph: keras.Model, boundary: Any) -> None:
        self.features = Extractor(keras.Model(graph.inputs[0], boundary))
        self.body = keras.Model(boundary, graph.outputs[0], name=model.name)
        compile_options = keras.saving.deserialize_keras_object(model.get_compile_config())
        compile_options["optimizer"] = model.optimizer
        self.body.compile(**compile_options)
        if has_own_steps(model):
            use_own_steps(self.body)

    @classmethod
    def of(cls, model: keras.Model) -> "SplitModel | None":
        """The model in two parts; or None if it can't be cut, or that would save no time."""
        # A subclass may have a training step of its own, which the body would lack.
        if type(model).__name__ not in ("Functional", "Sequential"):
            return None
        graph = graph_of(model)
        if graph is None:
            return None
        fixed_layers, boundary = _fixed_opening(graph)
        if not any(_is_costly(layer) for layer in fixed_layers):
            return None
        return cls(model, graph, boundary)


def _fixed_opening(graph: keras.Model) -> tuple[list[keras.Layer], Any]:
    """The unbranched chain of fixed layers that opens a model, and the tensor that it ends in."""
    layers: list[keras.Layer] = []
    tensor = graph.inputs[0]
    while True:
        calls = _calls_on(tensor, graph)
        if len(calls) != 1 or not _is_fixed(calls[0]):
            return layers, tensor
        layers.append(calls[0].layer)
        (tensor,) = calls[0].outputs


def _is_costly(layer: keras.Layer) -> bool:
    return isinstance(layer, FrontEnd) and not isinstance(layer, _SCALING_LAYERS)


def _calls_on(tensor: Any, graph: keras.Model) -> list[Call]:
    return [call for call in calls_in(graph) if any(given is tensor for given in call.inputs)]


def _is_fixed(call: Call) -> bool:
    layer = call.layer
    fixed = isinstance(layer, FrontEnd | keras.layers.Reshape | keras.layers.AveragePooling2D)
    return fixed and not layer.trainable_weights and len(call.outputs) == 1


class OnWholeModel(keras.callbacks.Callback):
    """While a part trains, shows callbacks the whole model, so that what they save is whole."""

    def __init__(self, callbacks: list[keras.callbacks.Callback], whole: keras.Model) -> None:
        super().__init__()
        self._whole = whole
        self._inner = keras.callbacks.CallbackList(callbacks, model=whole)
        # Keras's two aliases are left out: it calls `on_train_batch_begin` and `_end` instead.
        for hook in dir(keras.callbacks.Callback):
            if hook.startswith("on_") and hook not in ("on_batch_begin", "on_batch_end"):
                setattr(self, hook, functools.partial(self._relay, hook))

    def set_params(self, params: dict[str, Any]) -> None:
        self._whole.stop_training = False
        self._inner.set_params(params)

    def _relay(self, hook: str, *args: Any, **kwargs: Any) -> None:
        getattr(self._inner, hook)(*args, **kwargs)
        if self._whole.stop_training:
            self.model.stop_training = True
