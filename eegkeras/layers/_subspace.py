"""The channels and directions in which training data has any signal."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from keras import ops

from eegkeras.layers._base import FrontEnd, check_signal_shape, register

# A spread is compared with that of the loudest channel, but never with more than this: one
# channel of huge artefacts must not make the others look empty.
_ORDINARY_MICROVOLTS = 10.0
# Up to this share of it, a spread is the rounding of float32 arithmetic.
_ROUNDING_SHARE = 5e-4
# Up to this share, it may be the rounding of a file's integers. Real EEG can be as small, so
# that needs more evidence: a few spreads that lie far under all the others.
_QUANTISATION_SHARE, _GAP = 0.03, 10
_PERCENT_OF_WINDOWS = 95  # a dead electrode still pops now and then
_FEWEST_SAMPLES_TO_VARY = 8
_FEWEST_SAMPLES_FOR_EACH_DIRECTION = 4


@dataclasses.dataclass(frozen=True, eq=False)
class ChannelMap:
    """`matrix @ windows + offset`, of shapes `(channels, channels)` and `(channels, 1)`."""

    matrix: np.ndarray
    offset: np.ndarray

    @classmethod
    def keeping(cls, live: np.ndarray) -> "ChannelMap":
        """Sets every channel outside this mask to zero."""
        return cls(np.diag(live.astype(float)), np.zeros((len(live), 1)))

    @property
    def changes_nothing(self) -> bool:
        return np.array_equal(self.matrix, np.eye(len(self.matrix)))

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        if self.changes_nothing:
            return windows
        return (self.matrix @ windows + self.offset).astype(np.float32)

    def then(self, second: "ChannelMap") -> "ChannelMap":
        return ChannelMap(second.matrix @ self.matrix, second.matrix @ self.offset + second.offset)


def live_channels(windows: np.ndarray, *, of_power: bool = False) -> np.ndarray:
    """The mask of the channels that vary. If none does, all count as live."""
    spreads = _spreads(_variation(windows, of_power))
    dead = _empty(spreads, spreads.max(), of_power)
    return ~dead if not dead.all() else dead


def onto_span(windows: np.ndarray, first: ChannelMap, *, of_power: bool = False) -> ChannelMap:
    """`first`, and then the orthogonal projection onto the directions that its output spans."""
    live = np.asarray(first.matrix.any(axis=1))
    signal = first(windows)[:, live]  # (windows, live channels, times)
    if signal[:, 0].size < _FEWEST_SAMPLES_FOR_EACH_DIRECTION * live.sum():
        return first  # so few samples leave directions empty by chance
    variation = _variation(signal, of_power)
    # Every window counts alike, or one artefact would set the directions.
    alike = variation / (np.linalg.norm(variation, axis=(1, 2), keepdims=True) + 1e-300)
    directions = np.linalg.eigh(np.tensordot(alike, alike, ((0, 2), (0, 2))))[1].T
    empty = _empty(_spreads(directions @ variation), _spreads(variation).max(), of_power)
    if empty.all() or not empty.any():
        return first
    removed = np.zeros(first.matrix.shape)
    removed[np.ix_(live, live)] = directions[empty].T @ directions[empty]
    mean = np.zeros(first.offset.shape)
    mean[live, 0] = signal.mean(axis=(0, 2), dtype=float)
    return first.then(ChannelMap(np.eye(len(live)) - removed, removed @ mean))


def _variation(windows: np.ndarray, of_power: bool) -> np.ndarray:
    """Within each window, since a dead channel may rest at another level in every recording."""
    has_time = not of_power and windows.shape[2] >= _FEWEST_SAMPLES_TO_VARY
    return windows - windows.mean(axis=2 if has_time else 0, keepdims=True, dtype=float)


def _spreads(variation: np.ndarray) -> np.ndarray:
    """For each row, the root mean square that nearly all windows stay under."""
    return np.percentile(np.sqrt(np.mean(variation**2, axis=2)), _PERCENT_OF_WINDOWS, axis=0)


def _empty(spreads: np.ndarray, loudest: float, of_power: bool) -> np.ndarray:
    """The mask of the spreads that are nothing but rounding."""
    ordinary = min(loudest, _ORDINARY_MICROVOLTS)
    if of_power:
        return spreads <= _ROUNDING_SHARE**2 * ordinary
    limit = _ROUNDING_SHARE * ordinary
    rising = np.sort(spreads[spreads > limit])
    for spread, next_spread in itertools.pairwise(rising[: len(rising) // 2 + 1]):
        if spread <= _QUANTISATION_SHARE * ordinary and next_spread >= _GAP * spread:
            limit = spread
    return spreads <= limit


@register
class SignalSubspace(FrontEnd):
    """Pass on only what the training data had: its live channels, and the directions they span.

    A model's weights are arbitrary where its training data was empty. This layer sets a dead
    channel to zero, and projects out what an average reference, ICA or bridged electrodes had
    removed. `train` and `models.create` put one before any model whose data needs it.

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
        super().__init__(**{"dtype": "float32", **kwargs})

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
        """Find the subspace of a batch of training examples."""
        if not self.built:
            self.build(data.shape)
        found = onto_span(data, ChannelMap.keeping(live_channels(data)))
        self.set_weights([found.matrix, found.offset])

    def call(self, inputs: Any) -> Any:
        return ops.einsum("dc,bct->bdt", self.matrix, inputs) + self.offset

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape
