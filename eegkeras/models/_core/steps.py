"""The steps of `fit` and `evaluate`, traced and compiled for one size of batch.

Keras traces and compiles again for a last, short batch. Here that batch is filled with copies of
its own examples, which have no weight in the loss and the metrics.
"""

import functools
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
Batch = tuple[Any, ...]  # examples, labels and perhaps weights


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
    with shortcuts_in(model):
        outputs = model(x, training=False)
    _loss(model, x, y, outputs, weights, n_real)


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

    def __call__(self, iterator: Iterator[Any]) -> Logs:
        model = self._model
        if model.run_eagerly or tf.config.functions_run_eagerly():
            return self._hand_back_to_keras(iterator)
        if iterator is not self._last_iterator():
            self._last_iterator = weakref.ref(iterator)
            self._size = 0
        logs = None
        steps_left = model.steps_per_execution
        batch = next(iterator, None)
        while batch is not None:
            if not _is_plain(batch):
                return self._hand_back_to_keras(itertools.chain([batch], iterator))
            batch = keras.tree.map_structure(_as_tensor, batch)
            self._size = max(self._size, len(batch[0]))
            if steps_left > 1 and model.jit_compile and isinstance(iterator, tf.data.Iterator):
                loop = self._loop_for(batch, iterator.element_spec)
                logs, n_done, too_large = loop(batch, iterator, steps_left)
                steps_left -= int(n_done)
                batch = too_large.get_value() if too_large.has_value() else None
            else:
                logs = self._step_for(batch)(*_filled(batch, self._size))
                steps_left -= 1
                batch = next(iterator, None) if steps_left else None
        if logs is None:
            raise StopIteration
        return logs

    def _step_for(self, batch: Batch) -> Any:
        """The traced step for batches like this one, once they are filled."""
        model = self._model
        x, y, *_ = batch
        specs = (
            *(tf.TensorSpec((self._size, *part.shape[1:]), part.dtype) for part in (x, y)),
            tf.TensorSpec((self._size,)),
            tf.TensorSpec(()),
        )
        key = (specs, model.jit_compile)
        if key not in self._traces:

            def step(*filled: Any) -> Logs:
                self._step(model, *filled)
                return model.get_metrics_result()

            self._make_variables(y)
            function = tf.function(step, autograph=False, jit_compile=model.jit_compile)
            self._traces[key] = function.get_concrete_function(*specs)
        return self._traces[key]

    def _loop_for(self, batch: Batch, spec: Any) -> Any:
        """Several steps in one call, since returning to Python costs a quarter of a small step."""
        step = self._step_for(batch)
        key = (step, spec)
        if key not in self._traces:
            loop = functools.partial(_several_steps, self._model, step, self._size)
            signature = [spec, tf.data.IteratorSpec(spec), tf.TensorSpec((), tf.int32)]
            self._traces[key] = tf.function(loop, input_signature=signature, autograph=False)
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


def _several_steps(
    model: keras.Model, step: Any, size: int, first: Batch, iterator: Any, most: Any
) -> tuple[Logs, Any, Any]:
    """Take up to `most` steps, from the `first` batch on.

    Returns:
        The logs, the number of steps, and as an `Optional` any batch that was larger than `size`.
    """

    def fits(_: Any, batch: Any) -> Any:
        return tf.cond(
            batch.has_value(), lambda: tf.shape(batch.get_value()[0])[0] <= size, lambda: False
        )

    def take_step(n_done: Any, batch: Any) -> tuple[Any, Any]:
        step(*_filled(batch.get_value(), size))
        following = tf.cond(
            n_done + 1 < most,
            iterator.get_next_as_optional,
            lambda: tf.experimental.Optional.empty(iterator.element_spec),
        )
        return n_done + 1, following

    n_done, too_large = tf.while_loop(
        fits, take_step, [0, tf.experimental.Optional.from_value(first)]
    )
    return model.get_metrics_result(), n_done, too_large


def _filled(batch: Batch, size: int) -> tuple[Any, Any, Any, Any]:
    """Return `size` examples, labels and weights, and the number of the real examples."""
    x, y, weights = keras.utils.unpack_x_y_sample_weight(batch)
    count = tf.shape(x)[0] if x.shape[0] is None else x.shape[0]
    weights = tf.ones([count]) if weights is None else tf.cast(weights, tf.float32)

    def with_copies() -> tuple[Any, Any, Any]:
        rows = tf.range(size) % count
        return tf.gather(x, rows), tf.gather(y, rows), tf.pad(weights, [(0, size - count)])

    if isinstance(count, int):
        parts = (x, y, weights) if count == size else with_copies()
    else:
        either = tf.cond(count == size, lambda: (x, y, weights), with_copies)
        parts = tuple(tf.ensure_shape(part, (size, *part.shape[1:])) for part in either)
    return *parts, tf.cast(count, tf.float32)


def _as_tensor(array: Any) -> Any:
    return None if array is None else tf.convert_to_tensor(array)


def _is_plain(batch: Any) -> bool:
    """Whether a batch is one array of examples, one of labels, and at most a weight for each."""
    x, y, weights = keras.utils.unpack_x_y_sample_weight(batch)
    arrays = tf.Tensor | np.ndarray
    if not (isinstance(x, arrays) and isinstance(y, arrays)):
        return False
    return weights is None or (isinstance(weights, arrays) and len(weights.shape) == 1)
