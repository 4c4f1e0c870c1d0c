"""EEGNet."""

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import MOMENTUM, batch_norm, eeg_input, head

_POOL_SIZES = (4, 8)


def EEGNet(
    spec: Spec,
    *,
    filters: int = 8,
    depth_multiplier: int = 2,
    kernel_size: int | None = None,
    separable_kernel_size: int | None = None,
    pool_sizes: tuple[int, int] = _POOL_SIZES,
    dropout: float = 0.25,
) -> keras.Model:
    """EEGNet-8,2, from "EEGNet: a compact convolutional neural network for EEG-based
    brain-computer interfaces".

    Args:
        spec: The data that it takes.
        filters: Temporal filters.
        depth_multiplier: Spatial filters for each.
        kernel_size: Samples of a temporal filter; by default half a second.
        separable_kernel_size: Of the second block; by default half a second too.
        pool_sizes: After each block.
        dropout: After each block.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 128, 512, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in EEGNet(spec).trainable_weights)
        2484
    """
    eeg = eeg_input(spec)
    check_length("eegnet", spec, pool_sizes[0] * pool_sizes[1])
    if kernel_size is None:
        kernel_size = max(1, round(spec.sfreq / 2))
    if separable_kernel_size is None:
        separable_kernel_size = max(1, round(spec.sfreq / 2 / pool_sizes[0]))
    convolutions = (
        layers.TemporalSpatialConv(
            filters,
            kernel_size,
            depth_multiplier=depth_multiplier,
            max_norm=1.0,
            momentum=MOMENTUM,
            name="temporal_spatial",
        ),
        layers.SeparableTemporalConv(
            filters * depth_multiplier, separable_kernel_size, name="separable"
        ),
    )
    x = layers.Standardize(name="scaling")(eeg)
    for block, (convolution, pool_size) in enumerate(zip(convolutions, pool_sizes, strict=True), 1):
        x = convolution(x)
        x = batch_norm(f"norm_{block}")(x)
        x = keras.layers.Activation("elu", name=f"elu_{block}")(x)
        x = layers.TemporalPooling(pool_size, name=f"pool_{block}")(x)
        x = layers.HashedDropout(dropout, name=f"dropout_{block}")(x)
    features = keras.layers.Flatten(name="features")(x)
    # The paper's limit on the head would keep a regression from reaching its labels.
    limit = None if spec.regression else keras.constraints.MaxNorm(0.25)
    return keras.Model(eeg, head(features, spec, kernel_constraint=limit), name="eegnet")


ENTRY = Entry(
    "eegnet",
    EEGNet,
    description="Compact convolutional network with learned temporal and spatial filters",
    paper="EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces",
    min_times=lambda spec: _POOL_SIZES[0] * _POOL_SIZES[1],
    jit_compile=True,
    steps_per_execution=16,
)
ENTRIES = (ENTRY,)
