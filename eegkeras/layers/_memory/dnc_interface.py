"""Between a controller and the memory: vectors for a plain cell, maps for a convolutional one.

Both interfaces do the same two jobs. Calling one turns the controller's output into the words and
numbers that `addressing.parse_interface` takes. `join` puts the words that were read beside a
step's input or output, which adds `read_size` values to it.
"""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._convolution.fourier_2d import RepeatedConv2D
from eegkeras.layers._memory.addressing import interface_sizes
from eegkeras.layers._recurrent.conv_gru import ConvGRUCell


class VectorInterface(keras.layers.Layer):
    """The interface of Graves et al. (2016): a linear function of the controller's output."""

    def __init__(self, word_size: int, read_heads: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.word_size = word_size
        self.read_heads = read_heads
        self.n_words, n_numbers = interface_sizes(read_heads)
        self.read_size = read_heads * word_size
        self.words = keras.layers.Dense(self.n_words * word_size, dtype=self.dtype_policy)
        self.numbers = keras.layers.Dense(n_numbers, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.words.build(input_shape)
        self.numbers.build(input_shape)

    def call(self, output: Any) -> tuple[Any, Any]:
        words = ops.reshape(self.words(output), (-1, self.n_words, self.word_size))
        return words, self.numbers(output)

    def joined_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that `join` gives for a step of this shape."""
        if len(shape) != 2 or shape[1] is None:
            raise ModelError(
                f"A DNCCell with a plain controller takes a vector at each step; got {shape[1:]}. "
                "Flatten the steps, or use a ConvGRUCell."
            )
        return shape[0], shape[1] + self.read_size

    def join(self, features: Any, reads: Any) -> Any:
        flat_reads = ops.reshape(reads, (-1, self.read_size))
        return ops.concatenate([features, flat_reads], axis=1)


class MapInterface(keras.layers.Layer):
    """The interface of a `ConvGRUCell`.

    A word is one flattened map, made by convolution, and a word that is read comes back as a map.
    The single numbers are a linear function of the means of the controller's maps.
    """

    def __init__(
        self, controller: ConvGRUCell, word_size: int, read_heads: int, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.word_size = word_size
        self.read_heads = read_heads
        self.n_words, n_numbers = interface_sizes(read_heads)
        self.map_size = controller.map_size
        self.filters = controller.filters
        self.read_size = read_heads * math.prod(self.map_size)
        self._input_map_shape = controller.input_map_shape
        self.word_shape = _word_shape(word_size, controller.map_size)
        self.words = keras.layers.Conv2D(
            self.n_words,
            controller.kernel_size,
            padding="same",
            data_format="channels_last",
            dtype=self.dtype_policy,
        )
        self.convolution = RepeatedConv2D(self.map_size)
        self.numbers = keras.layers.Dense(n_numbers, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.words.build((None, *self.map_size, self.filters))
        self.numbers.build((None, self.filters))

    def call(self, output: Any) -> tuple[Any, Any]:
        maps = ops.reshape(output, (-1, *self.map_size, self.filters))
        word_maps = self.convolution(maps, self.words.kernel) + self.words.bias
        word_maps = ops.transpose(word_maps, (0, 3, 1, 2))  # (batch, words, height, width)
        word_maps = resized(word_maps, self.word_shape)
        words = ops.reshape(word_maps, (-1, self.n_words, self.word_size))
        numbers = self.numbers(ops.mean(maps, axis=(1, 2)))
        return words, numbers

    def joined_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that `join` gives for a step of this shape."""
        height, width, maps = self._input_map_shape(shape)
        return shape[0], height, width, maps + self.read_heads

    def join(self, features: Any, reads: Any) -> Any:
        maps = ops.reshape(features, (-1, *self._input_map_shape(features.shape)))
        read_maps = ops.reshape(reads, (-1, self.read_heads, *self.word_shape))
        read_maps = resized(read_maps, self.map_size)
        read_maps = ops.transpose(read_maps, (0, 2, 3, 1))  # (batch, height, width, read_heads)
        return ops.concatenate([maps, read_maps], axis=-1)


def _word_shape(word_size: int, map_size: tuple[int, int]) -> tuple[int, int]:
    """The `(height, width)` of a word, seen as a map."""
    if word_size == math.prod(map_size):
        return map_size
    side = math.isqrt(word_size)
    if side * side != word_size:
        raise ModelError(
            f"With a ConvGRUCell a word is a flattened map, so word_size must be a square, such "
            f"as {side * side} or {(side + 1) ** 2}; got {word_size}."
        )
    return side, side


def resized(maps: Any, shape: tuple[int, int]) -> Any:
    """`(batch, maps, height, width)` at another size: a new pixel is the mean of what it covers."""
    if tuple(maps.shape[2:]) == tuple(shape):
        return maps
    height, width = maps.shape[2:]
    new_height, new_width = shape
    row_weights = ops.cast(_coverage(height, new_height), maps.dtype)
    column_weights = ops.cast(_coverage(width, new_width), maps.dtype)
    maps = ops.einsum("bmhw,wj->bmhj", maps, column_weights)  # (batch, maps, height, new_width)
    return ops.einsum("bmhj,hi->bmij", maps, row_weights)


def _coverage(old: int, new: int) -> np.ndarray:
    """`(old, new)`: the share of each new pixel that lies in each old one."""
    # Each edge between old pixels, in units of new pixels from the start of each new one.
    edges = np.arange(old + 1)[:, None] * new / old - np.arange(new)
    return np.diff(np.clip(edges, 0, 1), axis=0).astype("float32")
