"""Convolution of many maps into many, as a short Fourier transform made of matrix products.

In a block of samples, each frequency of the output is one small matrix times that frequency of the
input. That needs a fraction of the direct sum's work, and its gradients are matrix products too.
"""

from typing import Any

import numpy as np
from keras import ops

_SHORTEST_STEP = 16


def full_conv(signals: Any, kernel: Any) -> Any:
    """`valid` convolution of `(batch, maps, times)` with a Keras kernel `(K, maps, filters)`."""
    size, maps, filters = kernel.shape
    length = signals.shape[2] - size + 1
    # Blocks overlap by K - 1, and only the next block may be needed to fill one.
    count = -(-length // max(_SHORTEST_STEP, 2 * size))
    step = max(-(-length // count), size - 1 if count > 1 else 1)
    forward, inverse = (ops.cast(m, signals.dtype) for m in _transforms(step + size - 1, step))
    frequencies, _, width = forward.shape

    blocks = _blocks(signals, count, step, width)
    spectra = ops.matmul(ops.reshape(forward, (-1, width)), ops.reshape(blocks, (width, -1)))
    real, imaginary = ops.unstack(ops.einsum("frk,kmo->rfom", forward[:, :, :size], kernel))
    # Keras's convolution is a correlation, so this multiplies by the kernel's conjugate.
    rows = [ops.concatenate(pair, axis=2) for pair in ([real, imaginary], [-imaginary, real])]
    mixed = ops.matmul(
        ops.concatenate(rows, axis=1), ops.reshape(spectra, (frequencies, 2 * maps, -1))
    )
    batch = signals.shape[0] or -1  # LiteRT's converter miscounts a -1 that it could have known
    output = ops.matmul(inverse, ops.reshape(mixed, (2 * frequencies, -1)))
    output = ops.transpose(ops.reshape(output, (step, filters, batch, count)), (2, 1, 3, 0))
    return ops.reshape(output, (batch, filters, count * step))[:, :, :length]


def _blocks(signals: Any, count: int, step: int, width: int) -> Any:
    """`(width, maps, batch, count)`: in this order, none of the products needs a transpose."""
    if count == 1:
        return ops.transpose(signals, (2, 1, 0))
    _, maps, length = signals.shape
    padded = ops.pad(signals, [(0, 0), (0, 0), (0, (count + 1) * step - length)])
    steps = ops.transpose(ops.reshape(padded, (-1, maps, count + 1, step)), (3, 1, 0, 2))
    return ops.concatenate([steps[..., :count], steps[: width - step, ..., 1:]], axis=0)


def _transforms(width: int, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The real DFT as `(frequencies, 2, width)`, and the first `kept` rows of its inverse."""
    frequencies = np.arange(width // 2 + 1)
    angles = 2 * np.pi * np.outer(frequencies, range(width)) / width
    forward = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
    with_mirror_image = np.where(2 * frequencies % width, 2, 1)[:, None, None]
    inverse = (with_mirror_image * forward / width)[:, :, :kept].reshape(-1, kept).T
    return forward.astype("float32"), inverse.astype("float32")
