"""The batch statistics of a convolution's output, found without computing the convolution.

A patch is the `kernel_size` samples that a kernel sees at one position. With `R` the second moment
of the patches of a signal of mean zero, the output of a kernel `w` has the variance `wᵀRw`. `R` is
nearly the Toeplitz matrix of the signal's autocorrelation, and all kernels share it.
"""

import math
from typing import Any

import numpy as np
from keras import ops

from eegkeras.layers._convolution.banded import banded, same_padding


def filtered_moments(rows: Any, kernels: Any) -> tuple[Any, Any]:
    """The mean and variance of each kernel's `same` convolution with all the rows.

    Each row is split into `average + offset + rest`: the average of all rows at each time, a
    constant of its own, and what remains. Only the rest goes through `wᵀRw`. The other two are
    filtered directly, or in float32 a large offset would cancel the variance away.

    Args:
        rows: `(rows, times)`.
        kernels: `(filters, kernel_size)`.

    Returns:
        The mean and the variance over rows and times, each `(filters,)`.
    """
    n_times = rows.shape[1]
    kernel_size = kernels.shape[1]
    average = ops.mean(rows, axis=0)  # (times,)
    offsets = ops.mean(rows - average, axis=1, keepdims=True)  # (rows, 1)
    rest = rows - average - offsets

    # A filtered offset is that offset times a filtered row of ones, which varies at the edges.
    ones = ops.ones_like(average)
    offsets_times_rest = ops.mean(offsets * rest, axis=0)
    filtered = _convolve_directly(ops.stack([average, ones, offsets_times_rest]), kernels)
    filtered_average, filtered_ones, filtered_cross = ops.unstack(filtered)  # (filters, times)

    mean = ops.mean(filtered_average, axis=1)
    # (offset + rest)² = offset² + 2 offset rest + rest², of which these are the first two terms.
    offset_terms = filtered_ones * (
        ops.mean(ops.square(offsets)) * filtered_ones + 2 * filtered_cross
    )
    variance = ops.mean(ops.square(filtered_average - mean[:, None]) + offset_terms, axis=1)

    n_patches = ops.cast(ops.shape(rows)[0], rows.dtype) * n_times
    products = _patch_products(rest, kernel_size)
    variance += ops.sum(ops.matmul(kernels, products) * kernels, axis=1) / n_patches  # wᵀRw
    return mean, ops.maximum(variance, 0.0)


def sampled_moments(rows: Any, kernels: Any) -> tuple[Any, Any]:
    """An estimate of `filtered_moments`, from the patches that tile the middle of each row.

    Each sample is then filtered once, and not `kernel_size` times. No gradient passes.
    """
    n_times = rows.shape[1]
    kernel_size = kernels.shape[1]
    if n_times < kernel_size:
        return filtered_moments(rows, kernels)
    left_over = n_times % kernel_size
    start = left_over // 2
    patches = ops.reshape(rows[:, start : start + n_times - left_over], (-1, kernel_size))
    filtered = ops.stop_gradient(ops.matmul(patches, ops.transpose(kernels)))  # (patches, filters)
    mean = ops.mean(filtered, axis=0)
    return mean, ops.mean(ops.square(filtered - mean), axis=0)


def _convolve_directly(signals: Any, kernels: Any) -> Any:
    """The `same` convolution of each signal with each kernel: `(signals, filters, times)`."""
    n_times = signals.shape[1]
    kernel_size = kernels.shape[1]
    padded = ops.pad(signals, [(0, 0), same_padding(kernel_size)])
    positions = np.add.outer(range(n_times), range(kernel_size))
    patches = ops.take(padded, positions, axis=1)  # (signals, times, kernel_size)
    return ops.einsum("stk,fk->sft", patches, kernels)


def _patch_products(rows: Any, kernel_size: int) -> Any:
    """The sum of `p pᵀ` over the patches `p` that a `same` convolution sees.

    Over every patch that touches the signal, that is the Toeplitz matrix of its autocorrelation.
    The patches that hang too far over either end are then taken out.

    Returns:
        `(kernel_size, kernel_size)`.
    """
    n_times = rows.shape[1]
    left, right = same_padding(kernel_size)
    lags = _autocorrelation(rows, kernel_size)
    two_sided = ops.concatenate([ops.flip(lags[1:], axis=0), lags])
    lag_zero = kernel_size - 1
    products = banded(two_sided[None], kernel_size)[0, :, lag_zero : lag_zero + kernel_size]
    if right:
        # The surplus patches at the start hold only the first `right` samples, in their tail.
        start = ops.pad(rows[:, :right], [(0, 0), (0, max(0, right - n_times))])
        before = (kernel_size - right, 0)
        products -= ops.pad(_edge_products(start), [before, before])
    if left:
        # Those at the end are the mirror image: the last `left` samples, in their head.
        end = ops.pad(rows[:, -left:], [(0, 0), (max(0, left - n_times), 0)])
        mirrored = _edge_products(ops.flip(end, axis=1))
        after = (0, kernel_size - left)
        products -= ops.pad(ops.flip(mirrored, axis=(0, 1)), [after, after])
    return products


def _autocorrelation(rows: Any, n_lags: int) -> Any:
    """The sum over rows and times of `x[t] x[t + lag]`, for each lag from 0: `(n_lags,)`."""
    n_times = rows.shape[1]
    if n_times <= 2 * n_lags:
        return ops.sum(_diagonals(_gram(rows, rows), n_lags), axis=0)
    # In blocks of `n_lags` samples, a lag reaches no further than the next block.
    n_blocks = math.ceil(n_times / n_lags)
    padded = ops.pad(rows, [(0, 0), (0, (n_blocks + 1) * n_lags - n_times)])
    blocks = ops.reshape(padded[:, :-n_lags], (-1, n_lags))  # (rows * n_blocks, n_lags)
    successors = ops.reshape(padded[:, n_lags:], (-1, n_lags))
    gram = ops.concatenate([_gram(blocks, blocks), _gram(blocks, successors)], axis=1)
    return ops.sum(_diagonals(gram, n_lags), axis=0)


def _gram(first: Any, second: Any) -> Any:
    """`out[s, t]` is the sum over rows of `first[row, s] * second[row, t]`."""
    return ops.einsum("ns,nt->st", first, second)


def _diagonals(matrix: Any, n_lags: int) -> Any:
    """`out[i, lag] = matrix[i, i + lag]`, and zero past the matrix's edge."""
    height, width = matrix.shape
    padded_width = max(width, height + n_lags)
    flat = ops.reshape(ops.pad(matrix, [(0, 0), (0, padded_width - width)]), (-1,))
    # Cut into rows that are one longer, row `i` starts at the matrix's `[i, i]`.
    skewed = ops.reshape(ops.pad(flat, [(0, height)]), (height, padded_width + 1))
    return skewed[:, :n_lags]


def _edge_products(start: Any) -> Any:
    """The sum of `p pᵀ` over the rows of `start`, delayed by 0, 1, 2... samples and cut to length.

    `start` is `(rows, size)`, and the result `(size, size)`.
    """
    size = start.shape[1]
    # A delay moves each product down its diagonal, so the sum is a running one along diagonals.
    running = ops.cumsum(_diagonals(_gram(start, start), size), axis=0)
    # Back from (row, lag) to (row, column), which fills the upper triangle.
    flat = ops.reshape(ops.pad(running, [(0, 0), (0, 1)]), (-1,))
    upper = ops.reshape(flat[: size * size], (size, size))
    above_diagonal = upper * np.triu(np.ones((size, size), dtype="float32"), 1)
    diagonal = upper * np.eye(size, dtype="float32")
    return diagonal + above_diagonal + ops.transpose(above_diagonal)
