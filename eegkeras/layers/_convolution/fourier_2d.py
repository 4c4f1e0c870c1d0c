"""Convolution of small images, as a two-dimensional Fourier transform made of matrix products.

On a CPU, the stock convolution is slow for few maps, and its gradients are slower still. Here each
frequency of the output is one small matrix times that frequency of the input, which needs a
fraction of the direct sum's work. Images lie as `(height, width, maps, batch)`, since no product
then needs a transpose.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from keras import ops

from eegkeras.layers._convolution.banded import same_padding
from eegkeras.layers._convolution.fourier import constant_like


def batch_last(images: Any) -> Any:
    """From `(batch, height, width, maps)` to `(height, width, maps, batch)`."""
    return ops.transpose(images, (1, 2, 3, 0))


def batch_first(images: Any) -> Any:
    """From `(height, width, maps, batch)` to `(batch, height, width, maps)`."""
    return ops.transpose(images, (3, 0, 1, 2))


def kernel_spectrum(kernel: Any, size: tuple[int, int]) -> Any:
    """For each frequency, the real matrix that does the complex product with the kernel's spectrum.

    Args:
        kernel: `(rows, columns, maps, filters)`, as in `keras.layers.Conv2D`.
        size: The height and width of the images.

    Returns:
        `(frequencies, 2 * filters, 2 * maps)`, with real parts before imaginary ones.
    """
    rows, columns, maps, filters = kernel.shape
    # Keras's convolution is a correlation, so the phases turn the other way than the images'.
    down = _phases(size[0], rows, _offsets(rows), half=True).conj()
    across = _phases(size[1], columns, _offsets(columns), half=False).conj()
    phases = np.einsum("ur,vc->uvrc", down, across).reshape(-1, rows * columns)
    # (frequencies * 2 * 2, rows * columns): the 2 × 2 real block of each phase
    blocks = _real_blocks(phases).transpose(0, 2, 3, 1).reshape(-1, rows * columns)
    taps = ops.reshape(ops.swapaxes(kernel, 2, 3), (rows * columns, filters * maps))
    spectrum = ops.matmul(constant_like(blocks, kernel), taps)
    spectrum = ops.reshape(spectrum, (-1, 2, 2, filters, maps))
    return ops.reshape(ops.swapaxes(spectrum, 2, 3), (-1, 2 * filters, 2 * maps))


def conv_2d(images: Any, spectrum: Any, kernel_size: tuple[int, int]) -> Any:
    """The `same` convolution, in which every filter reads every map.

    Args:
        images: `(height, width, maps, batch)`.
        spectrum: From `kernel_spectrum`.
        kernel_size: The rows and columns of the kernel.

    Returns:
        `(height, width, filters, batch)`.
    """
    height, width, maps, batch = images.shape
    frequencies = spectrum.shape[0]
    filters = spectrum.shape[1] // 2
    down, back_up = _real_transforms(height, kernel_size[0])
    across, back_across = _complex_transforms(width, kernel_size[1])
    row_frequencies = len(down) // 2

    x = ops.matmul(constant_like(down, images), ops.reshape(images, (height, -1)))
    x = ops.reshape(x, (row_frequencies, 2 * width, -1))
    x = ops.matmul(constant_like(across, images, copies=row_frequencies), x)
    x = ops.matmul(spectrum, ops.reshape(x, (frequencies, 2 * maps, -1)))
    x = ops.reshape(x, (row_frequencies, len(across), -1))
    x = ops.matmul(constant_like(back_across, images, copies=row_frequencies), x)
    x = ops.matmul(constant_like(back_up, images), ops.reshape(x, (2 * row_frequencies, -1)))
    return ops.reshape(x, (height, width, filters, batch or -1))


def _period(side: int, kernel_side: int) -> int:
    """The transform's length: the side, and enough zeros that no kernel wraps onto a pixel."""
    return side + max(same_padding(kernel_side))


def _offsets(kernel_side: int) -> np.ndarray:
    """How far from its output's pixel each tap of a kernel reads."""
    before, _ = same_padding(kernel_side)
    return np.arange(kernel_side) - before


def _phases(side: int, kernel_side: int, places: np.ndarray, *, half: bool) -> np.ndarray:
    """The DFT's factors, `(frequencies, places)`. A real signal needs only `half` of them."""
    period = _period(side, kernel_side)
    frequencies = np.arange(period // 2 + 1 if half else period)
    return np.exp(-2j * np.pi * np.outer(frequencies, places) / period)


def _real_blocks(factors: np.ndarray) -> np.ndarray:
    """Each complex factor as the 2 × 2 matrix that applies it to a real and an imaginary part."""
    to_real = np.stack([factors.real, -factors.imag], axis=-1)
    to_imaginary = np.stack([factors.imag, factors.real], axis=-1)
    return np.stack([to_real, to_imaginary], axis=-2)


def _real_transforms(side: int, kernel_side: int) -> tuple[np.ndarray, np.ndarray]:
    """The DFT of real values, `(frequencies * 2, side)`, and its inverse."""
    period = _period(side, kernel_side)
    phases = _phases(side, kernel_side, np.arange(side), half=True)
    forward = np.stack([phases.real, phases.imag], axis=1)  # (frequencies, 2, side)
    # Every frequency but zero and Nyquist also stands for its negative twin.
    multiplicity = np.where(2 * np.arange(len(phases)) % period, 2, 1)[:, None, None]
    inverse = multiplicity * forward / period
    return forward.reshape(-1, side), inverse.reshape(-1, side).T


def _complex_transforms(side: int, kernel_side: int) -> tuple[np.ndarray, np.ndarray]:
    """The DFT of complex values, `(frequencies * 2, 2 * side)`, and its inverse."""
    phases = _phases(side, kernel_side, np.arange(side), half=False)
    forward = _real_blocks(phases).transpose(0, 2, 3, 1).reshape(-1, 2 * side)
    return forward, forward.T / len(phases)


class RepeatedConv2D:
    """A `same` convolution of `(batch, height, width, maps)` that a cell repeats at every step.

    Within `with_spectrum`, it goes through the Fourier transform, and the kernel is transformed
    once for all steps. Outside, it is the stock convolution.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        self._size = size
        self._spectrum: Any = None

    @contextlib.contextmanager
    def with_spectrum(self, kernel: Any) -> Iterator[None]:
        self._spectrum = kernel_spectrum(ops.convert_to_tensor(kernel), self._size)
        try:
            yield
        finally:
            self._spectrum = None

    def __call__(self, images: Any, kernel: Any) -> Any:
        if self._spectrum is None:
            return ops.conv(images, kernel, padding="same", data_format="channels_last")
        return batch_first(conv_2d(batch_last(images), self._spectrum, kernel.shape[:2]))
