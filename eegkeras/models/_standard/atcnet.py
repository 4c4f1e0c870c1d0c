"""ATCNet."""

from typing import Any

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.layers._internal import glorot
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import MOMENTUM, at_rate, eeg_input, output
from eegkeras.models._standard.eegnet import two_blocks

_WINDOWS = 5


def _default_pool_sizes(spec: Spec) -> tuple[int, int]:
    return at_rate(8, spec), 7


def _min_times(windows: int, pool_sizes: tuple[int, int]) -> int:
    """Pooling must leave at least one step for each sliding window."""
    return windows * pool_sizes[0] * pool_sizes[1]


def ATCNet(
    spec: Spec,
    *,
    filters: int = 16,
    depth_multiplier: int = 2,
    kernel_size: int | None = None,
    second_kernel_size: int = 16,
    pool_sizes: tuple[int, int] | None = None,
    windows: int = _WINDOWS,
    dropout: float = 0.3,
    attention_dropout: float = 0.5,
) -> keras.Model:
    """ATCNet: convolutions, then attention and a temporal convolutional network.

    From Altaheri, Muhammad and Alsulaiman (2023), "Physics-informed attention temporal
    convolutional network for EEG-based motor imagery classification".

    Two convolutional blocks like EEGNet's turn the signal into a short sequence. Each sliding
    window of that sequence has its own attention, which weighs its steps, its own causal
    convolutions, which summarise them, and its own head. The heads' scores are averaged. By default
    it needs about 1.1 s; for less, give fewer `windows`.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        filters: The number of temporal filters.
        depth_multiplier: The number of spatial filters for each temporal filter.
        kernel_size: Samples of a temporal filter; by default 0.256 s.
        second_kernel_size: Samples of a filter in the second block.
        pool_sizes: Samples averaged into one after each block; by default 0.032 s, and then 7.
        windows: The number of sliding windows.
        dropout: Share of units dropped after each convolution, and after the attention.
        attention_dropout: Share of the attention weights that is dropped.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in ATCNet(spec).trainable_weights)
        113732
    """
    eeg = eeg_input(spec)
    if pool_sizes is None:
        pool_sizes = _default_pool_sizes(spec)
    if kernel_size is None:
        kernel_size = at_rate(64, spec)
    check_length("atcnet", spec, _min_times(windows, pool_sizes))

    temporal_spatial = layers.TemporalSpatialConv(
        filters,
        kernel_size,
        depth_multiplier=depth_multiplier,
        momentum=MOMENTUM,
        name="temporal_spatial",
    )
    temporal = layers.TemporalConv(
        filters * depth_multiplier, second_kernel_size, padding="same", name="conv_2"
    )
    x = layers.Standardize(name="scaling")(eeg)
    x = two_blocks(x, (temporal_spatial, temporal), pool_sizes, dropout)  # (batch, maps, steps)
    features = layers.WindowedAttentionTCN(
        windows, dropout=dropout, attention_dropout=attention_dropout, name="features"
    )(x)
    return _with_heads(eeg, features, spec)


def _with_heads(eeg: Any, features: Any, spec: Spec) -> keras.Model:
    """End the model in a head for each window of `(batch, windows, maps)`, and their mean."""
    windows, maps = features.shape[1:]
    # The paper's limit on the heads would keep a regression from reaching its labels.
    limit = None if spec.regression else keras.constraints.MaxNorm(0.25, axis=1)
    scores = keras.layers.EinsumDense(
        "bwm,wmu->bwu",  # batch, windows, maps, units
        (windows, spec.n_outputs),
        bias_axes="wu",
        kernel_initializer=glorot(maps, spec.n_outputs),
        kernel_constraint=limit,
        name="head",
    )(features)
    mean = keras.layers.GlobalAveragePooling1D("channels_last", name="mean")(scores)
    return keras.Model(eeg, output(mean, spec), name="atcnet")


def _with_new_heads(model: keras.Model, spec: Spec) -> keras.Model:
    return _with_heads(model.inputs[0], model.get_layer("features").output, spec)


ENTRIES = (
    Entry(
        "atcnet",
        ATCNet,
        description="Learned filters, then attention and causal convolutions on sliding windows",
        paper="Physics-informed attention temporal convolutional network for EEG-based motor "
        "imagery classification",
        min_times=lambda spec: _min_times(_WINDOWS, _default_pool_sizes(spec)),
        with_new_head=_with_new_heads,
        jit_compile=True,
    ),
)
