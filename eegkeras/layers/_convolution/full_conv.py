"""Convolutions along time in which every filter reads every map."""

from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register
from eegkeras.layers._convolution.banded import same_padding
from eegkeras.layers._convolution.fourier import full_conv, swap_times_and_batch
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
    """Convolve along time, with filters that each read every map.

    It equals `Conv1D(use_bias=False)` along the last axis, computed as matrix products.

    Args:
        filters: The number of output maps.
        kernel_size: The filters' length in samples.
        padding: `valid` for no padding, or `same` to keep the signal's length.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, or `padding` is unknown. When the layer is
            built: the input has another shape, or is shorter than an unpadded kernel.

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
        self.filters = filters
        self.kernel_size = kernel_size
        self.padding = padding

    def build(self, input_shape: tuple[int, ...]) -> None:
        fewest_samples = self.kernel_size if self.padding == "valid" else 1
        _check_fits(self, input_shape, fewest_samples)
        shape = (self.kernel_size, input_shape[1], self.filters)
        self.kernel = self.add_weight(name="kernel", shape=shape, initializer="glorot_uniform")

    def call(self, inputs: Any) -> Any:
        signals = swap_times_and_batch(inputs)
        if self.padding == "same":
            signals = ops.pad(signals, [same_padding(self.kernel_size), (0, 0), (0, 0)])
        return swap_times_and_batch(full_conv(signals, ops.convert_to_tensor(self.kernel)))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        lost = self.kernel_size - 1 if self.padding == "valid" else 0
        return input_shape[0], self.filters, input_shape[2] - lost

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "padding": self.padding,
        }


@register
class MergedTemporalSpatialConv(VersionedLayer):
    """Temporal filters, then spatial filters that read all of them, in one.

    It equals `Conv2D(filters, (1, kernel_size))` and `Conv2D(filters, (channels, 1))`. Nothing
    lies between the two, so their kernels are multiplied first and the signal is convolved once.

    From Schirrmeister et al. (2017), "Deep learning with convolutional neural networks for EEG
    decoding and visualization".

    Args:
        filters: The number of temporal filters, which is also that of spatial filters.
        kernel_size: A temporal filter's length in samples.
        spatial_bias: Whether the spatial filters have a bias. The temporal ones always do.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0. When the layer is built: the input has
            another shape, or is shorter than the kernel.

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
        self.filters = filters
        self.kernel_size = kernel_size
        self.spatial_bias = spatial_bias

    def build(self, input_shape: tuple[int, ...]) -> None:
        _check_fits(self, input_shape, self.kernel_size)
        channels = input_shape[1]
        self.temporal_kernel = self.add_weight(
            name="temporal_kernel",
            shape=(self.filters, self.kernel_size),
            initializer=glorot(fan_in=self.kernel_size, fan_out=self.kernel_size * self.filters),
        )
        self.temporal_bias = self.add_weight(
            name="temporal_bias", shape=(self.filters,), initializer="zeros"
        )
        self.mixing_kernel = self.add_weight(
            name="mixing_kernel",
            shape=(channels, self.filters, self.filters),  # the temporal filters, then the spatial
            initializer="glorot_uniform",
        )
        if self.spatial_bias:
            self.mixing_bias = self.add_weight(
                name="mixing_bias", shape=(self.filters,), initializer="zeros"
            )

    def call(self, inputs: Any) -> Any:
        # The two convolutions as one: (kernel_size, channels, filters)
        kernel = ops.einsum("fk,cfo->kco", self.temporal_kernel, self.mixing_kernel)
        bias = ops.sum(self.temporal_bias[:, None] * self.mixing_kernel, axis=(0, 1))
        if self.spatial_bias:
            bias += self.mixing_bias
        filtered = full_conv(swap_times_and_batch(inputs), kernel)  # (times, filters, batch)
        return swap_times_and_batch(filtered + bias[:, None])

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], self.filters, input_shape[2] - self.kernel_size + 1

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "spatial_bias": self.spatial_bias,
        }
