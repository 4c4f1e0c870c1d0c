"""Convolutions along time in which every filter reads every map."""

from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.banded import same_padding
from eegkeras.layers._convolution.fourier import full_conv
from eegkeras.layers._initializers import glorot


def _check_fits(layer: VersionedLayer, shape: tuple[int, ...], least: int) -> None:
    check_signal_shape(layer, shape)
    if shape[2] < least:
        raise ModelError(
            f"A kernel of {least} needs at least as many samples; got {shape[2]}. Use a longer "
            "window or a smaller kernel_size."
        )


@register
class TemporalConv(VersionedLayer):
    """It equals `Conv1D(use_bias=False)` along the last axis, computed as matrix products.

    Args:
        filters: Maps out.
        kernel_size: The filters' length in samples.
        padding: `valid` or `same`.

    Shapes:
        `(batch, maps, times)` to `(batch, filters, times)`, less `kernel_size - 1` if `valid`.

    Examples:
        >>> import keras
        >>> TemporalConv(50, 10)(keras.Input((25, 330))).shape
        (None, 50, 321)
    """

    def __init__(
        self, filters: int, kernel_size: int, *, padding: str = "valid", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        if padding not in ("valid", "same"):
            raise ModelError(f"padding must be 'valid' or 'same'; got {padding!r}.")
        self.filters, self.kernel_size, self.padding = filters, kernel_size, padding

    def build(self, input_shape: tuple[int, ...]) -> None:
        _check_fits(self, input_shape, self.kernel_size if self.padding == "valid" else 1)
        shape = (self.kernel_size, input_shape[1], self.filters)
        self.kernel = self.add_weight(name="kernel", shape=shape, initializer="glorot_uniform")

    def call(self, inputs: Any) -> Any:
        if self.padding == "same":
            inputs = ops.pad(inputs, [(0, 0), (0, 0), same_padding(self.kernel_size)])
        return full_conv(inputs, ops.convert_to_tensor(self.kernel))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        lost = self.kernel_size - 1 if self.padding == "valid" else 0
        return input_shape[0], self.filters, input_shape[2] - lost

    def get_config(self) -> dict[str, Any]:
        own = ("filters", "kernel_size", "padding")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}


@register
class MergedTemporalSpatialConv(VersionedLayer):
    """Temporal filters, then spatial filters that read all of them, in one.

    It equals `Conv2D(filters, (1, kernel_size))` and `Conv2D(filters, (channels, 1))`. Nothing
    lies between the two, so their kernels are multiplied first and the signal is convolved once.

    From "Deep learning with convolutional neural networks for EEG decoding and visualization".

    Args:
        filters: Temporal filters, and spatial ones.
        kernel_size: A temporal filter's length in samples.
        spatial_bias: Whether the spatial filters have a bias. The temporal ones always do.

    Shapes:
        `(batch, channels, times)` to `(batch, filters, times - kernel_size + 1)`.

    Examples:
        >>> import keras
        >>> MergedTemporalSpatialConv(40, 25)(keras.Input((22, 1000))).shape
        (None, 40, 976)
    """

    def __init__(
        self, filters: int, kernel_size: int, *, spatial_bias: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        self.filters, self.kernel_size, self.spatial_bias = filters, kernel_size, spatial_bias

    def build(self, input_shape: tuple[int, ...]) -> None:
        _check_fits(self, input_shape, self.kernel_size)
        channels, filters, size = input_shape[1], self.filters, self.kernel_size
        each_filter = {"shape": (filters,), "initializer": "zeros"}
        self.temporal_kernel = self.add_weight(
            name="temporal_kernel", shape=(filters, size), initializer=glorot(size, size * filters)
        )
        self.temporal_bias = self.add_weight(name="temporal_bias", **each_filter)
        self.mixing_kernel = self.add_weight(
            name="mixing_kernel", shape=(channels, filters, filters), initializer="glorot_uniform"
        )
        if self.spatial_bias:
            self.mixing_bias = self.add_weight(name="mixing_bias", **each_filter)

    def call(self, inputs: Any) -> Any:
        kernel = ops.einsum("fk,cfo->kco", self.temporal_kernel, self.mixing_kernel)
        bias = ops.sum(self.temporal_bias[:, None] * self.mixing_kernel, axis=(0, 1))
        if self.spatial_bias:
            bias += self.mixing_bias
        return full_conv(inputs, kernel) + bias[:, None]

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.filters, input_shape[2] - self.kernel_size + 1

    def get_config(self) -> dict[str, Any]:
        own = ("filters", "kernel_size", "spatial_bias")
        return {**super().get_config(), **{name: getattr(self, name) for name in own}}
