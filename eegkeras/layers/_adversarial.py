"""The parts of the subject adaptation network: adapter, mapper and critic."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

# How many quantiles of its target distribution a `Mapper` stores.
TARGET_QUANTILES = 500

_POOLINGS = {"average": ops.mean, "max": ops.max}


@dataclasses.dataclass(frozen=True)
class _Stage:
    """One convolution of an adapter, and whether pooling by 2 follows it."""

    filters: int
    kernel_size: int
    pooled: bool


_IMAGE_STAGES = (  # Table 4.1
    _Stage(filters=32, kernel_size=3, pooled=False),
    _Stage(filters=32, kernel_size=3, pooled=True),
    _Stage(filters=64, kernel_size=3, pooled=False),
    _Stage(filters=64, kernel_size=3, pooled=True),
)
_SMALL_IMAGE_STAGES = (_Stage(filters=32, kernel_size=3, pooled=True),)
_SIGNAL_STAGES = (  # Table 4.2
    _Stage(filters=32, kernel_size=7, pooled=True),
    _Stage(filters=64, kernel_size=5, pooled=True),
    _Stage(filters=128, kernel_size=3, pooled=True),
)


def _is_signal(input_shape: Sequence[int]) -> bool:
    """Whether an adapter's input is `(batch, channels, times)` rather than a scalp image."""
    return len(input_shape) == 3


@register
class Adapter(VersionedLayer):
    """Convolutions and pooling that turn a trial into features to be aligned across people.

    The shape of the input decides the form. A signal passes through 32, 64 and 128 filters of 7, 5
    and 3 samples, each followed by pooling. A scalp image passes through two pairs of 3 × 3
    convolutions, of 32 and of 64 filters, with pooling after each pair. No activation follows a
    convolution, as published.

    From Ming (n.d.), section 4.2, "Subject Adaptation Network": Table 4.1 for images and Table 4.2
    for signals.

    Args:
        pooling: `average` or `max`. Ming (n.d.) found `max` worse (section 4.4).
        small: Give a scalp image only the first convolution, and one pooling.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `pooling` is unknown. When the layer is built: the input has neither of the two
            shapes, or has under 8 samples or under 4 pixels a side.

    Shapes:
        `(batch, channels, times)` or `(batch, size, size, bands)` to `(batch, features)`.

    Examples:
        >>> Adapter()(keras.Input((1, 45))).shape, Adapter()(keras.Input((32, 32, 1))).shape
        ((None, 640), (None, 4096))
    """

    def __init__(self, pooling: str = "average", *, small: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.small = small
        if pooling not in _POOLINGS:
            raise ModelError(f"pooling must be 'average' or 'max'; got {pooling!r}.")
        self.pooling = pooling

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) not in (3, 4) or None in input_shape[1:]:
            raise ModelError(
                "Adapter takes (batch, channels, times) or (batch, size, size, bands), with fixed "
                f"sizes; got {input_shape}."
            )
        _, n_features = self.compute_output_shape(input_shape)
        if n_features == 0:
            raise ModelError(f"Adapter needs at least 8 samples or 4 pixels; got {input_shape}.")

        self._stages = self._stages_for(input_shape)
        if _is_signal(input_shape):
            convolution = keras.layers.Conv1D
            depth = input_shape[1]
        else:
            convolution = keras.layers.Conv2D
            depth = input_shape[3]
        leading_axes = (None,) * (len(input_shape) - 1)
        self.convolutions = []
        for stage in self._stages:
            layer = convolution(
                stage.filters, stage.kernel_size, padding="same", dtype=self.dtype_policy
            )
            layer.build((*leading_axes, depth))
            self.convolutions.append(layer)
            depth = stage.filters

    def _stages_for(self, input_shape: tuple[int, ...]) -> Sequence[_Stage]:
        if _is_signal(input_shape):
            return _SIGNAL_STAGES
        return _SMALL_IMAGE_STAGES if self.small else _IMAGE_STAGES

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        maps = inputs
        if _is_signal(inputs.shape):
            maps = ops.transpose(inputs, (0, 2, 1))  # (batch, times, channels)
        merges = training and _is_signal(inputs.shape) and self.pooling == "average"
        for convolution, stage in zip(self.convolutions, self._stages, strict=True):
            if merges:
                maps = _convolved_and_averaged(maps, convolution)
                continue
            maps = convolution(maps)
            if stage.pooled:
                maps = _pool_by_two(maps, _POOLINGS[self.pooling])
        _, n_features = self.compute_output_shape(inputs.shape)
        return ops.reshape(maps, (-1, n_features))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        stages = self._stages_for(input_shape)
        shrinkage = 2 ** sum(stage.pooled for stage in stages)
        sides = input_shape[2:] if _is_signal(input_shape) else input_shape[1:3]
        places = math.prod(side // shrinkage for side in sides)
        return input_shape[0], places * stages[-1].filters

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "pooling": self.pooling, "small": self.small}


def _convolved_and_averaged(maps: Any, convolution: keras.layers.Conv1D) -> Any:
    """Convolve `(batch, times, depth)` and average its pairs, in about half the work.

    Both are linear, so they are one convolution with the mean of the kernel and its shifted copy,
    of which every second output is needed. That is a convolution of pairs of samples.
    """
    _, n_times, depth = maps.shape
    kernel = ops.cast(convolution.kernel, maps.dtype)  # (an odd size, depth, filters)
    kernel_size, _, filters = kernel.shape
    kernel = ops.pad(kernel, [(0, 1), (0, 0), (0, 0)]) + ops.pad(kernel, [(1, 0), (0, 0), (0, 0)])
    kernel = ops.reshape(kernel / 2, (-1, 2 * depth, filters))
    reach = kernel_size // 2
    padded = ops.pad(maps, [(0, 0), (reach, reach - n_times % 2), (0, 0)])
    pairs = ops.reshape(padded, (-1, n_times // 2 + reach, 2 * depth))
    averaged = ops.conv(pairs, kernel, data_format="channels_last")
    return averaged + ops.cast(convolution.bias, maps.dtype)


def _pool_by_two(maps: Any, reduce: Callable[..., Any]) -> Any:
    """Halve each middle axis of `(batch, ..., depth)`, by `reduce` over neighbouring pairs.

    It reshapes instead of calling a pooling operation, whose gradient is slow under XLA.
    """
    *sizes, depth = maps.shape[1:]
    whole_pairs = [slice(None)]
    paired_shape = [-1]
    pair_axes = []
    for size in sizes:
        whole_pairs.append(slice(size // 2 * 2))
        paired_shape += [size // 2, 2]
        pair_axes.append(len(paired_shape) - 1)
    # For an image: (batch, height / 2, 2, width / 2, 2, depth)
    paired = ops.reshape(maps[tuple(whole_pairs)], (*paired_shape, depth))
    return reduce(paired, axis=tuple(pair_axes))


@register
class Mapper(VersionedLayer):
    """One hidden layer that maps an adapter's features to a single number.

    From Ming (n.d.), section 4.2, "Subject Adaptation Network". Its Table 4.1 has 256 sigmoid
    units, for a target that is positive, and its Table 4.2 has 64 tanh units.

    Args:
        units: Units in the hidden layer.
        activation: The activation of the hidden layer.
        sigma: The standard deviation of the initial weights. Above 0.5, the modes of the output
            tend to collapse.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Attributes:
        target_quantiles: Evenly spaced quantiles of the distribution that the mapper was trained to
            give, of shape `(500,)`.

    Raises:
        ModelError: `units` is not a whole number above 0, or `sigma` is not above 0.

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
        self.units = units
        self.activation = activation
        self.sigma = sigma
        self.hidden = self._dense(units, activation)
        self.value = self._dense(1, activation=None)

    def _dense(self, units: int, activation: str | None) -> keras.layers.Dense:
        initializer = keras.initializers.RandomNormal(mean=0, stddev=self.sigma)
        return keras.layers.Dense(
            units, activation, kernel_initializer=initializer, dtype=self.dtype_policy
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
        return {
            **super().get_config(),
            "units": self.units,
            "activation": self.activation,
            "sigma": self.sigma,
        }


@register
class Critic(VersionedLayer):
    """Score how much a mapper's output looks like a draw from the target distribution.

    It is a stack of dense ELU layers that ends in one linear unit.

    Args:
        units: Units in each hidden layer.
        spectral_norm: Keep each layer's largest singular value at 1.
        gain: Multiplies the input, and so is the bound on the critic's slope. At 1, a normalised
            critic is nearly a parabola over the target's range, and can't see a second mode.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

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
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.units = list(units)
        self.spectral_norm = spectral_norm
        self.gain = gain

        # Spread biases put the first layer's bends all over the target's range.
        spread_biases = keras.initializers.RandomUniform(-4, 4)
        stack = []
        for index, size in enumerate([*self.units, 1]):
            is_hidden = index < len(self.units)
            layer = keras.layers.Dense(
                size,
                activation="elu" if is_hidden else None,
                bias_initializer=spread_biases if index == 0 else "zeros",
                dtype="float32",
            )
            if spectral_norm:
                layer = keras.layers.SpectralNormalization(layer, dtype="float32")
            stack.append(layer)
        self.stack = stack

    def build(self, input_shape: tuple[int, ...]) -> None:
        input_sizes = [input_shape[-1], *self.units]
        for layer, size in zip(self.stack, input_sizes, strict=True):
            layer.build((None, size))

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        x = inputs * self.gain
        for layer in self.stack:
            x = layer(x, training=training)
        return x

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "units": list(self.units),
            "spectral_norm": self.spectral_norm,
            "gain": self.gain,
        }
