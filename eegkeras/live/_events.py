"""Events from the samples of a marker stream or a trigger channel."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.live._description import Description
from eegkeras.recordings._internal import (
    LARGEST_CODE_IN_VOLTS,
    masked_name,
    match_events,
    text_of,
)

Event = tuple[float, str]

_BIOSEMI_CODE_BITS = 2**16 - 1  # the bits above hold the amplifier's state
_SLOWEST_LINE = 20  # Hz. A slower stream sends a marker with each sample.
_LONGEST_STEP_OF_A_LINE = 0.05  # seconds, with the jitter of its packets


def is_among(name: str, codes: Iterable[str]) -> bool:
    """Whether one of a recipe's codes names this event."""
    event = pd.DataFrame({"name": [name]})
    return any(match_events(event, code).any() for code in codes)


class MarkerReader:
    """Names the samples of a marker stream.

    Args:
        stream: Of text, of codes, or the annotations of mne-lsl's player.
        mask: The bits of a number that hold its code.
    """

    def __init__(self, stream: Description, mask: int | None) -> None:
        self._stream = stream
        self._mask = mask
        self._is_one_hot = stream.kind == "annotations" and not stream.is_text
        self._is_line = not stream.is_text and stream.sfreq >= _SLOWEST_LINE
        self._last: Event = (-math.inf, "")

    @property
    def possible_names(self) -> list[str] | None:
        """None if the stream doesn't list them."""
        return [channel.label for channel in self._stream.channels] if self._is_one_hot else None

    def events(self, samples: Iterable[tuple[float, Sequence[Any]]], sfreq: float) -> list[Event]:
        """`sfreq` is the rate of the EEG."""
        # The player stamps an annotation one sample earlier than the sample that it belongs to.
        shift = 1 / sfreq if self._stream.is_annotations else 0
        return [
            (stamp + shift, name)
            for stamp, values in samples
            for name in self._names(stamp, values)
        ]

    def _names(self, stamp: float, values: Sequence[Any]) -> list[str]:
        if labels := self.possible_names:
            return [label for label, value in zip(labels, values, strict=False) if value]
        states_a_rate = bool(self._stream.sfreq) and not self._stream.is_text
        parts = map(text_of, values[:1] if states_a_rate else values)
        name = masked_name("/".join(filter(None, parts)), self._mask)
        # Many streams state a rate and send only the markers. Others send a level all the time.
        last_stamp, last_name = self._last
        self._last = (stamp, name)
        if self._is_line and name == last_name:
            longest_step = max(2 / self._stream.sfreq, _LONGEST_STEP_OF_A_LINE)
            if stamp - last_stamp <= longest_step:
                return []
        return [name] if name and not (states_a_rate and name == "0") else []


class TriggerLine:
    """Finds where a trigger channel changes to a code. It does so one sample later.

    Args:
        name: The channel's.
        mask: The bits that hold the code.
    """

    def __init__(self, name: str, mask: int | None) -> None:
        self._mask = mask or (_BIOSEMI_CODE_BITS if name.casefold() == "status" else -1)
        self._levels = np.empty(0, np.int64)  # the last two samples
        self._times = np.empty(0)
        self._settled = 0

    def events(self, values: np.ndarray, times: np.ndarray) -> list[Event]:
        if not len(values):
            return []
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
        values = np.where(np.abs(values) < LARGEST_CODE_IN_VOLTS, values * 1e6, values)
        levels = values.round().astype(np.int64) & self._mask
        if not len(self._levels):  # a code that is on from the start has no known onset
            self._levels = levels[[0, 0]]
            self._times = times[[0, 0]]
            self._settled = levels[0]
        levels = np.concatenate([self._levels, levels])
        times = np.concatenate([self._times, times])
        before = levels[:-2]
        present = levels[1:-1]
        after = levels[2:]
        # An amplifier may sample while the lines of a port change, as the 1 in 0, 1, 3, 3.
        is_on_the_way = (present ^ before) & ~(before ^ after) == 0
        settled = np.where(is_on_the_way & (present != before) & (present != 0), after, present)
        starts = np.flatnonzero((np.diff(settled, prepend=self._settled) != 0) & (settled != 0))
        self._levels = levels[-2:]
        self._times = times[-2:]
        self._settled = settled[-1]
        return [(float(times[start + 1]), str(settled[start])) for start in starts]
