"""A convolutional autoencoder for scalp images."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._dropout import HashedDropout

# The encoder has three convolutions, and pools after all but the last.
_LEVELS = 3
# The four places in a 2 × 2 pooling square, shaped to broadcast against `_as_squares`.
_PLACES = np.arange(4, dtype="float32").reshape(2, 1, 2, 1)
_PAST_LAST_PLACE = 4.0


class _Pooling(NamedTuple):
    """The maps on both sides of a max pooling. From these the decoder finds the maxima's places."""

    before: Any
    after: Any


def _as_squares(maps: Any) -> Any:
    """`(batch, height, width, depth)` to `(batch, height / 2, 2, width / 2, 2, depth)`."""
    _, height, width, depth = maps.shape
    return ops.reshape(maps, (-1, height // 2, 2, width // 2, 2, depth))


def _places_of_maxima(pooling: _Pooling) -> Any:
    """Which of its square's four places each pooled value came from; the first, in a tie."""
    is_maximum = ops.equal(_as_squares(pooling.before), pooling.after[:, :, None, :, None])
    return ops.min(ops.where(is_maximum, _PLACES, _PAST_LAST_PLACE), axis=(2, 4), keepdims=True)


def _unpooled(pooled: Any, places: Any) -> Any:
    """Maps of twice the size, with each value at its place in a 2 × 2 square and zero elsewhere."""
    _, height, width, depth = pooled.shape
    squares = pooled[:, :, None, :, None] * ops.cast(ops.equal(places, _PLACES), pooled.dtype)
    return ops.reshape(squares, (-1, 2 * height, 2 * width, depth))


def _transposed(kernel: Any) -> Any:
    """The kernel whose ordinary convolution equals the transposed convolution with `kernel`."""
    flipped = ops.flip(ops.convert_to_tensor(kernel), (0, 1))
    return ops.transpose(flipped, (0, 1, 3, 2))  # (height, width, maps out, maps in)


def _convolved(maps: Any, kernel: Any, bias: Any) -> Any:
    return ops.conv(maps, kernel, padding="same", data_format="channels_last") + bias


@register
class ImageAutoencoder(VersionedLayer):
    """Encode an image, and hold the decoder that `reconstruct` uses.

    The encoder has three 3 × 3 ReLU convolutions, with 2 × 2 max pooling and dropout after the
    first two. The decoder mirrors it with transposed convolutions, and unpools each value to where
    its maximum was.

    From Do (n.d.), "Decoding EEG signals with various neural networks", Table 4.

    Args:
        filters: Maps in each hidden layer.
        tied: Whether the decoder uses the encoder's kernels.
        dropout: The share of values dropped after each pooling and unpooling.
        reconstruction_weight: In training, add this times the reconstruction's mean squared error
            to the model's loss.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `filters` is not a whole number above 0, or `dropout` is outside [0, 1). When
            the layer is built: the input is no batch of images whose sides are multiples of 4.

    Shapes:
        `(batch, size, size, bands)` to `(batch, size // 4, size // 4, filters)`.

    Examples:
        >>> layer, images = ImageAutoencoder(), ops.zeros((5, 32, 32, 3))
        >>> layer(images).shape, layer.reconstruct(images).shape
        (TensorShape([5, 8, 8, 16]), TensorShape([5, 32, 32, 3]))
    """

    def __init__(
        self,
        filters: int = 16,
        *,
        tied: bool = False,
        dropout: float = 0.25,
        reconstruction_weight: float = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_count("filters", filters, ModelError)
        self.filters = filters
        self.tied = tied
        self.dropout = dropout
        self.reconstruction_weight = reconstruction_weight
        self._dropping = HashedDropout(dropout, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) != 4 or any(side is None or side % 4 for side in input_shape[1:3]):
            raise ModelError(
                "ImageAutoencoder takes (batch, size, size, bands), with a size that 4 divides; "
                f"got {input_shape}."
            )
        input_depths = (input_shape[3], self.filters, self.filters)
        kernel_shapes = [(3, 3, depth, self.filters) for depth in input_depths]
        self.kernels = self._add_weights("kernel", kernel_shapes, "glorot_normal")
        self.biases = self._add_weights("bias", [(self.filters,)] * _LEVELS, "zeros")
        if self.tied:
            self.decoder_kernels = []
        else:
            self.decoder_kernels = self._add_weights(
                "decoder_kernel", kernel_shapes, "glorot_normal"
            )
        bias_shapes = [(depth,) for depth in input_depths]
        self.decoder_biases = self._add_weights("decoder_bias", bias_shapes, "zeros")
        self._dropping.build(input_shape)

    def _add_weights(
        self, name: str, shapes: Sequence[tuple[int, ...]], initializer: str
    ) -> list[Any]:
        """One weight for each level, named `name_1`, `name_2` and so on."""
        return [
            self.add_weight(name=f"{name}_{number}", shape=shape, initializer=initializer)
            for number, shape in enumerate(shapes, start=1)
        ]

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        code, poolings = self._encode(inputs, training)
        if training and self.reconstruction_weight and self.trainable:
            error = ops.square(self._decode(code, poolings, training) - inputs)
            self.add_loss(self.reconstruction_weight * ops.mean(ops.cast(error, "float32")))
        elif training:
            # Give the unused decoder a gradient of zero, or Keras warns at every `fit`.
            decoder_weights = [*self.decoder_kernels, *self.decoder_biases]
            total = sum(ops.sum(weight) for weight in decoder_weights)
            self.add_loss(0.0 * ops.cast(total, "float32"))
        return code

    def reconstruct(self, images: Any, training: bool | None = None) -> Any:
        """Encode images and decode them again. The layer must be built.

        Args:
            images: Scalp images, of shape `(batch, size, size, bands)`.
            training: Whether to apply dropout.

        Returns:
            The reconstructions, of the same shape as `images`.
        """
        code, poolings = self._encode(images, training)
        return self._decode(code, poolings, training)

    def _encode(self, images: Any, training: bool | None) -> tuple[Any, list[_Pooling]]:
        maps = images
        poolings = []
        for level in range(_LEVELS):
            maps = ops.relu(_convolved(maps, self.kernels[level], self.biases[level]))
            if level < _LEVELS - 1:
                pooled = ops.max_pool(maps, 2, data_format="channels_last")
                poolings.append(_Pooling(before=maps, after=pooled))
                maps = self._dropping(pooled, training=training)
        return maps, poolings

    def _decode(self, code: Any, poolings: list[_Pooling], training: bool | None) -> Any:
        kernels = self.kernels if self.tied else self.decoder_kernels
        maps = code
        for level in reversed(range(_LEVELS)):
            maps = _convolved(maps, _transposed(kernels[level]), self.decoder_biases[level])
            if level > 0:
                # Dropping before unpooling is the same as after it, on a quarter of the values.
                maps = self._dropping(ops.relu(maps), training=training)
                maps = _unpooled(maps, _places_of_maxima(poolings[level - 1]))
        return maps

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], input_shape[1] // 4, input_shape[2] // 4, self.filters

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "tied": self.tied,
            "dropout": self.dropout,
            "reconstruction_weight": self.reconstruction_weight,
        }
