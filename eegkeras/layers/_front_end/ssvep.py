"""Correlations of a window with the sines or the templates of flickering stimuli, in a filter bank.

Each band of the bank is a run of cosine coefficients, from one of `firsts` to the last.
"""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from eegkeras.layers._base import FrontEnd, check_signal_shape, register

_RIDGE = 1e-8  # of the power: a reference or a flat channel leaves a direction without any
_TINY = 1e-30


class _OfFilterBank(FrontEnd):
    def __init__(self, firsts: Sequence[int], targets: int, rows: int, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.firsts = [int(first) for first in firsts]
        self.targets = targets
        self.rows = rows

    def _fixed_weight(self, name: str, *shape: int) -> Any:
        return self.add_weight(name=name, shape=shape, initializer="zeros", trainable=False)

    def call(self, inputs: Any) -> Any:
        coefficients = tf.cast(inputs, tf.float64)
        by_band = [
            self._of_band(coefficients[..., first:], band) for band, first in enumerate(self.firsts)
        ]
        return tf.cast(tf.concat(by_band, axis=1), tf.float32)

    def _of_band(self, signal: Any, band: int) -> Any:
        raise NotImplementedError

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], len(self.firsts) * self.targets

    def get_config(self) -> dict[str, Any]:
        own = {"firsts": self.firsts, "targets": self.targets, "rows": self.rows}
        return {**super().get_config(), **own}


@register
class CanonicalCorrelations(_OfFilterBank):
    """The square of each band's first canonical correlation with each target's sines.

    The weight `references` is `(targets, rows, coefficients)`: for each target, the cosine
    transform of an orthonormal basis of its sines and cosines.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, bands * targets)`.
    """

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        self.references = self._fixed_weight("references", self.targets, self.rows, input_shape[2])

    def _of_band(self, signal: Any, band: int) -> Any:
        power = tf.reduce_sum(tf.square(signal), axis=(1, 2), keepdims=True)
        ridge = (_RIDGE * power + _TINY) * tf.eye(signal.shape[1], dtype=tf.float64)
        root = tf.linalg.cholesky(tf.matmul(signal, signal, transpose_b=True) + ridge)
        orthonormal = tf.linalg.triangular_solve(root, signal)
        references = tf.cast(self.references, tf.float64)[..., self.firsts[band] :]
        cosines = tf.einsum("bck,trk->btrc", orthonormal, references)
        return tf.linalg.eigh(tf.matmul(cosines, cosines, transpose_b=True))[0][..., -1]


@register
class TemplateCorrelations(_OfFilterBank):
    """The signed square of each band's correlation with each template, after spatial filters.

    The weight `filters` is `(bands, rows, channels)`, and `templates` is
    `(targets, channels, coefficients)`.

    Shapes:
        `(batch, channels, coefficients)` to `(batch, bands * targets)`.
    """

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        self.filters = self._fixed_weight("filters", len(self.firsts), self.rows, input_shape[1])
        self.templates = self._fixed_weight("templates", self.targets, *input_shape[1:])

    def _of_band(self, signal: Any, band: int) -> Any:
        filters = tf.cast(self.filters, tf.float64)[band]
        templates = tf.cast(self.templates, tf.float64)[..., self.firsts[band] :]

        def filtered(windows: Any) -> Any:
            rows = tf.einsum("rc,bck->brk", filters, windows)
            return tf.math.l2_normalize(rows, axis=(1, 2), epsilon=_TINY)

        correlations = tf.einsum("brk,trk->bt", filtered(signal), filtered(templates))
        return correlations * tf.abs(correlations)
