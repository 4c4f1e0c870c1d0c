"""The units that a header gives its channels."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from eegkeras._messages import listing, warn
from eegkeras.recordings._channels import (
    ChannelFacts,
    has_standard_place,
    is_trigger_name,
    kind_from_name,
)
from eegkeras.recordings._readers.base import ReadOptions
from eegkeras.recordings._units import unit_named

_NO_UNIT = ("", "n/a", "na", "none", "unknown", "-", "?")


class Channels(NamedTuple):
    """The type and unit of each channel, and the unit of most of the EEG."""

    kinds: list[str]
    units: list[str]
    unit: str
    unit_is_stated: bool
    facts: ChannelFacts


def interpret(
    names: Sequence[str], written: Sequence[str], options: ReadOptions | None = None
) -> Channels:
    """A channel in `bpm` or `%` is no EEG. One without a unit has that of the others, or µV."""
    units = [unit_named(text) for text in written]
    kinds = ["stim" if is_trigger_name(name) else kind_from_name(name) for name in names]
    stated = Counter(u for u, kind in zip(units, kinds, strict=True) if u and kind == "eeg")
    usual = stated.most_common(1)[0][0] if stated else "uV"
    odd = {}
    for index, (name, text) in enumerate(zip(names, written, strict=True)):
        if units[index] or kinds[index] == "stim":
            continue
        blank = text.strip().casefold() in _NO_UNIT
        if kinds[index] == "eeg" and not blank and stated and not has_standard_place(name):
            kinds[index] = "misc"
        elif kinds[index] == "eeg" and not blank:
            odd[name] = text.strip()
        units[index] = "V" if kinds[index] == "misc" else usual  # `V` leaves numbers as they are
    if odd:
        warn(
            f"the unit of {listing(odd, most=4)} is {listing(map(repr, set(odd.values())))}, which "
            f"is no voltage. It is read as {usual}, unless --units names another."
        )
    return Channels(kinds, [unit or "V" for unit in units], usual, bool(stated), ChannelFacts())
