"""A convolutional autoencoder for scalp images."""

from typing import Any

import numpy as np
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._dropout import HashedDropout

_PLACES = np.arange(4, dtype="float32").reshape(2, 1, 2, 1)


def _as_squares(maps: Any) -> Any:
    _, height, width, depth = maps.shape
    return ops.reshape(maps, (-1, height // 2, 2, width // 2, 2, depth))


def places_of_maxima(maps: Any, pooled: Any) -> Any:
    """Which of its square's four places each pooled value came from; the first, in a tie."""
    is_maximum = ops.equal(_as_squares(maps), pooled[:, :, None, :, None])
    return ops.min(ops.where(is_maximum, _PLACES, 4.0), axis=(2, 4), keepdims=True)


def unpooled(pooled: Any, places: Any) -> Any:
    """Each value at its place in a 2 × 2 square, and zero at the other three."""
    _, height, width, depth = pooled.shape
    squares = pooled[:, :, None, :, None] * ops.cast(ops.equal(places, _PLACES), pooled.dtype)
    return ops.reshape(squares, (-1, 2 * height, 2 * width, depth))


def _convolved(maps: Any, kernel: Any, bias: Any) -> Any:
    return ops.conv(maps, kernel, padding="same", data_format="channels_last") + bias


@register
class ImageAutoencoder(VersionedLayer):
    """Encode an image, and hold the decoder that `reconstruct` uses.

    Table 4 of "Decoding EEG signals with various neural networks". The encoder has three 3 × 3
    ReLU convolutions, with 2 × 2 max pooling and dropout after the first two. The decoder mirrors
    it with transposed convolutions, and unpools each value to where its maximum was.

    Args:
        filters: Maps in each hidden layer.
        tied: The decoder uses the encoder's kernels.
        dropout: After each pooling and unpooling.
        reconstruction_weight: In training, add this times the reconstruction's mean squared error
            to the model's loss.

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
        self.filters, self.tied, self.dropout = filters, tied, dropout
        self.reconstruction_weight = reconstruction_weight
        self._dropping = HashedDropout(dropout, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) != 4 or any(side is None or side % 4 for side in input_shape[1:3]):
            raise ModelError(
                "ImageAutoencoder takes (batch, size, size, bands), with a size that 4 divides; "
                f"got {input_shape}."
            )
        depths = (input_shape[3], self.filters, self.filters)

        def weights(name: str, shapes: list[tuple[int, ...]], initializer: str) -> list[Any]:
            return [
                self.add_weight(shape, initializer, name=f"{name}_{number}")
                for number, shape in enumerate(shapes, 1)
            ]

        kernels = [(3, 3, depth, self.filters) for depth in depths]
        self.kernels = weights("kernel", [*kernels], "glorot_normal")
        self.biases = weights("bias", [(self.filters,)] * 3, "zeros")
        self.decoder_kernels = weights(
            "decoder_kernel", [] if self.tied else [*kernels], "glorot_normal"
        )
        self.decoder_biases = weights("decoder_bias", [(depth,) for depth in depths], "zeros")
        self._dropping.build(input_shape)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        code, poolings = self._encode(inputs, training)
        if training and self.reconstruction_weight and self.trainable:
            error = ops.square(self._decode(code, poolings, training) - inputs)
            self.add_loss(self.reconstruction_weight * ops.mean(ops.cast(error, "float32")))
        elif training:  # a zero gradient, or Keras warns of the decoder at every `fit`
            total = sum(map(ops.sum, (*self.decoder_kernels, *self.decoder_biases)))
            self.add_loss(0.0 * ops.cast(total, "float32"))
        return code

    def reconstruct(self, images: Any, training: bool | None = None) -> Any:
        """The images as the decoder gives them back."""
        return self._decode(*self._encode(images, training), training)

    def _encode(self, x: Any, training: bool | None) -> tuple[Any, list[tuple[Any, Any]]]:
        poolings = []
        for level, (kernel, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            x = ops.relu(_convolved(x, kernel, bias))
            if level < 2:
                pooled = ops.max_pool(x, 2, data_format="channels_last")
                poolings.append((x, pooled))
                x = self._dropping(pooled, training=training)
        return x, poolings

    def _decode(self, x: Any, poolings: list[tuple[Any, Any]], training: bool | None) -> Any:
        for level in (2, 1, 0):
            kernel = (self.decoder_kernels or self.kernels)[level]
            transposed = ops.transpose(
                ops.flip(ops.convert_to_tensor(kernel), (0, 1)), (0, 1, 3, 2)
            )
            x = _convolved(x, transposed, self.decoder_biases[level])
            if level:
                # Dropping before unpooling is the same as after it, on a quarter of the values.
                x = self._dropping(ops.relu(x), training=training)
                x = unpooled(x, places_of_maxima(*poolings[level - 1]))
        return x

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], input_shape[1] // 4, input_shape[2] // 4, self.filters

    def get_config(self) -> dict[str, Any]:
        own = ("filters", "tied", "dropout", "reconstruction_weight")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}
