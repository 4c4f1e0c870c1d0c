"""The parts of the subject adaptation network: adapter, mapper and critic."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

_POOLINGS = {"average": ops.mean, "max": ops.max}
# (filters, kernel size, whether pooling follows)
_TABLE_4_1 = ((32, 3, False), (32, 3, True), (64, 3, False), (64, 3, True))
_TABLE_4_2 = ((32, 7, True), (64, 5, True), (128, 3, True))
TARGET_QUANTILES = 500


@register
class Adapter(VersionedLayer):
    """Convolutions and pooling that turn a trial into features to be aligned across people.

    The input decides the form. A signal gets the thesis's Table 4.2: 32, 64 and 128 filters of
    7, 5 and 3 samples, each followed by pooling. A scalp image gets Table 4.1: two pairs of 3 × 3
    convolutions, of 32 and of 64 filters, with pooling after each pair. As there, no activation
    follows a convolution.

    From the thesis section "Subject Adaptation Network".

    Args:
        pooling: `average`, or `max`, which section 4.4 found worse.

    Shapes:
        `(batch, channels, times)` or `(batch, size, size, bands)` to `(batch, features)`.

    Examples:
        >>> Adapter()(keras.Input((1, 45))).shape, Adapter()(keras.Input((32, 32, 1))).shape
        ((None, 640), (None, 4096))
    """

    def __init__(self, pooling: str = "average", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if pooling not in _POOLINGS:
            raise ModelError(f"pooling must be 'average' or 'max'; got {pooling!r}.")
        self.pooling = pooling

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) not in (3, 4) or None in input_shape[1:]:
            raise ModelError(
                "Adapter takes (batch, channels, times) or (batch, size, size, bands), with fixed "
                f"sizes; got {input_shape}."
            )
        if not self.compute_output_shape(input_shape)[1]:
            raise ModelError(f"Adapter needs at least 8 samples or 4 pixels; got {input_shape}.")
        signal = len(input_shape) == 3
        convolution = keras.layers.Conv1D if signal else keras.layers.Conv2D
        self._table = _TABLE_4_2 if signal else _TABLE_4_1
        self.convolutions = []
        depth = input_shape[1 if signal else 3]
        for filters, size, _ in self._table:
            layer = convolution(filters, size, padding="same", dtype=self.dtype_policy)
            layer.build((*[None] * (len(input_shape) - 1), depth))
            self.convolutions.append(layer)
            depth = filters

    def call(self, inputs: Any) -> Any:
        x = ops.transpose(inputs, (0, 2, 1)) if len(inputs.shape) == 3 else inputs
        for convolution, (_, _, pooled) in zip(self.convolutions, self._table, strict=True):
            x = convolution(x)
            x = halved(x, _POOLINGS[self.pooling]) if pooled else x
        return ops.reshape(x, (-1, self.compute_output_shape(inputs.shape)[1]))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        if len(input_shape) == 3:
            return input_shape[0], input_shape[2] // 8 * _TABLE_4_2[-1][0]
        return input_shape[0], (input_shape[1] // 4) * (input_shape[2] // 4) * _TABLE_4_1[-1][0]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "pooling": self.pooling}


def halved(maps: Any, reduce: Any) -> Any:
    """Pool `(batch, ..., depth)` by 2 along each middle axis. XLA is slow at pooling's gradient."""
    *sizes, depth = maps.shape[1:]
    whole_pairs = maps[(slice(None), *(slice(size // 2 * 2) for size in sizes))]
    paired = ops.reshape(whole_pairs, (-1, *(n for size in sizes for n in (size // 2, 2)), depth))
    return reduce(paired, axis=tuple(range(2, 2 * len(sizes) + 1, 2)))


@register
class Mapper(VersionedLayer):
    """One hidden layer that maps an adapter's features to a single number.

    Table 4.1 has 256 sigmoid units, for a target that is positive; Table 4.2 has 64 tanh units.

    Args:
        units: Hidden units.
        activation: Theirs.
        sigma: The standard deviation of the first weights. Over 0.5, modes tend to collapse.

    Attributes:
        target_quantiles: Evenly spaced quantiles of the distribution that it was trained to give.

    Shapes:
        `(batch, features)` to `(batch, 1)`.

    Examples:
        >>> Mapper(256, "sigmoid")(keras.Input((4096,))).shape
        (None, 1)
    """

    def __init__(
        self, units: int = 64, activation: str = "tanh", *, sigma: float = 0.2, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_count("units", units, ModelError)
        if not isinstance(sigma, int | float) or sigma <= 0:
            raise ModelError(f"The mapper's sigma must be a number above 0; got {sigma!r}.")
        self.units, self.activation, self.sigma = units, activation, sigma
        self.hidden, self.value = (
            keras.layers.Dense(
                size,
                function,
                kernel_initializer=keras.initializers.RandomNormal(0, sigma),
                dtype=self.dtype_policy,
            )
            for size, function in ((units, activation), (1, None))
        )

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.hidden.build(input_shape)
        self.value.build((None, self.units))
        self.target_quantiles = self.add_weight(
            name="target_quantiles", shape=(TARGET_QUANTILES,), initializer="zeros", trainable=False
        )

    def call(self, inputs: Any) -> Any:
        return self.value(self.hidden(inputs))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("units", "activation", "sigma")}
        return {**super().get_config(), **own}


@register
class Critic(VersionedLayer):
    """Scores how much a number looks like one from the target: ELU layers of 256 and 64 units.

    Args:
        units: Of the hidden layers.
        spectral_norm: Keep each layer's largest singular value at 1.
        gain: Multiplies the input, and so is the bound on the critic's slope. At 1, a normalised
            critic is nearly a parabola over the target's range, and can't see a second mode.

    Shapes:
        `(batch, 1)` to `(batch, 1)`.

    Examples:
        >>> Critic()(keras.Input((1,))).shape
        (None, 1)
    """

    def __init__(
        self,
        units: Sequence[int] = (256, 64),
        *,
        spectral_norm: bool = True,
        gain: float = 32.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.units, self.spectral_norm, self.gain = list(units), spectral_norm, gain
        # Spread biases put the first layer's bends all over the target's range.
        biases = [keras.initializers.RandomUniform(-4, 4), *["zeros"] * len(self.units)]
        activations = [*["elu"] * len(self.units), None]
        dense = [
            keras.layers.Dense(size, activation, bias_initializer=bias, dtype="float32")
            for size, activation, bias in zip([*self.units, 1], activations, biases, strict=True)
        ]
        self.stack = [
            keras.layers.SpectralNormalization(layer, dtype="float32") if spectral_norm else layer
            for layer in dense
        ]

    def build(self, input_shape: tuple[int, ...]) -> None:
        for layer, size in zip(self.stack, [input_shape[-1], *self.units], strict=True):
            layer.build((None, size))

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        x = inputs * self.gain
        for layer in self.stack:
            x = layer(x, training=training)
        return x

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        own = {"units": list(self.units), "spectral_norm": self.spectral_norm, "gain": self.gain}
        return {**super().get_config(), **own}
