"""Pooling along the last axis, with no change of layout."""

import functools
import math
from typing import Any

import numpy as np
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.fourier import constant_like, swap_times_and_batch

_MEANS_IN_A_ROW = 4
_SLIDING = {"mean": ops.average_pool, "max": ops.max_pool}


def pooled_along(values: Any, axis: int, size: int, reduction: str) -> Any:
    """The `mean` or `max` of blocks of `size` along an axis. What is left over is cut off."""
    shape = [length or -1 for length in values.shape]
    n_blocks, left_over = divmod(shape[axis], size)
    if left_over:
        values = values[(slice(None),) * axis + (slice(-left_over),)]
    blocks = ops.reshape(values, (*shape[:axis], n_blocks, size, *shape[axis + 1 :]))
    if reduction == "max":
        # The gradient of `ops.max` counts ties, which takes longer than the rest of the layer.
        return functools.reduce(ops.maximum, ops.unstack(blocks, axis=axis + 1))
    if axis == len(shape) - 1:
        return _mean_of_last_axis(blocks)
    return ops.sum(blocks, axis=axis + 1) / size  # the gradient of a mean divides every input


def _mean_of_last_axis(blocks: Any) -> Any:
    """As a matrix product, since XLA makes slow code of such a mean's gradient."""
    _, *sizes, length = blocks.shape
    # XLA would turn a product with one column back into the mean.
    together = math.gcd(math.prod(sizes), _MEANS_IN_A_ROW)
    weights = np.kron(np.eye(together), np.full((length, 1), 1 / length))
    means = ops.matmul(ops.reshape(blocks, (-1, together * length)), constant_like(weights, blocks))
    return ops.reshape(means, (blocks.shape[0] or -1, *sizes))


@register
class TemporalPooling(VersionedLayer):
    """The mean or maximum of blocks of samples. What is left over at the end is cut off.

    Args:
        pool_size: Samples in a block.
        stride: Samples from the start of one block to the next; by default `pool_size`.
        reduction: What to keep of a block: its `mean` or its `max`.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, or `reduction` is unknown. When the layer
            is built: the input has another shape, or is shorter than one block.

    Shapes:
        `(batch, maps, times)` to `(batch, maps, (times - pool_size) // stride + 1)`.

    Examples:
        >>> import keras
        >>> TemporalPooling(4)(keras.Input((16, 45))).shape
        (None, 16, 11)
    """

    def __init__(
        self, pool_size: int, *, stride: int | None = None, reduction: str = "mean", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.pool_size = pool_size
        self.reduction = reduction
        self.stride = pool_size if stride is None else stride
        check_count("pool_size", pool_size, ModelError)
        check_count("stride", self.stride, ModelError)
        if reduction not in _SLIDING:
            raise ModelError(f"reduction must be 'mean' or 'max'; got {reduction!r}.")

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if input_shape[2] < self.pool_size:
            raise ModelError(
                f"Pooling by {self.pool_size} needs at least as many samples; got "
                f"{input_shape[2]}. Use a longer window or a smaller pool_size."
            )

    def call(self, inputs: Any) -> Any:
        return self._blocks_of(pooled_along(inputs, 2, self._piece_length, self.reduction))

    def _call_with_times_first(self, inputs: Any) -> Any:
        """The same as `call`, for an input that lies in memory as `(times, maps, batch)`."""
        pieces = pooled_along(swap_times_and_batch(inputs), 0, self._piece_length, self.reduction)
        return self._blocks_of(swap_times_and_batch(pieces))

    @property
    def _piece_length(self) -> int:
        """Overlapping blocks share pieces of this length. Each is reduced first, and once."""
        return math.gcd(self.pool_size, self.stride)

    def _blocks_of(self, pieces: Any) -> Any:
        """From `(batch, maps, pieces)` to `(batch, maps, blocks)`."""
        if self.pool_size == self.stride:  # each piece is a whole block
            return pieces
        pooled = _SLIDING[self.reduction](
            ops.swapaxes(pieces, 1, 2),
            pool_size=self.pool_size // self._piece_length,
            strides=self.stride // self._piece_length,
            data_format="channels_last",
        )
        return ops.swapaxes(pooled, 1, 2)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, maps, times = input_shape
        return batch, maps, (times - self.pool_size) // self.stride + 1

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "pool_size": self.pool_size,
            "stride": self.stride,
            "reduction": self.reduction,
        }
