"""EEGNet's first block, reordered."""

from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.banded import depthwise_conv, filtered_moments, mix_rows
from eegkeras.layers._initializers import glorot


@register
class TemporalSpatialConv(VersionedLayer):
    """Temporal convolution, batch normalisation and depthwise spatial convolution, in one.

    It equals `Conv2D(filters, (1, kernel_size), padding="same", use_bias=False)`,
    `BatchNormalization` and `DepthwiseConv2D((channels, 1), use_bias=False)`. All three are
    affine, so it mixes the channels first and convolves only the mixtures. The batch statistics
    come from the input's autocorrelation.

    From "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces".

    Args:
        filters: Temporal filters.
        kernel_size: Their length in samples.
        depth_multiplier: Spatial filters for each temporal one.
        max_norm: The largest norm of a spatial filter, or None.
        batch_norm: If False, each temporal filter has a bias instead.
        momentum: Of the moving statistics.
        epsilon: Added to the variance.

    Shapes:
        `(batch, channels, times)` to `(batch, filters * depth_multiplier, times)`.

    Examples:
        >>> TemporalSpatialConv(8, 64, depth_multiplier=2)(keras.Input((22, 512))).shape
        (None, 16, 512)
    """

    def __init__(
        self,
        filters: int,
        kernel_size: int,
        *,
        depth_multiplier: int = 1,
        max_norm: float | None = None,
        batch_norm: bool = True,
        momentum: float = 0.99,
        epsilon: float = 1e-3,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.filters, self.kernel_size = filters, kernel_size
        self.depth_multiplier, self.max_norm = depth_multiplier, max_norm
        self.batch_norm, self.momentum, self.epsilon = batch_norm, momentum, epsilon
        for name in ("filters", "kernel_size", "depth_multiplier"):
            check_count(name, getattr(self, name), ModelError)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        channels, size = input_shape[1], self.kernel_size
        self.temporal_kernel = self.add_weight(
            name="temporal_kernel",
            shape=(self.filters, size),
            initializer=glorot(size, size * self.filters),
            autocast=False,
        )
        each_filter = {"shape": (self.filters,), "autocast": False}
        if self.batch_norm:
            self.gamma = self.add_weight(name="gamma", initializer="ones", **each_filter)
        self.beta = self.add_weight(name="beta", initializer="zeros", **each_filter)
        self.spatial_kernel = self.add_weight(
            name="spatial_kernel",
            shape=(self.filters, self.depth_multiplier, channels),
            initializer=glorot(channels * self.filters, channels * self.depth_multiplier),
            constraint=self.max_norm and keras.constraints.MaxNorm(self.max_norm, axis=2),
            autocast=False,
        )
        if not self.batch_norm:
            return
        moving = {"trainable": False, "aggregation": "mean", **each_filter}
        self.moving_mean = self.add_weight(name="moving_mean", initializer="zeros", **moving)
        self.moving_variance = self.add_weight(name="moving_variance", initializer="ones", **moving)

    def _gain_and_mean(self, inputs: Any, training: bool | None) -> tuple[Any, Any]:
        if not self.batch_norm:
            return ops.ones_like(self.beta), 0.0
        if training and self.trainable:
            rows = ops.reshape(ops.cast(inputs, self.variable_dtype), (-1, inputs.shape[2]))
            mean, variance = filtered_moments(rows, ops.convert_to_tensor(self.temporal_kernel))
            for moving, batch in ((self.moving_mean, mean), (self.moving_variance, variance)):
                moving.assign(moving * self.momentum + batch * (1 - self.momentum))
        else:
            mean, variance = self.moving_mean, self.moving_variance
        return self.gamma * ops.rsqrt(variance + self.epsilon), mean

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        length = inputs.shape[2]
        gain, mean = self._gain_and_mean(inputs, training)
        bias = (self.beta - mean * gain)[:, None] * ops.sum(self.spatial_kernel, axis=2)
        kernels, spatial, bias = (
            ops.cast(weight, inputs.dtype)
            for weight in (self.temporal_kernel * gain[:, None], self.spatial_kernel, bias)
        )
        maps = self.filters * self.depth_multiplier
        mixtures = mix_rows(ops.reshape(spatial, (maps, -1)), ops.swapaxes(inputs, 0, 1))
        filtered = depthwise_conv(ops.reshape(mixtures, (self.filters, -1, length)), kernels)
        by_example = ops.transpose(ops.reshape(filtered, (maps, -1, length)), (1, 0, 2))
        return by_example + ops.reshape(bias, (maps, 1))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.filters * self.depth_multiplier, input_shape[2]

    def get_config(self) -> dict[str, Any]:
        own = ["filters", "kernel_size", "depth_multiplier", "max_norm"]
        own += ["batch_norm", "momentum", "epsilon"]
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}
