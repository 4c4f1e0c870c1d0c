"""Self-attention whose dropout XLA can fuse."""

from typing import Any

import tensorflow as tf
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._dropout import HashedDropout
from eegkeras.layers._initializers import glorot


@register
class SelfAttention(VersionedLayer):
    """Multi-head self-attention, with one matrix product for queries, keys and values together.

    It equals `keras.layers.MultiHeadAttention(heads, head_size)(x, x)`.

    From Vaswani et al. (2017), "Attention is all you need".

    Args:
        heads: The number of attention heads.
        head_size: Numbers in a head's query, key and value.
        dropout: The share of attention weights dropped in training.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `heads` or `head_size` is not a whole number above 0, or `dropout` is outside
            [0, 1). When the layer is built: the input doesn't have three axes.

    Shapes:
        `(batch, steps, features)`, unchanged.

    Examples:
        >>> import keras
        >>> SelfAttention(10, 4)(keras.Input((61, 40))).shape
        (None, 61, 40)
    """

    def __init__(self, heads: int, head_size: int, *, dropout: float = 0.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("heads", heads, ModelError)
        check_count("head_size", head_size, ModelError)
        self.heads = heads
        self.head_size = head_size
        self.dropout = HashedDropout(dropout, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) != 3:
            raise ModelError(f"SelfAttention takes (batch, steps, features); got {input_shape}.")
        features = input_shape[2]
        all_heads = self.heads * self.head_size
        # The axis of length 3 holds query, key and value.
        self.qkv_kernel = self.add_weight(
            name="qkv_kernel",
            shape=(features, 3, self.heads, self.head_size),
            initializer=glorot(fan_in=features, fan_out=all_heads),
        )
        self.qkv_bias = self.add_weight(
            name="qkv_bias", shape=(3, self.heads, self.head_size), initializer="zeros"
        )
        self.output_kernel = self.add_weight(
            name="output_kernel",
            shape=(self.heads, self.head_size, features),
            initializer=glorot(fan_in=all_heads, fan_out=features),
        )
        self.output_bias = self.add_weight(
            name="output_bias", shape=(features,), initializer="zeros"
        )

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        projected = ops.einsum("btf,fphd->pbhdt", inputs, self.qkv_kernel)
        # Each is (batch, heads, head_size, steps).
        query, key, value = ops.unstack(projected + self.qkv_bias[:, None, :, :, None])
        # (batch, heads, steps of the query, steps of the key)
        scores = ops.einsum("bhds,bhdt->bhst", query * self.head_size**-0.5, key)
        weights = self.dropout(tf.nn.softmax(scores), training=training)
        mixed = ops.einsum("bhdt,bhst->bhds", value, weights)  # (batch, heads, head_size, steps)
        return ops.einsum("bhds,hdf->bsf", mixed, self.output_kernel) + self.output_bias

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "heads": self.heads,
            "head_size": self.head_size,
            "dropout": self.dropout.rate,
        }
