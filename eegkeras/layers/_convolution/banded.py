"""Convolution along time as matrix products, which a CPU does far faster than depthwise ones."""

from typing import Any

import numpy as np
from keras import ops

_NARROWEST_BLOCK = 32
_WIDEST_BLOCK = 128


def same_padding(kernel_size: int) -> tuple[int, int]:
    """Keras's `same`: an even kernel gets the extra zero on the right."""
    return (kernel_size - 1) // 2, kernel_size // 2


def banded(kernels: Any, width: int) -> Any:
    """`(groups, K)` to `(groups, width, width + K - 1)`, each row shifted one further."""
    groups, size = kernels.shape
    span = width + size - 1
    # Rows one longer than the matrix is wide slip one place a row when they are cut anew.
    rows = ops.tile(ops.pad(kernels, [(0, 0), (0, width)]), (1, width))
    return ops.reshape(rows[:, : width * span], (groups, width, span))


def mix_rows(weights: Any, signals: Any) -> Any:
    """`(out, in)` weights and `(in, batch, times)` signals to `(out, batch, times)`.

    Outside XLA, an einsum costs several times as much a call as a product of matrices does.
    """
    count, batch, length = signals.shape
    mixed = ops.matmul(weights, ops.reshape(signals, (count, -1)))
    # LiteRT's converter, which has a known batch size, mishandles a -1 here.
    return ops.reshape(mixed, (weights.shape[0], batch or -1, length))


def depthwise_conv(signals: Any, kernels: Any) -> Any:
    """`same` convolution of `(groups, rows, times)`, with one of `(groups, K)` kernels a group."""
    groups, _, length = signals.shape
    size = kernels.shape[1]
    left, _ = same_padding(size)
    width = min(_WIDEST_BLOCK, max(_NARROWEST_BLOCK, -(-(size - 1) // 16) * 16))
    if length <= _WIDEST_BLOCK:
        matrix = banded(kernels, length)[:, :, left : left + length]
        return ops.matmul(signals, ops.swapaxes(matrix, 1, 2))
    # A block of output needs the same block of input and as many more as the kernel reaches.
    count, reach = -(-length // width), -(-(size - 1) // width)
    padded = ops.pad(signals, [(0, 0), (0, 0), (left, (count + reach) * width - length - left)])
    blocks = ops.reshape(padded, (groups, -1, count + reach, width))
    frames = ops.concatenate([blocks[:, :, i : i + count] for i in range(reach + 1)], axis=-1)
    frames = ops.reshape(frames[..., : width + size - 1], (groups, -1, width + size - 1))
    output = ops.matmul(frames, ops.swapaxes(banded(kernels, width), 1, 2))
    return ops.reshape(output, (groups, -1, count * width))[:, :, :length]


def filtered_moments(rows: Any, kernels: Any) -> tuple[Any, Any]:
    """Mean and variance of each of `(F, K)` kernels' `same` convolution with `(rows, times)`.

    The convolution is never computed: a filter `w` has the variance `wᵀRw`, with `R` the second
    moment of the patches. The rows' average and each row's offset are split off first and
    filtered by themselves, or in float32 a large offset would cancel the variance away.
    """
    length, size = rows.shape[1], kernels.shape[1]
    average = ops.mean(rows, axis=0)
    offsets = ops.mean(rows - average, axis=1, keepdims=True)
    rest = rows - average - offsets
    signals = ops.stack([average, ops.ones_like(average), ops.mean(offsets * rest, axis=0)])
    padded = ops.pad(signals, [(0, 0), same_padding(size)])
    patches = ops.take(padded, np.add.outer(range(length), range(size)), axis=1)
    of_average, of_ones, of_cross = ops.unstack(ops.einsum("stk,fk->sft", patches, kernels))
    mean = ops.mean(of_average, axis=1)
    of_offsets = of_ones * (ops.mean(ops.square(offsets)) * of_ones + 2 * of_cross)
    variance = ops.mean(ops.square(of_average - mean[:, None]) + of_offsets, axis=1)
    count = ops.cast(ops.shape(rows)[0], rows.dtype) * length
    variance += ops.sum(ops.matmul(kernels, _patch_products(rest, size)) * kernels, axis=1) / count
    return mean, ops.maximum(variance, 0.0)


def _patch_products(rows: Any, size: int) -> Any:
    """`(K, K)` sum of `p pᵀ` over the patches `p` that a `same` convolution sees.

    Over every patch that touches the signal, that is the Toeplitz matrix of its autocorrelation.
    The patches that hang too far over either end are then taken out.
    """
    length = rows.shape[1]
    left, right = same_padding(size)
    lags = _autocorrelation(rows, size)
    two_sided = ops.concatenate([ops.flip(lags[1:], axis=0), lags])
    products = banded(two_sided[None], size)[0, :, size - 1 : 2 * size - 1]
    if right:
        start = ops.pad(rows[:, :right], [(0, 0), (0, max(0, right - length))])
        products -= ops.pad(_edge_products(start), [(size - right, 0)] * 2)
    if left:
        end = ops.pad(rows[:, -left:], [(0, 0), (max(0, left - length), 0)])
        mirrored = _edge_products(ops.flip(end, axis=1))
        products -= ops.pad(ops.flip(mirrored, axis=(0, 1)), [(0, size - left)] * 2)
    return products


def _autocorrelation(rows: Any, size: int) -> Any:
    """Lags 0 to `size - 1`, summed over rows, from the products of blocks with their successors."""
    length = rows.shape[1]
    if length <= 2 * size:
        gram = ops.einsum("ns,nt->st", rows, rows)
        return ops.sum(_diagonals(gram, size), axis=0)
    count = -(-length // size)
    padded = ops.pad(rows, [(0, 0), (0, (count + 1) * size - length)])
    blocks = ops.reshape(padded[:, :-size], (-1, size))
    successors = ops.reshape(padded[:, size:], (-1, size))
    gram = [ops.einsum("ns,nt->st", blocks, other) for other in (blocks, successors)]
    return ops.sum(_diagonals(ops.concatenate(gram, axis=1), size), axis=0)


def _diagonals(matrix: Any, count: int) -> Any:
    """`out[i, lag] = matrix[i, i + lag]`, and zero past the matrix's edge."""
    height, width = matrix.shape
    wide = max(width, height + count)
    flat = ops.reshape(ops.pad(matrix, [(0, 0), (0, wide - width)]), (-1,))
    return ops.reshape(ops.pad(flat, [(0, height)]), (height, wide + 1))[:, :count]


def _edge_products(start: Any) -> Any:
    """Sum of `p pᵀ` over the rows of `start` delayed by 0, 1, 2... samples and cut to length."""
    size = start.shape[1]
    running = ops.cumsum(_diagonals(ops.einsum("ns,nt->st", start, start), size), axis=0)
    # Back from (row, lag) to (row, column); then mirror the upper triangle.
    flat = ops.reshape(ops.pad(running, [(0, 0), (0, 1)]), (-1,))
    upper = ops.reshape(flat[: size * size], (size, size))
    above = upper * np.triu(np.ones((size, size), dtype="float32"), 1)
    return upper * np.eye(size, dtype="float32") + above + ops.transpose(above)
