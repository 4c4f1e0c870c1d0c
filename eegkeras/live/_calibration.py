"""Calibrating a model of aligned data on the first seconds of a stream."""

import copy
from collections.abc import Sequence

import mne
import numpy as np

from eegkeras.live._source import Chunk
from eegkeras.preprocessing import Recipe
from eegkeras.serving import Decoder

_FEWEST_EVENTS = 10  # fewer windows than this say less of the person than all the signal does
_LONGEST_STEP = 1.5  # samples
# These say how to read the training files, or are steps that a stream lacks.
_NOT_FOR_A_STREAM = ("channel_names", "exclude", "trigger_mask", "clean")


class Calibration:
    """Collects signal until there are `seconds` of it."""

    def __init__(self, channels: Sequence[str], sfreq: float, seconds: float) -> None:
        self._channels = list(channels)
        self._sfreq = sfreq
        self._needed = round(seconds * sfreq)
        self._chunks: list[Chunk] = []
        self._count = 0

    @property
    def is_complete(self) -> bool:
        return self._count >= self._needed

    def add(self, chunk: Chunk) -> None:
        if len(chunk.times) or chunk.events:
            self._chunks.append(chunk)
            self._count += len(chunk.times)

    def clear(self) -> None:
        self._chunks = []
        self._count = 0

    def applied_to(self, decoder: Decoder, recipe: Recipe) -> Decoder:
        """The calibrated decoder. `recipe` says where the stream's windows lie."""
        reader = copy.copy(decoder)
        reader.recipe = recipe.replace(interpolate=False, **dict.fromkeys(_NOT_FOR_A_STREAM))
        calibrated = reader.calibrate(self._recording())
        calibrated.recipe = decoder.recipe
        return calibrated

    def _recording(self) -> mne.io.BaseRaw:
        signal = np.concatenate([chunk.signal for chunk in self._chunks], axis=1)[:, : self._needed]
        times = np.concatenate([chunk.times for chunk in self._chunks])[: self._needed]
        info = mne.create_info(self._channels, self._sfreq, "eeg")
        raw = mne.io.RawArray(signal.astype(float) * 1e-6, info, verbose="error")
        steps = np.diff(times) * self._sfreq
        for sample in np.flatnonzero((steps > _LONGEST_STEP) | (steps < 0)) + 1:
            raw.annotations.append(sample / self._sfreq, 0, "EDGE boundary")
        events = []
        for onset, name in (event for chunk in self._chunks for event in chunk.events):
            distances = np.abs(times - onset) * self._sfreq
            if distances.min() < 1:
                events.append((distances.argmin() / self._sfreq, name))
        if len(events) >= _FEWEST_EVENTS:
            for onset, name in events:
                raw.annotations.append(onset, 0, name)
        return raw
