"""ShallowConvNet and DeepConvNet."""

from collections.abc import Sequence

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import at_rate, batch_norm, eeg_input, head

_PAPER = "Deep learning with convolutional neural networks for EEG decoding and visualization"
_SMALLEST_POWER = 1e-6
_DEEP_FILTERS, _DEEP_POOL_SIZE = (25, 50, 100, 200), 3


def shallow_sizes(
    spec: Spec,
    kernel_size: int | None = None,
    pool_size: int | None = None,
    pool_stride: int | None = None,
) -> tuple[int, int, int]:
    """Those not given last as long as 25, 75 and 15 samples do at 250 Hz."""
    sizes = {
        "kernel_size": at_rate(25, spec) if kernel_size is None else kernel_size,
        "pool_size": 5 * at_rate(15, spec) if pool_size is None else pool_size,
        "pool_stride": at_rate(15, spec) if pool_stride is None else pool_stride,
    }
    for name, size in sizes.items():
        check_count(name, size, ModelError)
    return sizes["kernel_size"], sizes["pool_size"], sizes["pool_stride"]


def shallow_min_times(spec: Spec) -> int:
    kernel_size, pool_size, _ = shallow_sizes(spec)
    return kernel_size + pool_size - 1


def ShallowConvNet(
    spec: Spec,
    *,
    filters: int = 40,
    kernel_size: int | None = None,
    pool_size: int | None = None,
    pool_stride: int | None = None,
    dropout: float = 0.5,
) -> keras.Model:
    """From "Deep learning with convolutional neural networks for EEG decoding and visualization".

    It learns filters and reads the logarithm of their power, as filter-bank CSP does.

    Args:
        spec: The data that it takes.
        filters: Temporal filters, and spatial ones.
        kernel_size: Samples of a temporal filter; by default 0.1 s.
        pool_size: Samples over which power is averaged; by default about 0.3 s.
        pool_stride: By default 0.06 s.
        dropout: Before the output.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in ShallowConvNet(spec).trainable_weights)
        46084
    """
    eeg = eeg_input(spec)
    kernel_size, pool_size, pool_stride = shallow_sizes(spec, kernel_size, pool_size, pool_stride)
    check_length("shallow-convnet", spec, kernel_size + pool_size - 1)
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.MergedTemporalSpatialConv(filters, kernel_size, name="temporal_spatial")(x)
    # In float16, an artefact's square would overflow.
    x = keras.ops.square(keras.ops.cast(batch_norm("norm")(x), "float32"))
    x = layers.TemporalPooling(pool_size, stride=pool_stride, name="pool", dtype="float32")(x)
    x = keras.ops.log(keras.ops.maximum(x, _SMALLEST_POWER))
    x = layers.HashedDropout(dropout, name="dropout")(x)
    features = keras.layers.Flatten(name="features")(x)
    return keras.Model(eeg, head(features, spec), name="shallow_convnet")


def _deep_min_times(kernel_size: int, pool_size: int, blocks: int) -> int:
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
    """From "Deep learning with convolutional neural networks for EEG decoding and visualization".

    Temporal and spatial filters, then further convolutions, each with batch normalisation, ELU
    and max pooling. By default it needs about 1.8 s; for less, give fewer `filters`.

    Args:
        spec: The data that it takes.
        filters: Of each block.
        kernel_size: Samples of every filter; by default 0.04 s at the data's rate.
        pool_size: After each block.
        dropout: Between the blocks.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in DeepConvNet(spec).trainable_weights)
        282879
    """
    eeg = eeg_input(spec)
    kernel_size = at_rate(10, spec) if kernel_size is None else kernel_size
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
            at_rate(10, spec), _DEEP_POOL_SIZE, len(_DEEP_FILTERS)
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
