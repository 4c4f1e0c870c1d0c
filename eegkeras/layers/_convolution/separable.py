"""Separable convolution along the last axis, with no change of layout."""

from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.banded import depthwise_conv, mix_rows
from eegkeras.layers._initializers import glorot


@register
class SeparableTemporalConv(VersionedLayer):
    """Filter each map along time, then mix the maps.

    It equals `SeparableConv1D(filters, kernel_size, padding="same", use_bias=False)`, computed as
    matrix products.

    Args:
        filters: The number of output maps.
        kernel_size: The filters' length in samples.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, or the input has another shape.

    Shapes:
        `(batch, maps, times)` to `(batch, filters, times)`.

    Examples:
        >>> import keras
        >>> SeparableTemporalConv(32, 16)(keras.Input((16, 128))).shape
        (None, 32, 128)
    """

    def __init__(self, filters: int, kernel_size: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        self.filters = filters
        self.kernel_size = kernel_size

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        maps = input_shape[1]
        self.depthwise_kernel = self.add_weight(
            name="depthwise_kernel",
            shape=(maps, self.kernel_size),
            initializer=glorot(fan_in=self.kernel_size * maps, fan_out=self.kernel_size),
        )
        self.pointwise_kernel = self.add_weight(
            name="pointwise_kernel", shape=(maps, self.filters), initializer="glorot_uniform"
        )

    def call(self, inputs: Any) -> Any:
        kernels = ops.convert_to_tensor(self.depthwise_kernel)
        by_map = ops.transpose(inputs, (1, 0, 2))  # (maps, batch, times)
        filtered = depthwise_conv(by_map, kernels)
        mixed = mix_rows(ops.transpose(self.pointwise_kernel), filtered)  # (filters, batch, times)
        return ops.swapaxes(mixed, 0, 1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.filters, input_shape[2]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "filters": self.filters, "kernel_size": self.kernel_size}
