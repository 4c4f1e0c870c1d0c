"""The steps of `fit` and `evaluate`, traced and compiled for one size of batch.

Keras traces and compiles again for a last, short batch. Here that batch is filled with copies of
its own examples, which have no weight in the loss and the metrics.
"""

import itertools
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras.models._core.graph import graph_of
from eegkeras.models._core.shortcuts import shortcuts_in

Logs = dict[str, Any]


def use_own_steps(model: keras.Model) -> None:
    """Let a model that we have just compiled take these steps. Compiling it again undoes that."""
    if graph_of(model) is None or type(model).__name__ not in ("Functional", "Sequential"):
        return  # a subclass may have steps of its own
    if not tf.distribute.has_strategy():
        model.train_function = _Steps(model, "train", _train_step)
        model.test_function = _Steps(model, "test", _test_step)


def has_own_steps(model: keras.Model) -> bool:
    return isinstance(model.train_function, _Steps)


def _train_step(model: keras.Model, x: Any, y: Any, weights: Any, n_real: Any) -> None:
    with tf.GradientTape() as tape:
        with shortcuts_in(model):
            outputs = model(x, training=True)
        loss = model.optimizer.scale_loss(_loss(model, x, y, outputs, weights, n_real))
    if trained := model.trainable_weights:
        model.optimizer.apply(tape.gradient(loss, trained), trained)


def _test_step(model: keras.Model, x: Any, y: Any, weights: Any, n_real: Any) -> None:
    _loss(model, x, y, model(x, training=False), weights, n_real)


def _loss(model: keras.Model, x: Any, y: Any, outputs: Any, weights: Any, n_real: Any) -> Any:
    """Return the mean loss of the real examples, and add them to the metrics."""
    size = tf.cast(tf.shape(weights)[0], weights.dtype)
    loss = model.compute_loss(x, y, outputs, weights * (size / n_real))
    mean_loss, *_ = model.metrics
    mean_loss.update_state(loss, sample_weight=n_real)
    model.compute_metrics(x, y, outputs, weights)
    return loss


class _Steps:
    """Stands in for a model's `train_function` or `test_function`.

    A call takes up to `steps_per_execution` batches from an iterator. The first batch of each
    iterator sets the size to which the later ones are filled.
    """

    def __init__(self, model: keras.Model, kind: str, step: Callable[..., None]) -> None:
        self._model = model
        self._kind = kind
        self._step = step
        self._last_iterator: Callable[[], Any] = lambda: None  # a weak reference: it holds the data
        self._size = 0
        self._traces: dict[Any, Any] = {}
        self._constants: dict[int, tuple[Any, Any]] = {}

    def __call__(self, iterator: Iterator[Any]) -> Logs:
        model = self._model
        if model.run_eagerly or tf.config.functions_run_eagerly():
            return self._hand_back_to_keras(iterator)
        if iterator is not self._last_iterator():
            self._last_iterator = weakref.ref(iterator)
            self._size = 0
        logs = None
        for batch in itertools.islice(iterator, model.steps_per_execution):
            x, y, weights = keras.utils.unpack_x_y_sample_weight(batch)
            if not _is_plain(x, y, weights):
                return self._hand_back_to_keras(itertools.chain([batch], iterator))
            logs = self._run(tf.convert_to_tensor(x), tf.convert_to_tensor(y), weights)
        if logs is None:
            raise StopIteration
        return logs

    def _run(self, x: Any, y: Any, weights: Any) -> Logs:
        count = len(x)
        self._size = max(self._size, count)
        ones, n_real = self._ones_and_count(count)
        weights = ones if weights is None else tf.cast(weights, tf.float32)
        if count < self._size:
            rows = np.arange(self._size) % count
            x = tf.gather(x, rows)
            y = tf.gather(y, rows)
            weights = tf.pad(weights, [(0, self._size - count)])
        trace = self._trace_for(x, y)
        if hasattr(trace, "_call_flat"):  # spares checking the arguments, a sixth of a small step
            return trace._call_flat([x, y, weights, n_real], trace.captured_inputs)
        return trace(x, y, weights, n_real)

    def _ones_and_count(self, count: int) -> tuple[Any, Any]:
        if count not in self._constants:
            self._constants[count] = (tf.ones(count), tf.constant(count, tf.float32))
        return self._constants[count]

    def _trace_for(self, x: Any, y: Any) -> Any:
        model = self._model
        key = (tuple(x.shape), x.dtype, tuple(y.shape), y.dtype, model.jit_compile)
        if key not in self._traces:
            self._make_variables(y)

            def step(*batch: Any) -> Logs:
                self._step(model, *batch)
                return model.get_metrics_result()

            function = tf.function(step, autograph=False, jit_compile=model.jit_compile)
            self._traces[key] = function.get_concrete_function(
                x, y, *self._ones_and_count(x.shape[0])
            )
        return self._traces[key]

    def _make_variables(self, y: Any) -> None:
        """TensorFlow traces a function twice if the first trace makes variables."""
        model = self._model
        if self._kind == "train" and not model.optimizer.built:
            model.optimizer.build(model.trainable_weights)
        count = y.shape[0]
        outputs = tf.zeros((count, *model.outputs[0].shape[1:]))
        model.compute_metrics(None, y, outputs, sample_weight=tf.zeros(count))

    def _hand_back_to_keras(self, iterator: Iterator[Any]) -> Logs:
        getattr(self._model, f"make_{self._kind}_function")(force=True)
        return getattr(self._model, f"{self._kind}_function")(iterator)


def _is_plain(x: Any, y: Any, weights: Any) -> bool:
    """Whether a batch is one array of examples, one of labels, and at most a weight for each."""
    arrays = tf.Tensor | np.ndarray
    if not (isinstance(x, arrays) and isinstance(y, arrays)):
        return False
    return weights is None or (isinstance(weights, arrays) and len(weights.shape) == 1)
