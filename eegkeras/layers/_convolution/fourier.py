"""Convolution of many maps into many, as a short Fourier transform made of matrix products.

In a block of samples, each frequency of the output is one small matrix times that frequency of the
input. That needs a fraction of the direct sum's work, and its gradients are matrix products too.
"""

import math
from typing import Any

import numpy as np
from keras import ops

_SHORTEST_STEP = 16


def swap_times_and_batch(signals: Any) -> Any:
    """From `(batch, maps, times)` to `(times, maps, batch)`, or back."""
    return ops.transpose(signals, (2, 1, 0))


def full_conv(signals: Any, kernel: Any) -> Any:
    """The `valid` convolution along time, in which every filter reads every map.

    The input is cut into overlapping blocks of `width` samples, which start `step` apart. Each
    block gives `step` samples of the output. Time comes first, so that cutting moves whole rows.

    Args:
        signals: `(times, maps, batch)`.
        kernel: `(kernel_size, maps, filters)`, as in `keras.layers.Conv1D`.

    Returns:
        `(times - kernel_size + 1, filters, batch)`.
    """
    kernel_size, maps, filters = kernel.shape
    n_out = signals.shape[0] - kernel_size + 1
    n_blocks, step = _plan_blocks(n_out, kernel_size)
    width = step + kernel_size - 1
    forward, inverse = _dft_matrices(width, kept=step)
    frequencies = len(forward)
    mixing = _mixing_matrices(kernel, constant_like(forward, signals))
    batch = signals.shape[2] or -1  # LiteRT's converter miscounts a -1 that it could have known

    x = _block_spectra(signals, forward.reshape(-1, width), n_blocks=n_blocks, step=step)
    x = ops.reshape(x, (n_blocks, frequencies, 2 * maps, batch))
    x = ops.transpose(x, (1, 2, 0, 3))  # (frequencies, 2 * maps, n_blocks, batch)
    x = ops.matmul(mixing, ops.reshape(x, (frequencies, 2 * maps, -1)))
    x = ops.reshape(x, (2 * frequencies, filters, n_blocks, batch))
    x = ops.transpose(x, (2, 0, 1, 3))  # (n_blocks, 2 * frequencies, filters, batch)
    x = ops.reshape(x, (n_blocks, 2 * frequencies, -1))
    x = ops.matmul(constant_like(inverse, signals, copies=n_blocks), x)
    return ops.reshape(x, (n_blocks * step, filters, batch))[:n_out]


def constant_like(matrix: np.ndarray, like: Any, *, copies: int | None = None) -> Any:
    """The matrix in the dtype of `like`; or that many copies of it, for a batch of products."""
    if copies:
        matrix = np.broadcast_to(matrix, (copies, *matrix.shape))
    return ops.cast(matrix.astype("float32"), like.dtype)


def _plan_blocks(n_out: int, kernel_size: int) -> tuple[int, int]:
    """How many blocks cover `n_out` samples of output, and how many samples each of them gives."""
    n_blocks = math.ceil(n_out / max(_SHORTEST_STEP, 2 * kernel_size))
    step = math.ceil(n_out / n_blocks)
    if n_blocks > 1:
        # Blocks overlap by `kernel_size - 1`, which is taken from the next step alone.
        step = max(step, kernel_size - 1)
    return n_blocks, step


def _block_spectra(signals: Any, forward: np.ndarray, *, n_blocks: int, step: int) -> Any:
    """Apply `forward` to each block. Returns `(n_blocks, frequencies * 2, maps * batch)`.

    A block is a step and the start of the next step. The two are transformed apart and then
    added, which is faster than joining them.
    """
    n_times = signals.shape[0]
    overlap = forward.shape[1] - step
    rows = ops.reshape(signals, (n_times, -1))
    if n_blocks == 1:
        return ops.matmul(constant_like(forward, signals), rows)[None]
    padded = ops.pad(rows, [(0, (n_blocks + 1) * step - n_times), (0, 0)])
    steps = ops.reshape(padded, (n_blocks + 1, step, -1))
    of_own_step = constant_like(forward[:, :step], signals, copies=n_blocks + 1)
    of_next_step = constant_like(forward[:, step:], signals, copies=n_blocks)
    return ops.matmul(of_own_step, steps)[:-1] + ops.matmul(of_next_step, steps[1:, :overlap])


def _mixing_matrices(kernel: Any, forward: Any) -> Any:
    """For each frequency, the real matrix that does the complex product with the kernel's spectrum.

    Returns:
        `(frequencies, 2 * filters, 2 * maps)`, with real parts before imaginary ones.
    """
    kernel_size = kernel.shape[0]
    spectrum = ops.einsum("frk,kmo->rfom", forward[:, :, :kernel_size], kernel)
    real, imaginary = ops.unstack(spectrum)  # each (frequencies, filters, maps)
    # Keras's convolution is a correlation, so this multiplies by the kernel's conjugate.
    negated = -imaginary
    to_real = ops.concatenate([real, imaginary], axis=2)
    to_imaginary = ops.concatenate([negated, real], axis=2)
    return ops.concatenate([to_real, to_imaginary], axis=1)


def _dft_matrices(width: int, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The discrete Fourier transform of `width` real samples, and its inverse, as real matrices.

    Returns:
        The transform, `(frequencies, 2, width)`, whose middle axis is real and imaginary; and the
        rows of its inverse that give the first `kept` samples, `(kept, frequencies * 2)`.
    """
    frequencies = np.arange(width // 2 + 1)
    angles = 2 * np.pi * np.outer(frequencies, range(width)) / width
    forward = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
    # Every frequency but zero and Nyquist also stands for its negative twin.
    zero_or_nyquist = (frequencies == 0) | (2 * frequencies == width)
    multiplicity = np.where(zero_or_nyquist, 1, 2)[:, None, None]
    inverse = (multiplicity * forward / width)[:, :, :kept].reshape(-1, kept).T
    return forward, inverse
