"""Convolution of many maps into many, as a short Fourier transform made of matrix products.

In a block of samples, each frequency of the output is one small matrix times that frequency of the
input. That needs a fraction of the direct sum's work, and its gradients are matrix products too.
"""

import math
from typing import Any

import numpy as np
from keras import ops

_SHORTEST_STEP = 16


def full_conv(signals: Any, kernel: Any) -> Any:
    """The `valid` convolution along time, in which every filter reads every map.

    The input is cut into overlapping blocks of `width` samples, which start `step` apart. Each
    block gives `step` samples of the output.

    Args:
        signals: `(batch, maps, times)`.
        kernel: `(kernel_size, maps, filters)`, as in `keras.layers.Conv1D`.

    Returns:
        `(batch, filters, times - kernel_size + 1)`.
    """
    kernel_size, maps, filters = kernel.shape
    n_out = signals.shape[2] - kernel_size + 1
    n_blocks, step = _plan_blocks(n_out, kernel_size)
    width = step + kernel_size - 1
    forward, inverse = _dft_matrices(width, kept=step)
    forward = ops.cast(forward, signals.dtype)
    inverse = ops.cast(inverse, signals.dtype)
    frequencies = forward.shape[0]

    blocks = _cut_blocks(signals, n_blocks=n_blocks, step=step, width=width)
    # (frequencies * 2, maps * batch * n_blocks)
    spectra = ops.matmul(ops.reshape(forward, (-1, width)), ops.reshape(blocks, (width, -1)))
    mixing = _mixing_matrices(kernel, forward)
    # (frequencies, 2 * filters, batch * n_blocks)
    mixed = ops.matmul(mixing, ops.reshape(spectra, (frequencies, 2 * maps, -1)))
    output = ops.matmul(inverse, ops.reshape(mixed, (2 * frequencies, -1)))

    batch = signals.shape[0] or -1  # LiteRT's converter miscounts a -1 that it could have known
    output = ops.reshape(output, (step, filters, batch, n_blocks))
    output = ops.transpose(output, (2, 1, 3, 0))  # (batch, filters, n_blocks, step)
    return ops.reshape(output, (batch, filters, n_blocks * step))[:, :, :n_out]


def _plan_blocks(n_out: int, kernel_size: int) -> tuple[int, int]:
    """How many blocks cover `n_out` samples of output, and how many samples each of them gives."""
    n_blocks = math.ceil(n_out / max(_SHORTEST_STEP, 2 * kernel_size))
    step = math.ceil(n_out / n_blocks)
    if n_blocks > 1:
        # Blocks overlap by `kernel_size - 1`, which `_cut_blocks` takes from the next step alone.
        step = max(step, kernel_size - 1)
    return n_blocks, step


def _cut_blocks(signals: Any, *, n_blocks: int, step: int, width: int) -> Any:
    """Returns `(width, maps, batch, n_blocks)`. In this order, no product needs a transpose."""
    if n_blocks == 1:
        return ops.transpose(signals, (2, 1, 0))  # without the last axis, whose length is 1
    _, maps, n_times = signals.shape
    padded = ops.pad(signals, [(0, 0), (0, 0), (0, (n_blocks + 1) * step - n_times)])
    steps = ops.reshape(padded, (-1, maps, n_blocks + 1, step))
    steps = ops.transpose(steps, (3, 1, 0, 2))  # (step, maps, batch, n_blocks + 1)
    own_step = steps[..., :n_blocks]
    start_of_next_step = steps[: width - step, ..., 1:]
    return ops.concatenate([own_step, start_of_next_step], axis=0)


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
    return forward.astype("float32"), inverse.astype("float32")
