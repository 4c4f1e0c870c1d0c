"""ShallowConvNet and DeepConvNet."""

import dataclasses
from collections.abc import Sequence

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import at_rate, batch_norm, eeg_input, head

_PAPER = "Deep learning with convolutional neural networks for EEG decoding and visualization"
_SMALLEST_POWER = 1e-6  # keeps the logarithm finite
_DEEP_FILTERS = (25, 50, 100, 200)
_DEEP_KERNEL_AT_250_HZ = 10
_DEEP_POOL_SIZE = 3


@dataclasses.dataclass(frozen=True)
class ShallowSizes:
    """The lengths, in samples, of a temporal filter and of the pooling after it."""

    kernel_size: int
    pool_size: int
    pool_stride: int

    @property
    def min_times(self) -> int:
        return self.kernel_size + self.pool_size - 1


def shallow_sizes(
    spec: Spec,
    kernel_size: int | None = None,
    pool_size: int | None = None,
    pool_stride: int | None = None,
) -> ShallowSizes:
    """Return checked sizes. Those not given last as long as 25, 75 and 15 samples at 250 Hz."""
    default_stride = at_rate(15, spec)
    sizes = ShallowSizes(
        kernel_size=at_rate(25, spec) if kernel_size is None else kernel_size,
        pool_size=5 * default_stride if pool_size is None else pool_size,
        pool_stride=default_stride if pool_stride is None else pool_stride,
    )
    check_count("kernel_size", sizes.kernel_size, ModelError)
    check_count("pool_size", sizes.pool_size, ModelError)
    check_count("pool_stride", sizes.pool_stride, ModelError)
    return sizes


def shallow_min_times(spec: Spec) -> int:
    return shallow_sizes(spec).min_times


def ShallowConvNet(
    spec: Spec,
    *,
    filters: int = 40,
    kernel_size: int | None = None,
    pool_size: int | None = None,
    pool_stride: int | None = None,
    dropout: float = 0.5,
) -> keras.Model:
    """A network that reads the log power of learned filters, as filter-bank CSP does.

    From Schirrmeister et al. (2017), "Deep learning with convolutional neural networks for EEG
    decoding and visualization".

    Temporal filters pick frequency bands and spatial filters pick sources. Squaring, average
    pooling and a logarithm give their log power over time, which the head reads.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        filters: The number of temporal filters, and of spatial ones.
        kernel_size: Samples of a temporal filter; by default 0.1 s.
        pool_size: Samples over which power is averaged; by default about 0.3 s.
        pool_stride: Samples from one average to the next; by default 0.06 s.
        dropout: Share of features dropped before the head.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in ShallowConvNet(spec).trainable_weights)
        46084
    """
    eeg = eeg_input(spec)
    sizes = shallow_sizes(spec, kernel_size, pool_size, pool_stride)
    check_length("shallow-convnet", spec, sizes.min_times)
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.MergedTemporalSpatialConv(filters, sizes.kernel_size, name="temporal_spatial")(x)
    x = batch_norm("norm")(x)  # (batch, filters, times)
    x = keras.ops.cast(x, "float32")  # in float16, an artefact's square would overflow
    x = keras.ops.square(x)
    x = layers.TemporalPooling(
        sizes.pool_size, stride=sizes.pool_stride, name="pool", dtype="float32"
    )(x)
    x = keras.ops.log(keras.ops.maximum(x, _SMALLEST_POWER))
    x = layers.HashedDropout(dropout, name="dropout")(x)
    features = keras.layers.Flatten(name="features")(x)
    return keras.Model(eeg, head(features, spec), name="shallow_convnet")


def _deep_min_times(kernel_size: int, pool_size: int, blocks: int) -> int:
    """Work back from one sample after the last block to the samples needed before the first."""
    least = 1
    for _ in range(blocks):
        least = least * pool_size + kernel_size - 1
    return least


def DeepConvNet(
    spec: Spec,
    *,
    filters: Sequence[int] = _DEEP_FILTERS,
    kernel_size: int | None = None,
    pool_size: int = _DEEP_POOL_SIZE,
    dropout: float = 0.5,
) -> keras.Model:
    """A general-purpose network of four convolutional blocks.

    From Schirrmeister et al. (2017), "Deep learning with convolutional neural networks for EEG
    decoding and visualization".

    The first block has temporal and spatial filters, and each later block a temporal convolution
    that sees a longer stretch of time. All end in batch normalisation, ELU and max pooling. By
    default it needs about 1.8 s; for less, give fewer `filters`.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        filters: The number of filters in each block, with as many blocks as numbers.
        kernel_size: Samples of every filter; by default 0.04 s at the data's rate.
        pool_size: Samples of which the maximum is kept after each block.
        dropout: Share of units dropped between the blocks.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in DeepConvNet(spec).trainable_weights)
        282879
    """
    eeg = eeg_input(spec)
    if kernel_size is None:
        kernel_size = at_rate(_DEEP_KERNEL_AT_250_HZ, spec)
    if not isinstance(filters, list | tuple) or not filters:
        raise ModelError(f"filters needs a number for each block, as in [25, 50]; got {filters!r}.")
    check_length("deep-convnet", spec, _deep_min_times(kernel_size, pool_size, len(filters)))
    x = layers.Standardize(name="scaling")(eeg)
    for block, count in enumerate(filters, 1):
        if block == 1:
            x = layers.MergedTemporalSpatialConv(count, kernel_size, name="temporal_spatial")(x)
        else:
            x = layers.HashedDropout(dropout, name=f"dropout_{block}")(x)
            x = layers.TemporalConv(count, kernel_size, name=f"conv_{block}")(x)
        x = batch_norm(f"norm_{block}")(x)
        # ELU keeps the order of values, so it can wait until only the maxima are left.
        x = layers.TemporalPooling(pool_size, reduction="max", name=f"pool_{block}")(x)
        x = keras.layers.Activation("elu", name=f"elu_{block}")(x)
    features = keras.layers.Flatten(name="features")(x)
    return keras.Model(eeg, head(features, spec), name="deep_convnet")


ENTRIES = (
    Entry(
        "deep-convnet",
        DeepConvNet,
        description="Four blocks of convolution and max pooling",
        paper=_PAPER,
        min_times=lambda spec: _deep_min_times(
            at_rate(_DEEP_KERNEL_AT_250_HZ, spec), _DEEP_POOL_SIZE, len(_DEEP_FILTERS)
        ),
        jit_compile=True,
    ),
    Entry(
        "shallow-convnet",
        ShallowConvNet,
        description="Log power of learned temporal and spatial filters",
        paper=_PAPER,
        min_times=shallow_min_times,
        jit_compile=True,
    ),
)
