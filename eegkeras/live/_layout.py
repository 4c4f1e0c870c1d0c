"""Where a model's channels are in an LSL stream, and what their numbers mean."""

import dataclasses
import math
import re
from collections.abc import Sequence

import numpy as np

from eegkeras._messages import counted, listing, suggestion
from eegkeras.errors import RecordingError
from eegkeras.live._description import Channel, Description
from eegkeras.recordings._internal import (
    is_trigger_name,
    kind_from_type,
    microvolts_in,
    row_of,
    trigger_picks,
    unit_named,
)

# mne-lsl writes a unit as MNE's power of ten: 0 is volts, and -6 is microvolts.
_POWER_OF_TEN = re.compile(r"0|-[1-9]|-1[0-2]")


@dataclasses.dataclass(frozen=True)
class Overrides:
    """What the user says of a stream, which wins over what it says itself."""

    sfreq: float | None = None
    units: str | None = None
    channel_names: tuple[str, ...] | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """How to take a model's signal from the samples of a stream.

    Attributes:
        rows: The stream's channel for each of the model's.
        gains: The microvolts that 1 stands for, in each of those.
        triggers: The row of each trigger channel, by its name.
    """

    sfreq: float
    rows: list[int]
    gains: np.ndarray
    triggers: dict[str, int]

    @classmethod
    def of(cls, stream: Description, needed: Sequence[str], given: Overrides) -> "Layout":
        if stream.is_text:
            raise RecordingError(
                f"The stream {stream.name!r} holds text, not a signal. Give it to --markers, and "
                "the EEG's stream to --lsl."
            )
        sfreq = given.sfreq or stream.sfreq
        if not sfreq:
            raise RecordingError(
                f"The stream {stream.name!r} states no sampling rate. If it is EEG, give --sfreq."
            )
        channels = _channels(stream, given.channel_names)
        names = [channel.label for channel in channels]
        rows = _rows(stream.name, needed, names)
        gains = _gains(stream.name, [channels[row] for row in rows], given.units)
        kinds = [
            "stim" if row not in rows and _is_trigger(channel) else ""
            for row, channel in enumerate(channels)
        ]
        return cls(sfreq, rows, gains, {names[row]: row for row in trigger_picks(names, kinds)})

    def microvolts(self, samples: np.ndarray) -> np.ndarray:
        """The model's channels of `(channels, times)`."""
        return (samples[self.rows] * self.gains[:, None]).astype(np.float32)

    @property
    def units(self) -> str:
        known = {microvolts_in(name): name for name in ("V", "mV", "uV", "nV")}
        return listing(known.get(gain, f"{gain:g}uV") for gain in dict.fromkeys(self.gains))


def _is_trigger(channel: Channel) -> bool:
    return kind_from_type(channel.kind) == "stim" or is_trigger_name(channel.label)


def _channels(stream: Description, names: Sequence[str] | None) -> list[Channel]:
    count = counted(stream.n_channels, "channel")
    channels = list(stream.channels)
    if len(channels) != stream.n_channels:  # then nothing says which description is whose
        channels = [Channel()] * stream.n_channels
    if names is None:
        if any(channel.label for channel in channels):
            return channels
        described = sum(bool(channel.label) for channel in stream.channels) or "none"
        raise RecordingError(
            f"The stream {stream.name!r} has {count}, and names {described}. Name them all in "
            "their order, with --channel-names."
        )
    if len(names) != stream.n_channels:
        raise RecordingError(
            f"--channel-names has {counted(len(names), 'name')}, and the stream {stream.name!r} "
            f"has {count}. Name them all, also those that are no EEG."
        )
    return [dataclasses.replace(c, label=name) for c, name in zip(channels, names, strict=True)]


def _rows(stream: str, needed: Sequence[str], names: list[str]) -> list[int]:
    found = {name: row_of(name, names) for name in needed}
    if missing := [name for name, row in found.items() if row is None]:
        raise RecordingError(
            f"The stream {stream!r} has no channel {listing(map(repr, missing))} among "
            f"{listing(names, most=32)}.{suggestion(missing[0], names)} Send every channel that "
            "the model was trained on, or rename them with --channel-names."
        )
    rows = [row for row in found.values() if row is not None]
    if twice := [names[row] for row in rows if names.count(names[row]) > 1]:
        raise RecordingError(
            f"The stream {stream!r} has several channels called {twice[0]!r}. Give each its own "
            "name, with --channel-names."
        )
    return rows


def _gains(stream: str, channels: Sequence[Channel], units: str | None) -> np.ndarray:
    if units is not None:
        return np.full(len(channels), microvolts_in(units))
    gains = np.array([_stated_gain(channel) for channel in channels])
    if unknown := [c for c, gain in zip(channels, gains, strict=True) if not 0 < gain < math.inf]:
        first = unknown[0]
        written = f"{first.scaling_factor} {first.unit}".strip()
        fault = f"{written!r}, which is no voltage," if first.unit else "no unit"
        raise RecordingError(
            f"The stream {stream!r} states {fault} for {listing((c.label for c in unknown), 4)}. "
            "Say what its numbers are with --units: V, mV, uV, nV, or a multiple such as 0.195uV."
        )
    return gains


def _stated_gain(channel: Channel) -> float:
    """NaN if the channel states no voltage."""
    try:
        factor = float(channel.scaling_factor or 1)  # of a stream of the converter's integers
    except ValueError:
        return math.nan
    if _POWER_OF_TEN.fullmatch(channel.unit):
        return factor * 10.0 ** (int(channel.unit) + 6)
    unit = unit_named(channel.unit)
    return factor * microvolts_in(unit) if unit else math.nan
