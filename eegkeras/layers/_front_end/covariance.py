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
        size: Entries of that axis afterwards. The weight `matrix` is `(size, entries before)`.
        axis: 1 for channels, 2 for times.

    Shapes:
        `(batch, channels, times)`, with `size` in place of one of the two.

    Examples:
        >>> import keras
        >>> Projection(4, axis=1)(keras.Input((22, 96))).shape
        (None, 4, 96)
    """

    def __init__(self, size: int, *, axis: int = 1, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        check_count("size", size, ModelError)
        if axis not in (1, 2):
            raise ModelError(f"axis must be 1 (channels) or 2 (times); got {axis!r}.")
        self.size, self.axis = size, axis

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        shape = (self.size, input_shape[self.axis])
        self.matrix = self.add_weight(
            name="matrix", shape=shape, initializer="identity", trainable=False
        )

    def call(self, inputs: Any) -> Any:
        return ops.einsum("dc,bct->bdt" if self.axis == 1 else "st,bct->bcs", self.matrix, inputs)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[: self.axis], self.size, *input_shape[self.axis + 1 :]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "size": self.size, "axis": self.axis}


@register
class Covariance(FrontEnd):
    """Each window's covariance matrix, with the shrinkage of `sklearn.covariance.oas`.

    Args:
        templates: Fixed rows to put above every window, such as xDAWN's evoked responses. The
            weight `template_rows` holds them.

    Shapes:
        `(batch, channels, times)` to `(batch, templates + channels, templates + channels)`.

    Examples:
        >>> import keras
        >>> Covariance(templates=2)(keras.Input((4, 96))).shape
        (None, 6, 6)
    """

    def __init__(self, templates: int = 0, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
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
        _, size, length = inputs.shape
        centred = inputs - ops.mean(inputs, axis=2, keepdims=True)
        sample = tf.matmul(centred, centred, transpose_b=True) / length
        power = ops.mean(ops.square(centred), axis=(1, 2), keepdims=True) + VARIANCE_FLOOR
        spread = ops.mean(ops.square(sample / power), axis=(1, 2), keepdims=True)
        shrinkage = (spread + 1) / ops.maximum((length + 1) * (spread - 1 / size), spread + 1)
        return (1 - shrinkage) * sample + shrinkage * power * np.eye(size, dtype="float32")

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], *[self.templates + input_shape[1]] * 2

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "templates": self.templates}


@register
class TangentSpace(FrontEnd):
    """Map covariance matrices to vectors, as pyRiemann's `TangentSpace` does.

    The weight `whitening` is the inverse square root of the reference matrix.

    From "Multiclass Brain-Computer Interface Classification by Riemannian Geometry".

    Shapes:
        `(batch, n, n)` to `(batch, n * (n + 1) / 2)`.

    Examples:
        >>> np.asarray(TangentSpace()(np.diag([1.0, np.e])[None])).round(3).tolist()
        [[0.0, 0.0, 1.0]]
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.whitening = self.add_weight(
            name="whitening", shape=input_shape[1:], initializer="identity", trainable=False
        )

    def call(self, inputs: Any) -> Any:
        size = inputs.shape[1]
        whitening = tf.cast(self.whitening, tf.float64)
        values, vectors = tf.linalg.eigh(whitening @ tf.cast(inputs, tf.float64) @ whitening)
        logs = tf.math.log(tf.maximum(values, VARIANCE_FLOOR**2))
        logarithm = tf.cast(
            tf.matmul(vectors * logs[:, None], vectors, transpose_b=True), tf.float32
        )
        rows, columns = np.triu_indices(size)
        upper = tf.gather(tf.reshape(logarithm, (-1, size * size)), rows * size + columns, axis=1)
        return upper * np.where(rows == columns, 1, np.sqrt(2)).astype("float32")

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], input_shape[1] * (input_shape[1] + 1) // 2
