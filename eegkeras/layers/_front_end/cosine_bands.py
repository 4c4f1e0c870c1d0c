"""A window's cosine transform, and the features that `auto` takes from bands of it.

The transform is orthonormal, so a run of its coefficients is the window filtered to a band: it has
the same covariance, and the same product with any template. One transform thus replaces a filter
bank. A band is given by `first` and `stop`, the positions of its coefficients.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.fft
import tensorflow as tf

from eegkeras.layers._base import FrontEnd, check_signal_shape, register

# A matrix product is many times faster than TensorFlow's transform, but the matrix is stored in
# every export.
_LARGEST_COSINE_MATRIX = 2**20
_TINY = 1e-12  # keeps a flat window from being divided by zero
_MOST_STRETCHES = 4
_FEWEST_VALUES_IN_A_STRETCH = 2
_SHARE_OF_THE_MEAN = 0.7


class _Float32(FrontEnd):
    """Base of layers whose precision must not follow a mixed-precision policy."""

    def __init__(self, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)


@register
class CosineTransform(_Float32):
    """The lowest `count` coefficients of each channel's orthonormal DCT-II.

    Coefficient `k` of a window of `T` seconds belongs to `k / (2 T)` Hz.

    Shapes:
        `(batch, channels, times)` to `(batch, channels, count)`.
    """

    def __init__(self, count: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.count = count

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)

    def call(self, inputs: Any) -> Any:
        n_times = inputs.shape[2]
        if n_times * self.count > _LARGEST_COSINE_MATRIX:
            return tf.signal.dct(inputs, norm="ortho")[..., : self.count]
        return tf.einsum("bct,kt->bck", inputs, _cosines(self.count, n_times))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:2], self.count

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "count": self.count}


@functools.lru_cache(maxsize=4)
def _cosines(count: int, n_times: int) -> np.ndarray:
    return scipy.fft.idct(np.eye(count, n_times), norm="ortho").astype(np.float32)


class _WhitenedBand(_Float32):
    """Base of layers that start from a band, whitened by the training data's covariance.

    The weight `whitening` is `(size, channels)`, and `gains` scales each coefficient.
    """

    def __init__(self, first: int, stop: int, size: int, shrinkage: float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.first = first
        self.stop = stop
        self.size = size
        self.shrinkage = shrinkage

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        self.whitening = self.add_weight(
            name="whitening",
            shape=(self.size, input_shape[1]),
            initializer="identity",
            trainable=False,
        )
        self.gains = self.add_weight(
            name="gains", shape=(self.stop - self.first,), initializer="ones", trainable=False
        )

    def _band(self, inputs: Any) -> tuple[Any, Any]:
        """The whitened band with a mean square of 1, and the root mean square that it had."""
        band = inputs[..., self.first : self.stop] * self.gains
        band = tf.einsum("dc,bck->bdk", self.whitening, band)
        # Divided by its peak first, so that the squares of a huge artefact don't overflow.
        peak = tf.reduce_max(tf.abs(band), axis=(1, 2), keepdims=True) + _TINY
        mean_square = tf.reduce_mean(tf.square(band / peak), axis=(1, 2), keepdims=True)
        amplitude = peak * tf.sqrt(mean_square + _TINY)
        return band / amplitude, amplitude

    def _of_covariance(self, band: Any, function: Callable[[Any], Any]) -> Any:
        """Apply a function to the eigenvalues of each window's shrunk covariance."""
        covariance = tf.matmul(band, band, transpose_b=True) / (self.stop - self.first)
        shrunk = (1 - self.shrinkage) * covariance + self.shrinkage * tf.eye(self.size)
        eigenvalues, eigenvectors = tf.linalg.eigh(shrunk)
        values = function(tf.maximum(eigenvalues, self.shrinkage / 2))  # against rounding
        return tf.matmul(eigenvectors * values[:, None], eigenvectors, transpose_b=True)

    def get_config(self) -> dict[str, Any]:
        own = ("first", "stop", "size", "shrinkage")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}


@register
class BandTangent(_WhitenedBand):
    """A band's covariance in the tangent space, apart from its power, which is the last feature.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, size * (size + 1) / 2 + 1)`.
    """

    def call(self, inputs: Any) -> Any:
        band, amplitude = self._band(inputs)
        logarithm = self._of_covariance(band, tf.math.log)
        rows, columns = np.triu_indices(self.size)
        flat = tf.reshape(logarithm, (-1, self.size**2))
        upper_triangle = tf.gather(flat, rows * self.size + columns, axis=1)
        return tf.concat([upper_triangle, 2 * tf.math.log(amplitude[:, 0])], axis=1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.size * (self.size + 1) // 2 + 1


@register
class SelfWhitenedBand(_WhitenedBand):
    """A band, whitened once more by each window's own covariance.

    That takes out a person's overall amplitude, and damps whichever direction a blink or a loose
    electrode fills in this window.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, size, stop - first)`.
    """

    def call(self, inputs: Any) -> Any:
        band, _ = self._band(inputs)
        return tf.matmul(self._of_covariance(band, tf.math.rsqrt), band)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.size, self.stop - self.first


@register
class PowerOverTime(_WhitenedBand):
    """Each channel's log power in a band, in equal stretches of the window, less most of its mean.

    A rhythm's rise or fall within a window differs less between people than its level does.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, size * stretches)`.
    """

    @property
    def _stretches(self) -> int:
        return min(_MOST_STRETCHES, max(1, (self.stop - self.first) // _FEWEST_VALUES_IN_A_STRETCH))

    def call(self, inputs: Any) -> Any:
        band, amplitude = self._band(inputs)
        count = self.stop - self.first
        # Transformed back by itself, the band is shifted down to 0 Hz but keeps its time course.
        signal = tf.einsum("bck,kt->bct", band, _cosines(count, count))
        membership = np.eye(self._stretches)[np.arange(count) * self._stretches // count]
        averaging = (membership / membership.sum(axis=0)).astype(np.float32)
        power = tf.einsum("bct,ts->bcs", tf.square(signal), averaging)
        floor = self.shrinkage * tf.reduce_mean(power, axis=2, keepdims=True) + 1e-6
        logs = tf.math.log(power + floor) + 2 * tf.math.log(amplitude)
        logs -= _SHARE_OF_THE_MEAN * tf.reduce_mean(logs, axis=2, keepdims=True)
        return tf.reshape(logs, (-1, self.size * self._stretches))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.size * self._stretches


@register
class PooledAmplitude(_Float32):
    """The root of the power in all channels, for each `group` of consecutive coefficients.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, coefficients // group)`.
    """

    def __init__(self, group: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.group = group

    def call(self, inputs: Any) -> Any:
        count = inputs.shape[2] // self.group
        power = tf.reduce_sum(tf.square(inputs[..., : count * self.group]), axis=1)
        return tf.sqrt(tf.reduce_sum(tf.reshape(power, (-1, count, self.group)), axis=2) + _TINY)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], input_shape[2] // self.group

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "group": self.group}


@register
class LogSpectrum(_Float32):
    """Each channel's log power between consecutive `edges`; then the same less the channel's mean.

    The weight `floor` is added to each band's power.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, 2 * channels * bands)`.
    """

    def __init__(self, edges: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.edges = [int(edge) for edge in edges]

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        self.floor = self.add_weight(
            name="floor", shape=(len(self.edges) - 1,), initializer="ones", trainable=False
        )

    def band_powers(self, inputs: Any) -> Any:
        """`(batch, channels, bands)`, in float64, in which no square overflows."""
        averaging = np.zeros((inputs.shape[2], len(self.edges) - 1))
        for band, (first, stop) in enumerate(itertools.pairwise(self.edges)):
            averaging[first:stop, band] = 1 / (stop - first)
        return tf.einsum("bck,kf->bcf", tf.square(tf.cast(inputs, tf.float64)), averaging)

    def call(self, inputs: Any) -> Any:
        power = self.band_powers(inputs) + tf.cast(self.floor, tf.float64) + _TINY
        absolute = tf.cast(tf.math.log(power), tf.float32)
        relative = absolute - tf.reduce_mean(absolute, axis=2, keepdims=True)
        both = tf.concat([absolute, relative], axis=1)
        return tf.reshape(both, (-1, self.compute_output_shape(inputs.shape)[1]))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 2 * input_shape[1] * (len(self.edges) - 1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "edges": self.edges}
