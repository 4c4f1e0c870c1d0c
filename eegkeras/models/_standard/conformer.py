"""The EEG Conformer."""

from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import batch_norm, eeg_input, head
from eegkeras.models._standard.convnets import shallow_min_times, shallow_sizes

_EXPANSION = 4
_CLASSIFIER = ((256, 0.5), (32, 0.3))  # units, and the dropout after them


def Conformer(
    spec: Spec,
    *,
    filters: int = 40,
    kernel_size: int | None = None,
    pool_size: int | None = None,
    pool_stride: int | None = None,
    blocks: int = 6,
    heads: int = 10,
    dropout: float = 0.5,
) -> keras.Model:
    """From "EEG Conformer: Convolutional Transformer for EEG Decoding and Visualization".

    The filters and pooling of `ShallowConvNet` make tokens, a transformer encodes them, and two
    hidden dense layers read them all.

    Args:
        spec: The data that it takes.
        filters: Temporal filters, spatial ones, and numbers in a token.
        kernel_size: This and the next two are as in `ShallowConvNet`.
        pool_size: Samples in a token.
        pool_stride: From one token to the next.
        blocks: Of the transformer.
        heads: Of attention. They must divide `filters`.
        dropout: Of the tokens, and within the transformer.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in Conformer(spec).trainable_weights)
        789572
    """
    eeg = eeg_input(spec)
    kernel_size, pool_size, pool_stride = shallow_sizes(spec, kernel_size, pool_size, pool_stride)
    check_length("conformer", spec, kernel_size + pool_size - 1)
    for name, count in (("filters", filters), ("blocks", blocks), ("heads", heads)):
        check_count(name, count, ModelError)
    if filters % heads:
        raise ModelError(f"{heads} heads can't share {filters} filters equally. Change either.")
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.MergedTemporalSpatialConv(
        filters, kernel_size, spatial_bias=True, name="temporal_spatial"
    )(x)
    x = keras.layers.Activation("elu", name="elu")(batch_norm("norm")(x))
    x = layers.TemporalPooling(pool_size, stride=pool_stride, name="pool")(x)
    x = layers.HashedDropout(dropout, name="dropout")(x)
    x = keras.layers.Dense(filters, name="tokens")(keras.layers.Permute((2, 1), name="by_time")(x))
    for block in range(1, blocks + 1):
        x = _encode(x, heads, dropout, f"block_{block}")
    x = keras.layers.Flatten(name="flat")(x)
    for number, (units, rate) in enumerate(_CLASSIFIER, 1):
        x = keras.layers.Dense(units, "elu", name=f"dense_{number}")(x)
        x = layers.HashedDropout(rate, name=f"dense_{number}_dropout")(x)
    return keras.Model(eeg, head(x, spec), name="conformer")


def _encode(tokens: Any, heads: int, dropout: float, name: str) -> Any:
    """A transformer block that normalises before each of its two residual branches."""
    size = tokens.shape[2]
    attention = [layers.SelfAttention(heads, size // heads, dropout=dropout, name=f"{name}_heads")]
    feed_forward = [
        keras.layers.Dense(_EXPANSION * size, "gelu", name=f"{name}_wide"),
        layers.HashedDropout(dropout, name=f"{name}_wide_dropout"),
        keras.layers.Dense(size, name=f"{name}_narrow"),
    ]
    for number, branch in enumerate((attention, feed_forward), 1):
        x = keras.layers.LayerNormalization(epsilon=1e-5, name=f"{name}_norm_{number}")(tokens)
        for layer in (*branch, layers.HashedDropout(dropout, name=f"{name}_dropout_{number}")):
            x = layer(x)
        tokens = keras.layers.Add(name=f"{name}_sum_{number}")([tokens, x])
    return tokens


ENTRIES = (
    Entry(
        "conformer",
        Conformer,
        description="Learned temporal and spatial filters, then a transformer",
        paper="EEG Conformer: Convolutional Transformer for EEG Decoding and Visualization",
        min_times=shallow_min_times,
        learning_rate=2e-4,
        jit_compile=True,
    ),
)
