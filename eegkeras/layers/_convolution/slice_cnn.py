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

SHORTEST_SLICE = 4


@register
class SliceCNN(VersionedLayer):
    """Cut a window into equal slices, and run each through the same two convolutional blocks.

    The CNN of the thesis's Table 6.1: temporal and spatial filters, then separable ones, each
    block followed by tanh and average pooling by 2. Where the slices don't fill the window, its
    earliest samples are left out.

    Args:
        slices: How many.
        filters: Maps in each block.
        kernel_size: Samples of a filter in the first block.
        separable_kernel_size: And in the second.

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
        self.slices, self.filters = slices, filters
        self.kernel_size, self.separable_kernel_size = kernel_size, separable_kernel_size
        policy = {"dtype": self.dtype_policy}
        self.first = TemporalSpatialConv(
            filters, kernel_size, max_norm=1.0, batch_norm=False, **policy
        )
        self.second = SeparableTemporalConv(filters, separable_kernel_size, **policy)
        self.pooling = TemporalPooling(2, **policy)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        length = input_shape[2] // self.slices
        if length < SHORTEST_SLICE:
            raise ModelError(
                f"{self.slices} slices need at least {SHORTEST_SLICE * self.slices} samples; got "
                f"{input_shape[2]}. Use a longer window or fewer slices."
            )
        batch: Any = None
        self.first.build((batch, input_shape[1], length))
        self.pooling.build((batch, self.filters, length))
        self.second.build((batch, self.filters, length // 2))
        self._start_in_the_curve(input_shape[1])

    def _start_in_the_curve(self, channels: int) -> None:
        """Near 0, tanh is a straight line, which can't measure power and hardly learns to.

        So the first filters keep the variance of their input, and have a bias.
        """
        for kernel, inputs in (
            (self.first.temporal_kernel, self.kernel_size),
            (self.first.spatial_kernel, channels),
            (self.second.depthwise_kernel, self.separable_kernel_size),
            (self.second.pointwise_kernel, self.filters),
        ):
            kernel.assign(keras.initializers.RandomNormal(0, inputs**-0.5)(kernel.shape))
        self.first.beta.assign(ops.ones(self.filters))

    def call(self, inputs: Any) -> Any:
        channels, length = inputs.shape[1], inputs.shape[2] // self.slices
        x = ops.reshape(inputs[:, :, -self.slices * length :], (-1, channels, self.slices, length))
        x = ops.reshape(ops.transpose(x, (0, 2, 1, 3)), (-1, channels, length))
        for convolution in (self.first, self.second):
            x = self.pooling(ops.tanh(convolution(x)))
        shape = self.compute_output_shape(inputs.shape)
        return ops.reshape(ops.transpose(x, (0, 2, 1)), (-1, *shape[1:]))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.slices, input_shape[2] // self.slices // 4, self.filters

    def get_config(self) -> dict[str, Any]:
        own = ("slices", "filters", "kernel_size", "separable_kernel_size")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}
