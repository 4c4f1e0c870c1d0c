"""Convolution along time as matrix products, which a CPU does far faster than depthwise ones."""

import math
from typing import Any

from keras import ops

# Samples of output that one banded matrix gives.
_NARROWEST_BLOCK = 32
_WIDEST_BLOCK = 128
_BLOCK_MULTIPLE = 16
_FILTER_BANK_BLOCK = 4  # its product is as wide as this times the filters


def same_padding(kernel_size: int) -> tuple[int, int]:
    """The zeros that Keras's `same` adds left and right. An even kernel gets more on the right."""
    return (kernel_size - 1) // 2, kernel_size // 2


def banded(kernels: Any, width: int) -> Any:
    """The banded (Toeplitz) matrix of each kernel: row `i` is the kernel, shifted right by `i`.

    Args:
        kernels: `(groups, kernel_size)`.
        width: Rows in each matrix, which is the samples of output that it gives.

    Returns:
        `(groups, width, width + kernel_size - 1)`.
    """
    groups, kernel_size = kernels.shape
    span = width + kernel_size - 1
    # Lay copies of length `span + 1` end to end and cut them into rows of length `span`. Each
    # copy then starts one place later in its row than the one before.
    copies = ops.tile(ops.pad(kernels, [(0, 0), (0, width)]), (1, width))
    return ops.reshape(copies[:, : width * span], (groups, width, span))


def mix_rows(weights: Any, signals: Any) -> Any:
    """Mix `(in, batch, times)` signals by `(out, in)` weights. Returns `(out, batch, times)`.

    It avoids einsum, which outside XLA costs several times as much a call as a matrix product.
    """
    n_in, batch, n_times = signals.shape
    mixed = ops.matmul(weights, ops.reshape(signals, (n_in, -1)))  # (out, batch * times)
    # LiteRT's converter, which has a known batch size, mishandles a -1 here.
    return ops.reshape(mixed, (weights.shape[0], batch or -1, n_times))


def depthwise_conv(signals: Any, kernels: Any) -> Any:
    """Convolve every row of a group with that group's kernel, with `same` padding.

    Args:
        signals: `(groups, rows, times)`.
        kernels: `(groups, kernel_size)`.

    Returns:
        `(groups, rows, times)`.
    """
    n_times = signals.shape[2]
    if n_times > _WIDEST_BLOCK:
        return _depthwise_conv_in_blocks(signals, kernels)
    left, _ = same_padding(kernels.shape[1])
    # Columns that would only meet the padding are left out.
    matrix = banded(kernels, n_times)[:, :, left : left + n_times]  # (groups, times, times)
    return ops.matmul(signals, ops.swapaxes(matrix, 1, 2))


def _depthwise_conv_in_blocks(signals: Any, kernels: Any) -> Any:
    """`depthwise_conv` for long signals, whose one banded matrix would be mostly zeros."""
    groups, _, n_times = signals.shape
    kernel_size = kernels.shape[1]
    width = _block_width(kernel_size)
    n_blocks = math.ceil(n_times / width)
    # A block of output needs a frame of input: the same block, and as many of the following
    # blocks as the kernel reaches.
    reach = math.ceil((kernel_size - 1) / width)
    frame_length = width + kernel_size - 1

    left, _ = same_padding(kernel_size)
    right = (n_blocks + reach) * width - n_times - left
    padded = ops.pad(signals, [(0, 0), (0, 0), (left, right)])
    blocks = ops.reshape(padded, (groups, -1, n_blocks + reach, width))
    shifted = [blocks[:, :, shift : shift + n_blocks] for shift in range(reach + 1)]
    frames = ops.concatenate(shifted, axis=-1)  # (groups, rows, n_blocks, (reach + 1) * width)
    frames = ops.reshape(frames[..., :frame_length], (groups, -1, frame_length))

    matrix = ops.swapaxes(banded(kernels, width), 1, 2)  # (groups, frame_length, width)
    output = ops.matmul(frames, matrix)  # (groups, rows * n_blocks, width)
    return ops.reshape(output, (groups, -1, n_blocks * width))[:, :, :n_times]


def filter_bank(rows: Any, kernels: Any, bias: Any) -> Any:
    """Convolve every row with every kernel, with `same` padding, and add that kernel's bias.

    Args:
        rows: `(rows, times)`.
        kernels: `(filters, kernel_size)`.
        bias: `(filters,)`.

    Returns:
        `(rows, times, filters)`.
    """
    n_times = rows.shape[1]
    filters, kernel_size = kernels.shape
    width = _FILTER_BANK_BLOCK
    n_blocks = math.ceil(n_times / width)
    reach = math.ceil((kernel_size - 1) / width)
    left, _ = same_padding(kernel_size)
    padded = ops.pad(rows, [(0, 0), (left, (n_blocks + reach) * width - n_times - left)])
    blocks = ops.reshape(padded, (-1, n_blocks + reach, width))
    shifted = [blocks[:, shift : shift + n_blocks] for shift in range(reach + 1)]
    # A one at the end of each frame lets the same product add the bias.
    frames = ops.concatenate([*shifted, ops.ones_like(shifted[0][..., :1])], axis=2)
    frames = ops.reshape(frames, (-1, (reach + 1) * width + 1))
    matrix = ops.transpose(banded(kernels, width), (2, 1, 0))  # (samples read, width, filters)
    matrix = ops.pad(matrix, [(0, reach * width - (kernel_size - 1)), (0, 0), (0, 0)])
    matrix = ops.concatenate([matrix, ops.broadcast_to(bias, (1, width, filters))])
    output = ops.matmul(frames, ops.reshape(matrix, (-1, width * filters)))
    output = ops.reshape(output, (-1, n_blocks * width, filters))
    return output[:, :n_times] if n_times % width else output


def _block_width(kernel_size: int) -> int:
    """About the kernel's length, so that a frame of input is at most two blocks where possible."""
    rounded_up = math.ceil((kernel_size - 1) / _BLOCK_MULTIPLE) * _BLOCK_MULTIPLE
    return min(_WIDEST_BLOCK, max(_NARROWEST_BLOCK, rounded_up))
