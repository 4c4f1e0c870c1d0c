"""EEGNet."""

from collections.abc import Sequence
from typing import Any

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
    statistics: str = "sampled",
) -> keras.Model:
    """EEGNet-8,2, a compact convolutional network.

    From Lawhern et al. (2018), "EEGNet: a compact convolutional neural network for EEG-based
    brain-computer interfaces".

    The first block learns frequency filters, and spatial filters for each of them. The second, a
    separable convolution, summarises each map over time and then mixes the maps. Each block ends
    in batch normalisation, ELU, average pooling and dropout.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        filters: The number of temporal filters.
        depth_multiplier: The number of spatial filters for each temporal filter.
        kernel_size: Samples of a temporal filter; by default half a second.
        separable_kernel_size: Samples of a filter in the second block; by default half a second.
        pool_sizes: Samples averaged into one after each of the two blocks.
        dropout: Share of units dropped after each of the two blocks.
        statistics: `exact` gives the first batch normalisation the statistics of the whole batch,
            as in the paper. `sampled` estimates them, which makes a step much shorter. The next
            batch normalisation cancels them either way.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, or the window is too short for the model.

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

    temporal_spatial = layers.TemporalSpatialConv(
        filters,
        kernel_size,
        depth_multiplier=depth_multiplier,
        max_norm=1.0,
        statistics=statistics,
        momentum=MOMENTUM,
        name="temporal_spatial",
    )
    separable = layers.SeparableTemporalConv(
        filters * depth_multiplier, separable_kernel_size, name="separable"
    )
    x = layers.Standardize(name="scaling")(eeg)
    x = two_blocks(x, (temporal_spatial, separable), pool_sizes, dropout)  # (batch, maps, steps)
    features = keras.layers.Flatten(name="features")(x)
    # The paper's limit on the head would keep a regression from reaching its labels.
    limit = None if spec.regression else keras.constraints.MaxNorm(0.25)
    return keras.Model(eeg, head(features, spec, kernel_constraint=limit), name="eegnet")


def two_blocks(
    x: Any, convolutions: Sequence[keras.layers.Layer], pool_sizes: Sequence[int], dropout: float
) -> Any:
    """Apply each convolution, followed by batch normalisation, ELU, pooling and dropout."""
    for block, (convolution, pool_size) in enumerate(zip(convolutions, pool_sizes, strict=True), 1):
        x = convolution(x)
        x = batch_norm(f"norm_{block}")(x)
        x = keras.layers.Activation("elu", name=f"elu_{block}")(x)
        x = layers.TemporalPooling(pool_size, name=f"pool_{block}")(x)
        x = layers.HashedDropout(dropout, name=f"dropout_{block}")(x)
    return x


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
