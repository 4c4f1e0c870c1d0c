"""The filter bank that `cca` and `trca` share.

From Chen et al. (2015), "Filter bank canonical correlation analysis for implementing a high-speed
SSVEP-based brain-computer interface". Its bands end alike and start ever higher, so each leaves out
one more harmonic, and the rhythms beneath it.
"""

import dataclasses
import math
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import CosineTransform
from eegkeras.models._core.parts import eeg_input, predict_windows

# In Hz.
_HIGHEST_FREQUENCY = 90
_MARGIN = 2  # by which a band starts under its harmonic
_CHUNK_SIZE = 256


@dataclasses.dataclass(frozen=True)
class FilterBank:
    """Bands of a window's cosine coefficients, each from one of `firsts` up to `stop`."""

    spec: Spec
    firsts: list[int]
    stop: int

    @classmethod
    def of(cls, data: Dataset, bands: int, lowest_rate: float) -> "FilterBank":
        """At most this many bands. One is left out if any sine would correlate with it fully."""
        spec = data.spec
        low_pass = data.recipe.band and data.recipe.band[1]
        highest = min(_HIGHEST_FREQUENCY, spec.sfreq / 2, low_pass or math.inf)
        stop = min(spec.n_times, math.ceil(2 * highest * spec.duration))
        edges = (number * lowest_rate - _MARGIN for number in range(1, bands + 1))
        firsts = sorted({max(1, math.ceil(2 * hz * spec.duration)) for hz in edges})
        if stop - firsts[0] < 2:
            raise ModelError(
                f"The windows hold nothing from {lowest_rate:g} Hz up, where a flicker would show. "
                "Lengthen --window, or raise --band and --resample."
            )
        wide_enough = [first for first in firsts[1:] if stop - first > 2 * spec.n_channels]
        return cls(spec, [firsts[0], *wide_enough], stop)

    @property
    def highest(self) -> float:
        """In Hz."""
        return self.stop / 2 / self.spec.duration

    def summing_kernel(self, targets: int) -> np.ndarray:
        """`(bands * targets, targets)`: adds up each target's bands, with the paper's weights."""
        weights = np.arange(1, len(self.firsts) + 1) ** -1.25 + 0.25
        return np.kron(weights[:, None] / weights.sum(), np.eye(targets))

    def opening(self) -> tuple[Any, Any]:
        """A model's input, and its cosine coefficients."""
        eeg = eeg_input(self.spec)
        return eeg, CosineTransform(self.stop, name="cosine_transform")(eeg)


def outputs_on(data: Dataset, eeg: Any, tensor: Any) -> np.ndarray:
    """The values that a tensor of a model's graph has for these examples."""
    model = keras.Model(eeg, tensor)
    return np.concatenate([predict_windows(model, x) for x in data._chunks(_CHUNK_SIZE)])
