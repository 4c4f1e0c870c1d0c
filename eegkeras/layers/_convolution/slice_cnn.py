"""A convolutional network that every slice of a segment shares."""

from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.pooling import TemporalPooling
from eegkeras.layers._convolution.separable import SeparableTemporalConv
from eegkeras.layers._convolution.temporal_spatial import TemporalSpatialConv

SHORTEST_SLICE = 4  # samples, since each of the two blocks halves a slice


@register
class SliceCNN(VersionedLayer):
    """Cut a window into equal slices, and run each through the same two convolutional blocks.

    The first block has temporal and spatial filters, and the second separable ones. Each ends in
    tanh and average pooling by 2. Where the slices don't fill the window, its earliest samples are
    left out.

    From Ming (n.d.), section 6.2, "Deep Q-Network", Table 6.1.

    Args:
        slices: The number of slices in a window.
        filters: Maps in each block.
        kernel_size: A temporal filter's length in the first block, in samples.
        separable_kernel_size: A temporal filter's length in the second block, in pooled samples.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0. When the layer is built: the input has
            another shape, or has under 4 samples for each slice.

    Shapes:
        `(batch, channels, times)` to `(batch, slices, times // slices // 4, filters)`.

    Examples:
        >>> import keras
        >>> SliceCNN(3, 32, 64, 16)(keras.Input((30, 384))).shape
        (None, 3, 32, 32)
    """

    def __init__(
        self, slices: int, filters: int, kernel_size: int, separable_kernel_size: int, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_count("slices", slices, ModelError)
        self.slices = slices
        self.filters = filters
        self.kernel_size = kernel_size
        self.separable_kernel_size = separable_kernel_size
        self.first = TemporalSpatialConv(
            filters, kernel_size, max_norm=1.0, batch_norm=False, dtype=self.dtype_policy
        )
        self.second = SeparableTemporalConv(filters, separable_kernel_size, dtype=self.dtype_policy)
        self.pooling = TemporalPooling(2, dtype=self.dtype_policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        length = input_shape[2] // self.slices
        if length < SHORTEST_SLICE:
            raise ModelError(
                f"{self.slices} slices need at least {SHORTEST_SLICE * self.slices} samples; got "
                f"{input_shape[2]}. Use a longer window or fewer slices."
            )
        channels = input_shape[1]
        batch: Any = None
        self.first.build((batch, channels, length))
        self.pooling.build((batch, self.filters, length))
        self.second.build((batch, self.filters, length // 2))
        self._initialise_where_tanh_bends(channels)

    def _initialise_where_tanh_bends(self, channels: int) -> None:
        """Draw kernels that keep the variance of their input, and give the first block a bias.

        Near 0, tanh is a straight line, which can't measure power and hardly learns to.
        """
        for kernel, fan_in in (
            (self.first.temporal_kernel, self.kernel_size),
            (self.first.spatial_kernel, channels),
            (self.second.depthwise_kernel, self.separable_kernel_size),
            (self.second.pointwise_kernel, self.filters),
        ):
            initializer = keras.initializers.RandomNormal(mean=0, stddev=fan_in**-0.5)
            kernel.assign(initializer(kernel.shape))
        self.first.beta.assign(ops.ones(self.filters))

    def call(self, inputs: Any) -> Any:
        _, channels, n_times = inputs.shape
        length = n_times // self.slices
        latest = inputs[:, :, -self.slices * length :]
        x = ops.reshape(latest, (-1, channels, self.slices, length))
        x = ops.transpose(x, (0, 2, 1, 3))  # (batch, slices, channels, length)
        x = ops.reshape(x, (-1, channels, length))  # slices join the batch
        for convolution in (self.first, self.second):
            x = self.pooling(ops.tanh(convolution(x)))
        x = ops.transpose(x, (0, 2, 1))  # (batch * slices, length // 4, filters)
        _, slices, pooled_length, filters = self.compute_output_shape(inputs.shape)
        return ops.reshape(x, (-1, slices, pooled_length, filters))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.slices, input_shape[2] // self.slices // 4, self.filters

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "slices": self.slices,
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "separable_kernel_size": self.separable_kernel_size,
        }
