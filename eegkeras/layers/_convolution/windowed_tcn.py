"""ATCNet's sliding windows, computed together."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._dropout import HashedDropout
from eegkeras.layers._initializers import glorot

_EPSILON = 1e-6


@register
class WindowedAttentionTCN(VersionedLayer):
    """Self-attention and a temporal convolutional network on each of several sliding windows.

    Each window has weights of its own. They are stacked, so that all windows take one operation
    where stock layers would take one each. A window gives its last step.

    From "Physics-informed attention temporal convolutional network for EEG-based motor imagery
    classification".

    Args:
        windows: How many. Each starts one step after the one before, and the last ends at the end.
        heads: Of attention.
        head_size: Numbers in a head's query, key and value.
        blocks: Residual blocks of two causal convolutions. The dilation doubles with each.
        kernel_size: Of those convolutions.
        dropout: After the attention and after each convolution.
        attention_dropout: Of the attention weights.
        momentum: Of the batch normalisation.

    Shapes:
        `(batch, maps, times)` to `(batch, windows, maps)`.

    Examples:
        >>> WindowedAttentionTCN()(keras.Input((32, 17))).shape
        (None, 5, 32)
    """

    def __init__(
        self,
        windows: int = 5,
        *,
        heads: int = 2,
        head_size: int = 8,
        blocks: int = 2,
        kernel_size: int = 4,
        dropout: float = 0.3,
        attention_dropout: float = 0.5,
        momentum: float = 0.9,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.windows, self.heads, self.head_size = windows, heads, head_size
        self.blocks, self.kernel_size, self.momentum = blocks, kernel_size, momentum
        self.dropout, self.attention_dropout = dropout, attention_dropout
        for name in ("windows", "heads", "head_size", "blocks", "kernel_size"):
            check_count(name, getattr(self, name), ModelError)
        policy = {"dtype": self.dtype_policy}
        self.drop = HashedDropout(dropout, **policy)
        self.drop_weights = HashedDropout(attention_dropout, **policy)
        self.norms = [
            keras.layers.BatchNormalization(momentum=momentum, **policy) for _ in range(2 * blocks)
        ]

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        _, maps, length = input_shape
        if length < self.windows:
            raise ModelError(
                f"{self.windows} windows need at least as many steps; got {length}. Use a longer "
                "signal or fewer windows."
            )

        def stacked(name: str, shape: tuple[int, ...], initializer: Any = "zeros") -> Any:
            return self.add_weight(name=name, shape=(self.windows, *shape), initializer=initializer)

        inner, taps = self.heads * self.head_size, self.kernel_size * maps
        self.gamma, self.beta = stacked("gamma", (maps,), "ones"), stacked("beta", (maps,))
        self.qkv_kernel = stacked("qkv_kernel", (maps, 3 * inner), glorot(maps, inner))
        self.qkv_bias = stacked("qkv_bias", (3 * inner,))
        self.output_kernel = stacked("output_kernel", (inner, maps), glorot(inner, maps))
        self.output_bias = stacked("output_bias", (maps,))
        self.kernels, self.biases = [], []
        for number, norm in enumerate(self.norms, 1):
            self.kernels.append(stacked(f"kernel_{number}", (taps, maps), glorot(taps, taps)))
            self.biases.append(stacked(f"bias_{number}", (maps,)))
            norm.build((None, None, self.windows * maps))

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        steps, length = ops.transpose(inputs, (0, 2, 1)), inputs.shape[2] - self.windows + 1
        # (batch, steps, windows, maps) from here on
        x = ops.stack([steps[:, start : start + length] for start in range(self.windows)], axis=2)
        x = x + self.drop(self._attend(x, training), training=training)
        for block in range(self.blocks):
            branch = x
            for number in (2 * block, 2 * block + 1):
                branch = self._convolve(branch, number, 2**block, training)
            x = ops.elu(x + branch)
        return x[:, -1]

    def _attend(self, x: Any, training: bool | None) -> Any:
        length, exact = x.shape[1], ops.cast(x, "float32")
        centred = exact - ops.mean(exact, axis=3, keepdims=True)
        scaled = centred * ops.rsqrt(ops.mean(ops.square(centred), 3, keepdims=True) + _EPSILON)
        x = ops.cast(scaled, x.dtype) * self.gamma + self.beta
        x = _dense(x, self.qkv_kernel, self.qkv_bias)
        shape = (-1, length, self.windows, 3, self.heads, self.head_size)
        query, key, value = ops.unstack(ops.reshape(x, shape), axis=3)
        scores = ops.einsum("bswhd,btwhd->bwhst", query * self.head_size**-0.5, key)
        weights = self.drop_weights(tf.nn.softmax(scores), training=training)
        mixed = ops.einsum("bwhst,btwhd->bswhd", weights, value)
        mixed = ops.reshape(mixed, (-1, length, self.windows, self.heads * self.head_size))
        return _dense(mixed, self.output_kernel, self.output_bias)

    def _convolve(self, x: Any, number: int, dilation: int, training: bool | None) -> Any:
        _, length, windows, maps = x.shape
        reach = (self.kernel_size - 1) * dilation
        padded = ops.pad(x, [(0, 0), (reach, 0), (0, 0), (0, 0)])
        taps = [padded[:, start : start + length] for start in range(0, reach + 1, dilation)]
        x = _dense(ops.concatenate(taps, axis=3), self.kernels[number], self.biases[number])
        x = self.norms[number](ops.reshape(x, (-1, length, windows * maps)), training=training)
        return self.drop(ops.elu(ops.reshape(x, (-1, length, windows, maps))), training=training)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.windows, input_shape[1]

    def get_config(self) -> dict[str, Any]:
        own = ["windows", "heads", "head_size", "blocks", "kernel_size"]
        own += ["dropout", "attention_dropout", "momentum"]
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}


def _dense(x: Any, kernel: Any, bias: Any) -> Any:
    return ops.einsum("btwi,wio->btwo", x, kernel) + bias
