"""ATCNet."""

from typing import Any

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.layers._initializers import glorot
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import MOMENTUM, at_rate, batch_norm, eeg_input, output

_WINDOWS = 5


def _pool_sizes(spec: Spec) -> tuple[int, int]:
    return at_rate(8, spec), 7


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
    """From "Physics-informed attention temporal convolutional network for EEG-based motor imagery
    classification".

    Two convolutional blocks make a short sequence. Sliding windows of it each have their own
    attention, causal convolutions and head, and the heads' scores are averaged. By default it
    needs about 1.1 s; for less, give fewer `windows`.

    Args:
        spec: The data that it takes.
        filters: Temporal filters.
        depth_multiplier: Spatial filters for each.
        kernel_size: Samples of a temporal filter; by default 0.256 s.
        second_kernel_size: Of the second block.
        pool_sizes: After each block; by default 0.032 s, and then 7.
        windows: How many.
        dropout: After each convolution, and after the attention.
        attention_dropout: Of the attention weights.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in ATCNet(spec).trainable_weights)
        113732
    """
    eeg = eeg_input(spec)
    pool_sizes = _pool_sizes(spec) if pool_sizes is None else pool_sizes
    check_length("atcnet", spec, windows * pool_sizes[0] * pool_sizes[1])
    convolutions = (
        layers.TemporalSpatialConv(
            filters,
            at_rate(64, spec) if kernel_size is None else kernel_size,
            depth_multiplier=depth_multiplier,
            momentum=MOMENTUM,
            name="temporal_spatial",
        ),
        layers.TemporalConv(
            filters * depth_multiplier, second_kernel_size, padding="same", name="conv_2"
        ),
    )
    x = layers.Standardize(name="scaling")(eeg)
    for block, (convolution, pool_size) in enumerate(zip(convolutions, pool_sizes, strict=True), 1):
        x = batch_norm(f"norm_{block}")(convolution(x))
        x = keras.layers.Activation("elu", name=f"elu_{block}")(x)
        x = layers.TemporalPooling(pool_size, name=f"pool_{block}")(x)
        x = layers.HashedDropout(dropout, name=f"dropout_{block}")(x)
    features = layers.WindowedAttentionTCN(
        windows, dropout=dropout, attention_dropout=attention_dropout, name="features"
    )(x)
    return _with_heads(eeg, features, spec)


def _with_heads(eeg: Any, features: Any, spec: Spec) -> keras.Model:
    (windows, maps), units = features.shape[1:], len(spec.classes) if spec.classes else 1
    scores = keras.layers.EinsumDense(
        "bwm,wmu->bwu",
        (windows, units),
        bias_axes="wu",
        kernel_initializer=glorot(maps, units),
        # As in EEGNet, the limit would keep a regression from reaching its labels.
        kernel_constraint=None if spec.regression else keras.constraints.MaxNorm(0.25, axis=1),
        name="head",
    )(features)
    mean = keras.layers.GlobalAveragePooling1D("channels_last", name="mean")(scores)
    return keras.Model(eeg, output(mean, spec), name="atcnet")


ENTRIES = (
    Entry(
        "atcnet",
        ATCNet,
        description="Learned filters, then attention and causal convolutions on sliding windows",
        paper="Physics-informed attention temporal convolutional network for EEG-based motor "
        "imagery classification",
        min_times=lambda spec: _WINDOWS * _pool_sizes(spec)[0] * _pool_sizes(spec)[1],
        with_new_head=lambda model, spec: _with_heads(
            model.inputs[0], model.get_layer("features").output, spec
        ),
        jit_compile=True,
    ),
)
