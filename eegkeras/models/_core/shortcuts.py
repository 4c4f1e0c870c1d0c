"""Faster ways to compute the layers of a model in `fit` and `evaluate`, with the same results.

Each depends on a layer's neighbours, or replaces a stock Keras layer, so no layer can take it by
itself. They are in force only while a step is traced, and change nothing that is saved.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import keras
import tensorflow as tf
from keras import ops

from eegkeras import layers
from eegkeras.layers._internal import filter_bank, pooled_along, swap_times_and_batch
from eegkeras.models._core.graph import calls_in

Shortcuts = dict[Any, Callable[..., Any]]  # by layer, what stands in for its `call`

_STOCK_POOLINGS = {keras.layers.AveragePooling2D: "mean", keras.layers.MaxPooling3D: "max"}
_ELEMENTWISE_OPERATIONS = ("Cast", "Square")  # Keras doesn't export their classes
_ELEMENTWISE_ACTIVATIONS = (keras.activations.elu, keras.activations.relu)


@contextlib.contextmanager
def shortcuts_in(model: keras.Model) -> Iterator[None]:
    """Within this block, calling the model takes the shortcuts."""
    shortcuts = _with_times_first(model)
    for layer in model.layers:
        if _pools_whole_blocks(layer):
            shortcuts[layer] = functools.partial(_pooled_in_blocks, layer)
        elif _filters_one_map_along_time(layer):
            shortcuts[layer] = functools.partial(_as_filter_bank, layer)
        elif _has_convolutional_cell(layer):
            shortcuts[layer] = functools.partial(_with_shared_steps, layer.cell, layer.call)
    with _in_force(shortcuts):
        yield


@contextlib.contextmanager
def _in_force(shortcuts: Shortcuts) -> Iterator[None]:
    try:
        for layer, call in shortcuts.items():
            layer.__dict__["call"] = call
        yield
    finally:
        for layer in shortcuts:
            layer.__dict__.pop("call", None)


def _with_times_first(model: keras.Model) -> Shortcuts:
    """Keep a signal as `(times, maps, batch)` from one of our convolutions to the next.

    Those convolutions swap the axes before and after their work. Here the layers between them do
    the same, and the compiler then removes each pair of swaps.
    """
    shortcuts: Shortcuts = {}
    swapped: set[int] = set()  # the ids of the tensors that end in a swap
    for call in calls_in(model):
        layer = call.layer
        follows_a_swap = len(call.inputs) == 1 and id(call.inputs[0]) in swapped
        if follows_a_swap and type(layer) is layers.TemporalPooling:
            shortcuts[layer] = layer._call_with_times_first
            if layer.pool_size != layer.stride:  # overlapping blocks end with the batch first
                continue
        elif follows_a_swap and _treats_times_and_batch_alike(layer):
            shortcuts[layer] = functools.partial(_between_swaps, layer.call)
        elif not isinstance(layer, layers.TemporalConv | layers.MergedTemporalSpatialConv):
            continue
        swapped.add(id(call.outputs[0]))
    return shortcuts


def _treats_times_and_batch_alike(layer: Any) -> bool:
    if type(layer) is keras.layers.BatchNormalization:
        return layer.axis == 1
    if type(layer) is keras.layers.Activation:
        return layer.activation in _ELEMENTWISE_ACTIVATIONS
    if isinstance(layer, keras.Layer):
        return type(layer) is layers.HashedDropout
    return type(layer).__name__ in _ELEMENTWISE_OPERATIONS


def _between_swaps(call: Callable[..., Any], inputs: Any, *args: Any, **kwargs: Any) -> Any:
    return swap_times_and_batch(call(swap_times_and_batch(inputs), *args, **kwargs))


def _pools_whole_blocks(layer: Any) -> bool:
    return (
        type(layer) in _STOCK_POOLINGS
        and tuple(layer.strides) == tuple(layer.pool_size)
        and (layer.padding, layer.data_format) == ("valid", "channels_last")
    )


def _pooled_in_blocks(layer: Any, inputs: Any) -> Any:
    """On a CPU, the gradients of these stock layers take longer than a convolution."""
    x = inputs
    for axis, size in enumerate(layer.pool_size, 1):
        if size > 1:
            x = pooled_along(x, axis, size, _STOCK_POOLINGS[type(layer)])
    return x


def _filters_one_map_along_time(layer: Any) -> bool:
    if type(layer) is not keras.layers.Conv2D or not layer.use_bias:
        return False
    rows, _, maps, _ = layer.kernel.shape
    is_plain = tuple(layer.strides) == tuple(layer.dilation_rate) == (1, 1) and layer.groups == 1
    is_same = (layer.padding, layer.data_format) == ("same", "channels_last")
    return rows == maps == 1 and is_plain and is_same


def _as_filter_bank(layer: keras.layers.Conv2D, inputs: Any) -> Any:
    """With one input map, the stock convolution runs at a fraction of a matrix product's rate."""
    _, channels, n_times, _ = inputs.shape
    kernels = ops.transpose(ops.reshape(layer.kernel, (-1, layer.filters)))
    rows = ops.reshape(inputs, (-1, n_times))
    filtered = filter_bank(rows, kernels, ops.convert_to_tensor(layer.bias))
    return layer.activation(ops.reshape(filtered, (-1, channels, n_times, layer.filters)))


def _has_convolutional_cell(layer: Any) -> bool:
    if type(layer) is not keras.layers.RNN:
        return False
    controller = layer.cell.controller if type(layer.cell) is layers.DNCCell else layer.cell
    # In half precision, a Fourier transform loses too many digits.
    return isinstance(controller, layers.ConvGRUCell) and controller.compute_dtype == "float32"


def _with_shared_steps(cell: Any, call: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Run an RNN whose steps share the spectra of the cell's kernels, and one trace of the cell."""
    with cell._spectra_kept(), _in_force({cell: tf.function(cell.call, autograph=False)}):
        return call(*args, **kwargs)
