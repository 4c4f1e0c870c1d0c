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

_LAYER_NORM_EPSILON = 1e-6


@register
class WindowedAttentionTCN(VersionedLayer):
    """Self-attention and a temporal convolutional network on each of several sliding windows.

    Each window has weights of its own. They are stacked, so that all windows take one operation
    where stock layers would take one each. The output for a window is its last step.

    From Altaheri et al. (2023), "Physics-informed attention temporal convolutional network for
    EEG-based motor imagery classification".

    Args:
        windows: The number of windows. Each starts one step after the one before, and the last
            ends where the input ends.
        heads: The number of attention heads.
        head_size: Numbers in a head's query, key and value.
        blocks: Residual blocks of two causal convolutions. The dilation doubles with each.
        kernel_size: The length of a causal convolution's filters.
        dropout: The share of values dropped after the attention and after each convolution.
        attention_dropout: The share of attention weights dropped.
        momentum: The momentum of the batch normalisation after each convolution.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, or a dropout rate is outside [0, 1). When
            the layer is built: the input has another shape, or fewer steps than `windows`.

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
        self.windows = windows
        self.heads = heads
        self.head_size = head_size
        self.blocks = blocks
        self.kernel_size = kernel_size
        self.momentum = momentum
        self.dropout = dropout
        self.attention_dropout = attention_dropout
        check_count("windows", windows, ModelError)
        check_count("heads", heads, ModelError)
        check_count("head_size", head_size, ModelError)
        check_count("blocks", blocks, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        self.drop = HashedDropout(dropout, dtype=self.dtype_policy)
        self.drop_weights = HashedDropout(attention_dropout, dtype=self.dtype_policy)
        self.norms = [
            keras.layers.BatchNormalization(momentum=momentum, dtype=self.dtype_policy)
            for _ in range(2 * blocks)  # one for each convolution
        ]

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        _, maps, length = input_shape
        if length < self.windows:
            raise ModelError(
                f"{self.windows} windows need at least as many steps; got {length}. Use a longer "
                "signal or fewer windows."
            )
        self._build_attention(maps)
        self._build_convolutions(maps)

    def _build_attention(self, maps: int) -> None:
        all_heads = self.heads * self.head_size
        self.gamma = self._add_for_each_window("gamma", (maps,), "ones")
        self.beta = self._add_for_each_window("beta", (maps,), "zeros")
        self.qkv_kernel = self._add_for_each_window(
            "qkv_kernel", (maps, 3 * all_heads), glorot(fan_in=maps, fan_out=all_heads)
        )
        self.qkv_bias = self._add_for_each_window("qkv_bias", (3 * all_heads,), "zeros")
        self.output_kernel = self._add_for_each_window(
            "output_kernel", (all_heads, maps), glorot(fan_in=all_heads, fan_out=maps)
        )
        self.output_bias = self._add_for_each_window("output_bias", (maps,), "zeros")

    def _build_convolutions(self, maps: int) -> None:
        fan = self.kernel_size * maps
        self.kernels = []
        self.biases = []
        for number, norm in enumerate(self.norms, start=1):
            kernel = self._add_for_each_window(f"kernel_{number}", (fan, maps), glorot(fan, fan))
            self.kernels.append(kernel)
            self.biases.append(self._add_for_each_window(f"bias_{number}", (maps,), "zeros"))
            norm.build((None, None, self.windows * maps))

    def _add_for_each_window(self, name: str, shape: tuple[int, ...], initializer: Any) -> Any:
        return self.add_weight(name=name, shape=(self.windows, *shape), initializer=initializer)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        sequence = ops.transpose(inputs, (0, 2, 1))  # (batch, times, maps)
        steps = inputs.shape[2] - self.windows + 1
        windows = [sequence[:, start : start + steps] for start in range(self.windows)]
        x = ops.stack(windows, axis=2)  # (batch, steps, windows, maps), here and in the methods
        x = x + self.drop(self._attend(self._layer_norm(x), training), training=training)
        for block in range(self.blocks):
            branch = x
            for index in (2 * block, 2 * block + 1):
                branch = self._convolve(branch, index, dilation=2**block, training=training)
            x = ops.elu(x + branch)
        return x[:, -1]

    def _layer_norm(self, x: Any) -> Any:
        """Normalise over the maps, in float32, with each window's own gain and bias."""
        exact = ops.cast(x, "float32")
        centred = exact - ops.mean(exact, axis=3, keepdims=True)
        variance = ops.mean(ops.square(centred), axis=3, keepdims=True)
        scaled = centred * ops.rsqrt(variance + _LAYER_NORM_EPSILON)
        return ops.cast(scaled, x.dtype) * self.gamma + self.beta

    def _attend(self, x: Any, training: bool | None) -> Any:
        """Multi-head self-attention among the steps of each window."""
        steps = x.shape[1]
        projected = _dense_by_window(x, self.qkv_kernel, self.qkv_bias)
        projected = ops.reshape(projected, (-1, steps, self.windows, 3, self.heads, self.head_size))
        # Each is (batch, steps, windows, heads, head_size).
        query, key, value = ops.unstack(projected, axis=3)
        # (batch, windows, heads, steps of the query, steps of the key)
        scores = ops.einsum("bswhd,btwhd->bwhst", query * self.head_size**-0.5, key)
        weights = self.drop_weights(tf.nn.softmax(scores), training=training)
        mixed = ops.einsum("bwhst,btwhd->bswhd", weights, value)
        mixed = ops.reshape(mixed, (-1, steps, self.windows, self.heads * self.head_size))
        return _dense_by_window(mixed, self.output_kernel, self.output_bias)

    def _convolve(self, x: Any, index: int, *, dilation: int, training: bool | None) -> Any:
        """The causal convolution of this index, then batch normalisation, ELU and dropout."""
        _, steps, windows, maps = x.shape
        reach = (self.kernel_size - 1) * dilation
        padded = ops.pad(x, [(0, 0), (reach, 0), (0, 0), (0, 0)])
        taps = [padded[:, start : start + steps] for start in range(0, reach + 1, dilation)]
        x = ops.concatenate(taps, axis=3)  # (batch, steps, windows, kernel_size * maps)
        x = _dense_by_window(x, self.kernels[index], self.biases[index])
        # On one axis, each map of each window gets batch statistics of its own.
        x = ops.reshape(x, (-1, steps, windows * maps))
        x = self.norms[index](x, training=training)
        x = ops.reshape(x, (-1, steps, windows, maps))
        return self.drop(ops.elu(x), training=training)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.windows, input_shape[1]

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "windows": self.windows,
            "heads": self.heads,
            "head_size": self.head_size,
            "blocks": self.blocks,
            "kernel_size": self.kernel_size,
            "dropout": self.dropout,
            "attention_dropout": self.attention_dropout,
            "momentum": self.momentum,
        }


def _dense_by_window(x: Any, kernel: Any, bias: Any) -> Any:
    """A dense layer on `(batch, steps, windows, in)`, with a kernel of `(windows, in, out)`."""
    return ops.einsum("btwi,wio->btwo", x, kernel) + bias
