"""Pooling along the last axis, with no change of layout."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register


def _maximum(values: Any, axis: int) -> Any:
    """Like `ops.max`, whose gradient counts ties and so takes longer than the rest of the layer."""
    return functools.reduce(ops.maximum, ops.unstack(values, axis=axis))


class _Reduction(NamedTuple):
    along_axis: Callable[..., Any]
    sliding: Callable[..., Any]


_REDUCTIONS = {
    "mean": _Reduction(along_axis=ops.mean, sliding=ops.average_pool),
    "max": _Reduction(along_axis=_maximum, sliding=ops.max_pool),
}


@register
class TemporalPooling(VersionedLayer):
    """The mean or maximum of blocks of samples. What is left over at the end is cut off.

    Args:
        pool_size: Samples in a block.
        stride: Samples from the start of one block to the next; by default `pool_size`.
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
        self.pool_size = pool_size
        self.reduction = reduction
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
        _, maps, n_blocks = self.compute_output_shape(inputs.shape)
        reduction = _REDUCTIONS[self.reduction]
        # Overlapping blocks share pieces of this length, so each piece is reduced first, and once.
        piece_length = math.gcd(self.pool_size, self.stride)
        pieces_in_block = self.pool_size // piece_length
        pieces_in_stride = self.stride // piece_length
        n_pieces = (n_blocks - 1) * pieces_in_stride + pieces_in_block

        used = inputs[:, :, : n_pieces * piece_length]
        pieces = ops.reshape(used, (-1, maps, n_pieces, piece_length))
        pieces = reduction.along_axis(pieces, axis=-1)  # (batch, maps, n_pieces)
        if self.pool_size == self.stride:  # each piece is a whole block
            return pieces
        pooled = reduction.sliding(
            ops.swapaxes(pieces, 1, 2),
            pool_size=pieces_in_block,
            strides=pieces_in_stride,
            data_format="channels_last",
        )
        return ops.swapaxes(pooled, 1, 2)  # (batch, maps, n_blocks)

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
