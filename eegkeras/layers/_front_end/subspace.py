"""The channels and directions in which training data has any signal.

A direction is a weighted sum of channels. The spread of a channel or direction is the root mean
square that it stays under in nearly all windows. One whose spread is mere rounding is empty.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np
from keras import ops

from eegkeras.layers._base import FrontEnd, check_signal_shape, register

# Spreads are judged against a reference: that of the loudest channel, but never more than this,
# so that one channel of huge artefacts doesn't make the others look empty.
_ORDINARY_MICROVOLTS = 10.0
# Up to this share of the reference, a spread is the rounding of float32 arithmetic.
_ROUNDING_SHARE = 5e-4
# Up to this share, a spread may be the rounding of a file's integers. Real EEG can be as small,
# so that needs more evidence: the next larger spread must be `_QUANTISATION_GAP` times as large.
_QUANTISATION_SHARE = 0.03
_QUANTISATION_GAP = 10
_PERCENT_OF_WINDOWS = 95  # not 100, since a dead electrode still pops now and then
_FEWEST_SAMPLES_TO_VARY = 8
_FEWEST_SAMPLES_FOR_EACH_DIRECTION = 4
_NORM_FLOOR = 1e-300  # keeps a flat window from being divided by zero


@dataclasses.dataclass(frozen=True, eq=False)
class ChannelMap:
    """An affine map of the channels: calling it gives `matrix @ windows + offset`."""

    matrix: np.ndarray  # (channels, channels)
    offset: np.ndarray  # (channels, 1)

    @classmethod
    def keeping(cls, live: np.ndarray) -> "ChannelMap":
        """The map that sets every channel outside the mask `live` to zero."""
        return cls(np.diag(live.astype(float)), np.zeros((len(live), 1)))

    @property
    def changes_nothing(self) -> bool:
        return np.array_equal(self.matrix, np.eye(len(self.matrix)))

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        if self.changes_nothing:
            return windows
        return (self.matrix @ windows + self.offset).astype(np.float32)

    def then(self, second: "ChannelMap") -> "ChannelMap":
        """The map that applies this one and then `second`."""
        return ChannelMap(second.matrix @ self.matrix, second.matrix @ self.offset + second.offset)


def live_channels(windows: np.ndarray, *, of_power: bool = False) -> np.ndarray:
    """Find the channels that vary. If none does, all count as live.

    Args:
        windows: `(windows, channels, times)`.
        of_power: Whether the values are band powers and not a signal.

    Returns:
        A mask, `(channels,)`.
    """
    spreads = _spreads(_variation(windows, of_power))
    dead = _is_empty(spreads, loudest=spreads.max(), of_power=of_power)
    if dead.all():
        return np.ones_like(dead)
    return ~dead


def onto_span(windows: np.ndarray, first: ChannelMap, *, of_power: bool = False) -> ChannelMap:
    """Extend a map by the orthogonal projection onto the directions that its output spans.

    Args:
        windows: `(windows, channels, times)`.
        first: The map to apply before the projection, such as one that zeroes dead channels.
        of_power: Whether the values are band powers and not a signal.

    Returns:
        `first` and then the projection; or `first` alone, if there is nothing to project out.
    """
    live = np.asarray(first.matrix.any(axis=1))
    signal = first(windows)[:, live]  # (windows, live channels, times)
    n_windows, n_live, n_times = signal.shape
    if n_windows * n_times < _FEWEST_SAMPLES_FOR_EACH_DIRECTION * n_live:
        return first  # so few samples leave directions empty by chance

    variation = _variation(signal, of_power)
    directions = _principal_directions(variation)
    loudest = _spreads(variation).max()
    empty = _is_empty(_spreads(directions @ variation), loudest=loudest, of_power=of_power)
    if empty.all() or not empty.any():
        return first

    # Along an empty direction, every window gets the value of the training data's mean.
    onto_empty = np.zeros(first.matrix.shape)
    onto_empty[np.ix_(live, live)] = directions[empty].T @ directions[empty]
    mean = np.zeros(first.offset.shape)
    mean[live, 0] = signal.mean(axis=(0, 2), dtype=float)
    projection = ChannelMap(matrix=np.eye(len(live)) - onto_empty, offset=onto_empty @ mean)
    return first.then(projection)


def _variation(windows: np.ndarray, of_power: bool) -> np.ndarray:
    """The windows less their mean.

    That is each window's own mean, since a dead channel may rest at another level in every
    recording. Band powers and very short windows lose the mean over all windows instead.
    """
    has_time = not of_power and windows.shape[2] >= _FEWEST_SAMPLES_TO_VARY
    axis = 2 if has_time else 0
    return windows - windows.mean(axis=axis, keepdims=True, dtype=float)


def _principal_directions(variation: np.ndarray) -> np.ndarray:
    """The principal axes of `(windows, channels, times)`, as rows of `(channels, channels)`."""
    # Every window counts alike, or one artefact would set the directions.
    norms = np.linalg.norm(variation, axis=(1, 2), keepdims=True)
    normalised = variation / (norms + _NORM_FLOOR)
    scatter = np.tensordot(normalised, normalised, axes=((0, 2), (0, 2)))
    _, eigenvectors = np.linalg.eigh(scatter)
    return eigenvectors.T


def _spreads(variation: np.ndarray) -> np.ndarray:
    """The spread of each row of `(windows, rows, times)`: `(rows,)`."""
    root_mean_squares = np.sqrt(np.mean(variation**2, axis=2))
    return np.percentile(root_mean_squares, _PERCENT_OF_WINDOWS, axis=0)


def _is_empty(spreads: np.ndarray, *, loudest: float, of_power: bool) -> np.ndarray:
    """The mask of the spreads that are nothing but rounding."""
    reference = min(loudest, _ORDINARY_MICROVOLTS)
    if of_power:
        return spreads <= _ROUNDING_SHARE**2 * reference
    limit = _ROUNDING_SHARE * reference
    # Raise the limit to the last wide gap among the smaller half of the remaining spreads.
    rising = np.sort(spreads[spreads > limit])
    smaller_half = rising[: len(rising) // 2 + 1]
    for spread, next_spread in itertools.pairwise(smaller_half):
        if spread <= _QUANTISATION_SHARE * reference and next_spread >= _QUANTISATION_GAP * spread:
            limit = spread
    return spreads <= limit


@register
class SignalSubspace(FrontEnd):
    """Pass on only what the training data had: its live channels, and the directions they span.

    A model's weights are arbitrary where its training data was empty. This layer sets a dead
    channel to zero, and projects out what an average reference, ICA or bridged electrodes had
    removed. `train` and `models.create` put one before any model whose data needs it.

    Args:
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: When the layer is built: the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> windows = np.random.default_rng(0).normal(0, 10, (20, 3, 16))
        >>> windows[:, 1] = 400
        >>> layer = SignalSubspace()
        >>> layer.adapt(windows)
        >>> np.asarray(layer(np.full((1, 3, 16), 7.0)))[0, :, 0].tolist()
        [7.0, 0.0, 7.0]
    """

    def __init__(self, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)
        channels = input_shape[1]
        self.matrix = self.add_weight(
            name="matrix", shape=(channels, channels), initializer="identity", trainable=False
        )
        self.offset = self.add_weight(
            name="offset", shape=(channels, 1), initializer="zeros", trainable=False
        )

    def adapt(self, data: np.ndarray) -> None:
        """Find the live channels of the data and the subspace that they span, and project onto it.

        Args:
            data: Training examples in microvolts, of shape `(examples, channels, times)`.

        Raises:
            ModelError: The layer is not yet built, and `data` doesn't have three axes.
        """
        if not self.built:
            self.build(data.shape)
        without_dead_channels = ChannelMap.keeping(live_channels(data))
        subspace = onto_span(data, without_dead_channels)
        self.set_weights([subspace.matrix, subspace.offset])

    def call(self, inputs: Any) -> Any:
        return ops.einsum("dc,bct->bdt", self.matrix, inputs) + self.offset

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape
