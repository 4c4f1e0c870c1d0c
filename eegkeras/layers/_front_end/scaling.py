"""Scaling of inputs and of predicted numbers, fixed from training data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, VersionedLayer, register

_NORMAL_IQR = 1.349  # the interquartile range of the standard normal distribution
# An interquartile range under this share of the standard deviation marks a mostly flat channel.
_FLAT_IQR_SHARE = 1e-4


@register
class Standardize(FrontEnd):
    """Centre and scale each channel, by statistics that `adapt` takes from training data.

    The statistics are the median and the interquartile range (as a standard deviation), which
    blinks and spikes don't move. `models.create` adapts every such layer of a model.

    Args:
        axis: The axes whose entries each get their own statistics.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Shapes:
        Any, unchanged.

    Examples:
        >>> layer = Standardize()
        >>> layer.adapt(np.array([[[1.0, 2.0, 3.0]]]))
        >>> np.asarray(layer(np.array([[[2.0]]]))).item()
        0.0
    """

    def __init__(self, axis: int | Sequence[int] = 1, **kwargs: Any) -> None:
        # Half precision would lose the signal under an electrode's offset.
        kwargs.setdefault("autocast", False)
        super().__init__(**kwargs)
        self.axis = (axis,) if isinstance(axis, int) else tuple(axis)

    def build(self, input_shape: tuple[int, ...]) -> None:
        kept_axes = {axis % len(input_shape) for axis in self.axis}
        self._reduced_axes = tuple(
            axis for axis in range(len(input_shape)) if axis not in kept_axes
        )
        shape = tuple(size if axis in kept_axes else 1 for axis, size in enumerate(input_shape))
        self.centre = self.add_weight(
            name="centre", shape=shape, initializer="zeros", trainable=False, autocast=False
        )
        self.scale = self.add_weight(
            name="scale", shape=shape, initializer="ones", trainable=False, autocast=False
        )

    def adapt(self, data: np.ndarray) -> None:
        """Set the layer's centre and scale to the median and interquartile range of the data.

        Args:
            data: A batch of training examples, in the shape of the layer's input.
        """
        if not self.built:
            self.build(data.shape)
        axes = self._reduced_axes
        low, median, high = np.percentile(data, [25, 50, 75], axis=axes, keepdims=True)
        iqr = high - low
        std = np.std(data, axis=axes, keepdims=True, dtype=np.float64)
        # A channel that is mostly flat has next to no range, and would be blown up without bound.
        scale = np.where(iqr > _FLAT_IQR_SHARE * std, iqr / _NORMAL_IQR, std)
        self.centre.assign(median)
        self.scale.assign(np.where(scale > 0, scale, 1))

    def call(self, inputs: Any) -> Any:
        scaled = (ops.cast(inputs, self.variable_dtype) - self.centre) / self.scale
        return ops.cast(scaled, self.compute_dtype)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "axis": list(self.axis)}


@register
class PercentileScale(FrontEnd):
    """Divide by one number: a percentile of the training data's absolute values.

    It removes no offset, so the signal should be high-pass filtered or have its baseline removed.

    Args:
        percentile: This percentage of the training values ends up between -1 and 1.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `percentile` is not above 0 and at most 100.

    Shapes:
        Any, unchanged.

    Examples:
        >>> layer = PercentileScale(50)
        >>> layer.adapt(np.array([[1.0, -4.0, 90.0]]))
        >>> np.asarray(layer(np.array([[2.0]]))).item()
        0.5
    """

    def __init__(self, percentile: float = 90, **kwargs: Any) -> None:
        kwargs.setdefault("autocast", False)
        super().__init__(**kwargs)
        if not 0 < percentile <= 100:
            raise ModelError(f"percentile must be above 0 and at most 100; got {percentile!r}.")
        self.percentile = percentile
        self.scale = self.add_weight(
            name="scale", shape=(), initializer="ones", trainable=False, autocast=False
        )

    def adapt(self, data: np.ndarray) -> None:
        """Set the layer's scale to the percentile of the data's absolute values.

        Args:
            data: A batch of training examples, of any shape.
        """
        scale = np.percentile(np.abs(data), self.percentile)
        self.scale.assign(1.0 if scale == 0 else scale)

    def call(self, inputs: Any) -> Any:
        scaled = ops.cast(inputs, self.variable_dtype) / self.scale
        return ops.cast(scaled, self.compute_dtype)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "percentile": self.percentile}


@register
class RelativeLevel(FrontEnd):
    """Subtract each example's mean. From log power, that removes the overall amplitude.

    Shapes:
        Any, unchanged.
    """

    def call(self, inputs: Any) -> Any:
        return inputs - ops.mean(inputs, axis=tuple(range(1, len(inputs.shape))), keepdims=True)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape


@register
class TargetScale(VersionedLayer):
    """Turn a network's output of unit size into the units of a regression's labels.

    `models.create` adapts it to the training labels, so an untrained model predicts their mean.

    Args:
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Shapes:
        Any, unchanged.

    Examples:
        >>> layer = TargetScale()
        >>> layer.adapt(np.array([400.0, 600.0]))
        >>> np.asarray(layer(np.array([[1.0]]))).item()
        600.0
    """

    def __init__(self, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.mean = self.add_weight(name="mean", shape=(), initializer="zeros", trainable=False)
        self.std = self.add_weight(name="std", shape=(), initializer="ones", trainable=False)

    def adapt(self, data: np.ndarray) -> None:
        """Set the layer's mean and standard deviation to those of the training labels.

        Args:
            data: The labels, of shape `(examples,)`, without NaN.
        """
        self.mean.assign(np.mean(data))
        std = np.std(data)
        self.std.assign(1.0 if std == 0 else std)

    def call(self, inputs: Any) -> Any:
        return inputs * self.std + self.mean

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape
