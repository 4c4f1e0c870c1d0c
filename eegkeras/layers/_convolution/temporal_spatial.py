"""EEGNet's first block, reordered."""

from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.banded import depthwise_conv, mix_rows
from eegkeras.layers._convolution.moments import filtered_moments, sampled_moments
from eegkeras.layers._initializers import glorot

_MOMENTS = {"exact": filtered_moments, "sampled": sampled_moments}


@register
class TemporalSpatialConv(VersionedLayer):
    """Temporal convolution, batch normalisation and depthwise spatial convolution, in one.

    It equals `Conv2D(filters, (1, kernel_size), padding="same", use_bias=False)`,
    `BatchNormalization` and `DepthwiseConv2D((channels, 1), use_bias=False)`. All three are
    affine, so it mixes the channels first and convolves only the mixtures. The batch statistics
    come from the input's autocorrelation.

    From Lawhern et al. (2018), "EEGNet: a compact convolutional neural network for EEG-based
    brain-computer interfaces".

    Args:
        filters: The number of temporal filters.
        kernel_size: A temporal filter's length in samples.
        depth_multiplier: Spatial filters for each temporal one.
        max_norm: The largest norm of a spatial filter, or None for no limit.
        batch_norm: Whether to normalise the temporal filters' output. If not, each has a bias.
        statistics: How the batch's mean and variance are found in training. `sampled` takes them
            from every `kernel_size`-th output and passes no gradient through them, which is much
            less work than `exact`. It suits a layer that another batch normalisation follows,
            since that one cancels them. Predictions are computed alike under both.
        momentum: The momentum of the batch normalisation's moving mean and variance.
        epsilon: Added to the variance in the batch normalisation.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, `statistics` is unknown, or the input has
            another shape.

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
        statistics: str = "exact",
        momentum: float = 0.99,
        epsilon: float = 1e-3,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.filters = filters
        self.kernel_size = kernel_size
        self.depth_multiplier = depth_multiplier
        self.max_norm = max_norm
        self.batch_norm = batch_norm
        self.statistics = statistics
        self.momentum = momentum
        self.epsilon = epsilon
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        check_count("depth_multiplier", depth_multiplier, ModelError)
        if statistics not in ("exact", "sampled"):
            raise ModelError(f"statistics must be 'exact' or 'sampled'; got {statistics!r}.")

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        channels = input_shape[1]
        # No weight is cast automatically: `call` combines them at full precision, then casts.
        self.temporal_kernel = self.add_weight(
            name="temporal_kernel",
            shape=(self.filters, self.kernel_size),
            initializer=glorot(fan_in=self.kernel_size, fan_out=self.kernel_size * self.filters),
            autocast=False,
        )
        if self.batch_norm:
            self.gamma = self._add_for_each_filter("gamma", "ones")
        self.beta = self._add_for_each_filter("beta", "zeros")
        self.spatial_kernel = self.add_weight(
            name="spatial_kernel",
            shape=(self.filters, self.depth_multiplier, channels),
            initializer=glorot(
                fan_in=channels * self.filters, fan_out=channels * self.depth_multiplier
            ),
            constraint=keras.constraints.MaxNorm(self.max_norm, axis=2) if self.max_norm else None,
            autocast=False,
        )
        if self.batch_norm:
            self.moving_mean = self._add_for_each_filter(
                "moving_mean", "zeros", trainable=False, aggregation="mean"
            )
            self.moving_variance = self._add_for_each_filter(
                "moving_variance", "ones", trainable=False, aggregation="mean"
            )

    def _add_for_each_filter(self, name: str, initializer: str, **options: Any) -> Any:
        return self.add_weight(
            name=name, shape=(self.filters,), initializer=initializer, autocast=False, **options
        )

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        by_channel = ops.swapaxes(inputs, 0, 1)  # (channels, batch, times)
        # Fold the normalisation into the temporal kernels and into one bias for each output map.
        gain, mean = self._gain_and_mean(by_channel, training)
        bias = (self.beta - mean * gain)[:, None] * ops.sum(self.spatial_kernel, axis=2)
        temporal = ops.cast(self.temporal_kernel * gain[:, None], inputs.dtype)
        spatial = ops.cast(self.spatial_kernel, inputs.dtype)
        bias = ops.cast(bias, inputs.dtype)

        n_times = inputs.shape[2]
        maps = self.filters * self.depth_multiplier
        spatial = ops.reshape(spatial, (maps, -1))  # (maps, channels)
        x = mix_rows(spatial, by_channel)  # (maps, batch, times)
        x = ops.reshape(x, (self.filters, -1, n_times))  # (filters, multiplier * batch, times)
        x = depthwise_conv(x, temporal)
        x = ops.reshape(x, (maps, -1, n_times))  # (maps, batch, times)
        x = ops.transpose(x, (1, 0, 2))  # (batch, maps, times)
        return x + ops.reshape(bias, (maps, 1))

    def _gain_and_mean(self, inputs: Any, training: bool | None) -> tuple[Any, Any]:
        """Each filter's terms in the normalisation `gain * (filtered - mean) + beta`.

        In training, this also updates the moving statistics.
        """
        if not self.batch_norm:
            return ops.ones_like(self.beta), 0.0
        if training and self.trainable:
            n_times = inputs.shape[2]
            # (channels * batch, times)
            rows = ops.reshape(ops.cast(inputs, self.variable_dtype), (-1, n_times))
            moments = _MOMENTS[self.statistics]
            mean, variance = moments(rows, ops.convert_to_tensor(self.temporal_kernel))
            self._update_moving_average(self.moving_mean, mean)
            self._update_moving_average(self.moving_variance, variance)
        else:
            mean = self.moving_mean
            variance = self.moving_variance
        gain = self.gamma * ops.rsqrt(variance + self.epsilon)
        return gain, mean

    def _update_moving_average(self, average: Any, of_batch: Any) -> None:
        average.assign(average * self.momentum + of_batch * (1 - self.momentum))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.filters * self.depth_multiplier, input_shape[2]

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "depth_multiplier": self.depth_multiplier,
            "max_norm": self.max_norm,
            "batch_norm": self.batch_norm,
            "statistics": self.statistics,
            "momentum": self.momentum,
            "epsilon": self.epsilon,
        }
