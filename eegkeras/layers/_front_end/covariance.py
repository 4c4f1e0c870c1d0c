"""Fitted linear filters, covariance matrices and their tangent space."""

from typing import Any

import numpy as np
import tensorflow as tf
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, check_signal_shape, register

# Added to every variance, so that a flat window has a logarithm.
VARIANCE_FLOOR = 1e-10


@register
class Projection(FrontEnd):
    """Multiply one axis by a fixed matrix: spatial filters, or a basis along time.

    Args:
        size: The axis's length in the output. The weight `matrix` is `(size, input length)`.
        axis: The axis to multiply: 1 for channels, 2 for times.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: `size` is not a whole number above 0, `axis` is neither 1 nor 2, or the input
            has another shape.

    Shapes:
        `(batch, channels, times)`, with `size` in place of one of the two.

    Examples:
        >>> import keras
        >>> Projection(4, axis=1)(keras.Input((22, 96))).shape
        (None, 4, 96)
    """

    def __init__(self, size: int, *, axis: int = 1, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        check_count("size", size, ModelError)
        if axis not in (1, 2):
            raise ModelError(f"axis must be 1 (channels) or 2 (times); got {axis!r}.")
        self.size = size
        self.axis = axis

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        shape = (self.size, input_shape[self.axis])
        self.matrix = self.add_weight(
            name="matrix", shape=shape, initializer="identity", trainable=False
        )

    def call(self, inputs: Any) -> Any:
        if self.axis == 1:
            return ops.einsum("dc,bct->bdt", self.matrix, inputs)
        return ops.einsum("st,bct->bcs", self.matrix, inputs)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        shape = list(input_shape)
        shape[self.axis] = self.size
        return tuple(shape)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "size": self.size, "axis": self.axis}


@register
class Covariance(FrontEnd):
    """Each window's covariance matrix, with the shrinkage of `sklearn.covariance.oas`.

    Args:
        templates: How many fixed rows to put above every window, such as xDAWN's evoked
            responses. The weight `template_rows` holds them.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: `templates` is not a whole number of 0 or more, or the input has another shape.

    Shapes:
        `(batch, channels, times)` to `(batch, templates + channels, templates + channels)`.

    Examples:
        >>> import keras
        >>> Covariance(templates=2)(keras.Input((4, 96))).shape
        (None, 6, 6)
    """

    def __init__(self, templates: int = 0, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        check_count("templates", templates, ModelError, least=0)
        self.templates = templates

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        if self.templates:
            shape = (self.templates, input_shape[2])
            self.template_rows = self.add_weight(
                name="template_rows", shape=shape, initializer="zeros", trainable=False
            )

    def call(self, inputs: Any) -> Any:
        if self.templates:
            rows = ops.tile(self.template_rows[None], (ops.shape(inputs)[0], 1, 1))
            inputs = ops.concatenate([rows, inputs], axis=1)
        _, size, n_times = inputs.shape
        centred = inputs - ops.mean(inputs, axis=2, keepdims=True)
        empirical = tf.matmul(centred, centred, transpose_b=True) / n_times  # (batch, size, size)

        # Oracle approximating shrinkage, towards the identity times the mean variance.
        variance = ops.mean(ops.square(centred), axis=(1, 2), keepdims=True) + VARIANCE_FLOOR
        mean_square = ops.mean(ops.square(empirical / variance), axis=(1, 2), keepdims=True)
        numerator = mean_square + 1
        denominator = (n_times + 1) * (mean_square - 1 / size)
        shrinkage = numerator / ops.maximum(denominator, mean_square + 1)  # at most 1
        return (1 - shrinkage) * empirical + shrinkage * variance * np.eye(size, dtype="float32")

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        size = self.templates + input_shape[1]
        return input_shape[0], size, size

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "templates": self.templates}


@register
class TangentSpace(FrontEnd):
    """Map covariance matrices to vectors, as pyRiemann's `TangentSpace` does.

    The weight `whitening` is the inverse square root of the reference matrix.

    From Barachant et al. (2012), "Multiclass Brain-Computer Interface Classification by
    Riemannian Geometry".

    Args:
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Shapes:
        `(batch, n, n)` to `(batch, n * (n + 1) / 2)`.

    Examples:
        >>> np.asarray(TangentSpace()(np.diag([1.0, np.e])[None])).round(3).tolist()
        [[0.0, 0.0, 1.0]]
    """

    def __init__(self, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.whitening = self.add_weight(
            name="whitening", shape=input_shape[1:], initializer="identity", trainable=False
        )

    def call(self, inputs: Any) -> Any:
        size = inputs.shape[1]
        whitening = tf.cast(self.whitening, tf.float64)
        whitened = whitening @ tf.cast(inputs, tf.float64) @ whitening
        logarithm = tf.cast(_matrix_logarithm(whitened), tf.float32)  # (batch, size, size)
        rows, columns = np.triu_indices(size)
        flat = tf.reshape(logarithm, (-1, size * size))
        upper_triangle = tf.gather(flat, rows * size + columns, axis=1)
        # An entry off the diagonal stands for two, so √2 keeps the matrix's norm.
        return upper_triangle * np.where(rows == columns, 1, np.sqrt(2)).astype("float32")

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        size = input_shape[1]
        return input_shape[0], size * (size + 1) // 2


def _matrix_logarithm(matrices: Any) -> Any:
    """The logarithm of each symmetric matrix in `(batch, size, size)`, through its eigenvalues."""
    eigenvalues, eigenvectors = tf.linalg.eigh(matrices)
    logs = tf.math.log(tf.maximum(eigenvalues, VARIANCE_FLOOR**2))
    return tf.matmul(eigenvectors * logs[:, None], eigenvectors, transpose_b=True)
