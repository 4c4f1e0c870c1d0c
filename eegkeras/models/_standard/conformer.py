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

_EXPANSION = 4  # how much wider than a token a feed-forward layer is
_DROPOUT = 0.5
# With more, the outputs are on another scale once dropout is off. A class survives that.
_DROPOUT_IN_REGRESSION = 0.1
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
    dropout: float | None = None,
) -> keras.Model:
    """A convolutional network followed by a transformer.

    From Song et al. (2023), "EEG Conformer: Convolutional Transformer for EEG Decoding and
    Visualization".

    The filters and pooling of `ShallowConvNet` turn each stretch of time into a token. A
    transformer relates the tokens to one another, and two hidden dense layers read them all.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        filters: The number of temporal filters, of spatial ones, and of values in a token.
        kernel_size: Samples of a temporal filter; by default 0.1 s.
        pool_size: Samples averaged into a token; by default about 0.3 s.
        pool_stride: Samples from one token to the next; by default 0.06 s.
        blocks: The number of transformer blocks.
        heads: The number of attention heads, which must divide `filters`.
        dropout: Share of units dropped from the tokens, and within the transformer; by
            default 0.5, or 0.1 for a regression.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, `heads` doesn't divide `filters`, or the window is too
            short for the model.

    Examples:
        >>> spec = Spec([f"E{i}" for i in range(22)], 250, 1000, classes=["a", "b", "c", "d"])
        >>> sum(weight.numpy().size for weight in Conformer(spec).trainable_weights)
        789572
    """
    eeg = eeg_input(spec)
    if dropout is None:
        dropout = _DROPOUT_IN_REGRESSION if spec.regression else _DROPOUT
    sizes = shallow_sizes(spec, kernel_size, pool_size, pool_stride)
    check_length("conformer", spec, sizes.min_times)
    check_count("filters", filters, ModelError)
    check_count("blocks", blocks, ModelError)
    check_count("heads", heads, ModelError)
    if filters % heads:
        raise ModelError(f"{heads} heads can't share {filters} filters equally. Change either.")

    x = layers.Standardize(name="scaling")(eeg)
    x = layers.MergedTemporalSpatialConv(
        filters, sizes.kernel_size, spatial_bias=True, name="temporal_spatial"
    )(x)
    x = batch_norm("norm")(x)
    x = keras.layers.Activation("elu", name="elu")(x)
    x = layers.TemporalPooling(sizes.pool_size, stride=sizes.pool_stride, name="pool")(x)
    x = layers.HashedDropout(dropout, name="dropout")(x)
    x = keras.layers.Permute((2, 1), name="by_time")(x)  # (batch, tokens, filters)
    x = keras.layers.Dense(filters, name="tokens")(x)

    for block in range(1, blocks + 1):
        x = _transformer_block(x, heads, dropout, f"block_{block}")

    x = keras.layers.Flatten(name="flat")(x)
    for number, (units, rate) in enumerate(_CLASSIFIER, 1):
        x = keras.layers.Dense(units, "elu", name=f"dense_{number}")(x)
        x = layers.HashedDropout(rate, name=f"dense_{number}_dropout")(x)
    return keras.Model(eeg, head(x, spec), name="conformer")


def _transformer_block(tokens: Any, heads: int, dropout: float, name: str) -> Any:
    """Add two residual branches to the tokens, each of which starts by normalising them."""
    size = tokens.shape[2]
    attention = [layers.SelfAttention(heads, size // heads, dropout=dropout, name=f"{name}_heads")]
    feed_forward = [
        keras.layers.Dense(_EXPANSION * size, "gelu", name=f"{name}_wide"),
        layers.HashedDropout(dropout, name=f"{name}_wide_dropout"),
        keras.layers.Dense(size, name=f"{name}_narrow"),
    ]
    for number, branch in enumerate((attention, feed_forward), 1):
        x = keras.layers.LayerNormalization(epsilon=1e-5, name=f"{name}_norm_{number}")(tokens)
        last_dropout = layers.HashedDropout(dropout, name=f"{name}_dropout_{number}")
        for layer in (*branch, last_dropout):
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
