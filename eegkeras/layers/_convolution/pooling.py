"""Pooling along the last axis, with no change of layout."""

import functools
import math
from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register


def _maximum(x: Any, axis: int) -> Any:
    """The gradient of `ops.max` counts ties, which takes longer than the rest of the layer."""
    return functools.reduce(ops.maximum, ops.unstack(x, axis=axis))


_REDUCTIONS = {"mean": (ops.mean, ops.average_pool), "max": (_maximum, ops.max_pool)}


@register
class TemporalPooling(VersionedLayer):
    """The mean or maximum of blocks of samples. What is left over at the end is cut off.

    Args:
        pool_size: Samples in a block.
        stride: From the start of one block to the next; by default `pool_size`.
        reduction: `mean` or `max`.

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
        self.pool_size, self.reduction = pool_size, reduction
        self.stride = pool_size if stride is None else stride
        check_count("pool_size", pool_size, ModelError)
        check_count("stride", self.stride, ModelError)
        if reduction not in _REDUCTIONS:
            raise ModelError(f"reduction must be 'mean' or 'max'; got {reduction!r}.")

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if input_shape[2] < self.pool_size:
            raise ModelError(
                f"Pooling by {self.pool_size} needs at least as many samples; got "
                f"{input_shape[2]}. Use a longer window or a smaller pool_size."
            )

    def call(self, inputs: Any) -> Any:
        _, maps, count = self.compute_output_shape(inputs.shape)
        (reduce, pool), piece = _REDUCTIONS[self.reduction], math.gcd(self.pool_size, self.stride)
        # Overlapping blocks share pieces, which are reduced once.
        in_block, in_stride = self.pool_size // piece, self.stride // piece
        used = (count - 1) * in_stride + in_block
        pieces = reduce(ops.reshape(inputs[:, :, : used * piece], (-1, maps, used, piece)), axis=-1)
        if in_block == in_stride:
            return pieces
        pooled = pool(ops.swapaxes(pieces, 1, 2), in_block, in_stride, data_format="channels_last")
        return ops.swapaxes(pooled, 1, 2)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:2], (input_shape[2] - self.pool_size) // self.stride + 1

    def get_config(self) -> dict[str, Any]:
        own = ("pool_size", "stride", "reduction")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}
