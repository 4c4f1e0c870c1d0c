"""The units that a header gives its channels."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from eegkeras._messages import listing, warn
from eegkeras.recordings._channels.channel_names import ChannelFacts, Verdict, has_standard_place
from eegkeras.recordings._channels.kinds import by_names, rows_named
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._units import microvolts_in, unit_named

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
    verdicts = by_names(names)
    stated = Counter(u for u, verdict in zip(units, verdicts, strict=True) if u and verdict.is_eeg)
    usual = stated.most_common(1)[0][0] if stated else "uV"
    chosen = rows_named((options and options.channels) or (), names, verdicts)
    odd, unscaled = {}, {}
    for index, (name, text) in enumerate(zip(names, map(str.strip, written), strict=True)):
        blank = text.casefold() in _NO_UNIT
        if verdicts[index].kind == "stim":
            unscaled[name] = microvolts_in(units[index] or (usual if blank else "uV"))
            continue
        if units[index]:
            continue
        if verdicts[index].is_eeg and not blank and stated and not has_standard_place(name):
            verdicts[index] = Verdict("misc", f"its unit, {text}, is no voltage", "file")
        elif verdicts[index].is_eeg and not blank:
            odd[name] = text
        units[index] = usual
        if verdicts[index].kind == "misc":
            units[index] = "V"  # which leaves the numbers as they are
            unscaled[name] = microvolts_in(usual) if blank else 1.0
    if odd:
        warn(
            f"the unit of {listing(odd, most=4)} is {listing(map(repr, set(odd.values())))}, which "
            f"is no voltage. It is read as {usual}, unless --units names another."
        )
    # A reader leaves out what is faster than the EEG, so what was asked for counts as EEG.
    kinds = [
        "eeg" if index in chosen and verdict.kind != "stim" else verdict.kind
        for index, verdict in enumerate(verdicts)
    ]
    others = {name: v for name, v in zip(names, verdicts, strict=True) if not v.is_eeg}
    facts = ChannelFacts(verdicts=others, unscaled=unscaled)
    return Channels(kinds, [unit or "V" for unit in units], usual, bool(stated), facts)
