"""Events as a table, and finding them by the names that users type."""

import re
from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from eegkeras.recordings._events.triggers import Line, decode_channel

BOUNDARY = "EDGE boundary"

_NUMBERED = re.compile(r"(?:s\s*)?([+-]?\d{1,30})(?:\.0*)?")
_CODE = re.compile(r"(?P<stimulus>(?:Stimulus/)?S)?(?P<number> *-?[0-9]{1,15})")
_LISTED_CODES = re.compile(r"\[?[0-9]{1,15}(?:(?: ?[:;|,+] ?| )[0-9]{1,15})*\]?")
_POINT_ZERO = re.compile(r"(?<=[0-9])\.0(?![0-9.])")
_BOUNDARY = re.compile(
    r"(?:bad[ _]|edge[ _])?boundary|edge|new segment(?:/.*)?|bad_acq_skip", re.IGNORECASE
)
# Channels that are named so carry numbers, even in a file that has only one of them.
_LINE_OF_CODES = re.compile(
    r"(?:status|d?trig(?:ger)?|stim?|marker|event)s?(?:[ _]?channel)?|sti ?(?:014|101)"
    r"|marker_?(?:value(?:_?int)?|hardware)",
    re.IGNORECASE,
)
_SWITCH_LEVELS = (1, 5)  # true, or the volts of TTL
_SAME_EVENT_SECONDS = 0.05


def is_boundary(description: str) -> bool:
    return _BOUNDARY.fullmatch(description.strip()) is not None


def is_bad(description: str) -> bool:
    return re.match(r"bad(?![a-z])", description.strip(), re.IGNORECASE) is not None


def is_mark(description: str) -> bool:
    """Whether an annotation is about the signal itself, and so is no event."""
    return is_boundary(description) or is_bad(description)


def text_of(value: object) -> str:
    """A value as an event's name, so that `1`, `1.0` and `"1"` are one. NaN has none."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None else str(value).strip()


def masked_name(name: str, mask: int | None) -> str:
    """A marker with only the bits of `mask` in its code, if it has one. Empty if none is left."""
    written = _CODE.fullmatch(name)
    if not (mask and written):
        return name
    prefix = written["stimulus"] or ""
    number = int(written["number"])
    if not number & mask:
        return ""
    # BrainVision pads its numbers to three places, as in `S  1`.
    return f"{prefix}{number & mask:{len(written['number']) if prefix else 1}}"


def masked_events(events: pd.DataFrame, mask: int | None) -> pd.DataFrame:
    if not mask or events.empty:
        return events
    events = events.assign(name=[masked_name(name, mask) for name in events["name"]])
    return events[events["name"] != ""]


def has_code(name: str) -> bool:
    return _CODE.fullmatch(name) is not None


def codes_in(name: str) -> list[str]:
    """The numbers of a marker that lists them, as `1;7` and `[1, 7]` do. Any other has none."""
    name = _POINT_ZERO.sub("", name)
    is_list = _LISTED_CODES.fullmatch(name) is not None and not name.isdecimal()
    return re.findall("[0-9]+", name) if is_list else []


def _category(name: str) -> str:
    return name.rpartition("/")[0].strip().casefold()


def _key(name: str) -> str:
    """What is left of a name without its category and padding: `Stimulus/S  1` is `1`."""
    last = name.rsplit("/", 1)[-1].strip().casefold()
    number = _NUMBERED.fullmatch(last)
    return str(int(number[1])) if number else re.sub(r"\s+", "", last)


def match_events(events: pd.DataFrame, code: str) -> np.ndarray:
    """Mask of the events that `code` names: exactly, or else by number, tag or without case."""
    columns = [events[column].astype(str) for column in ("name", "code") if column in events]
    for names in columns:
        if (exact := (names == code).to_numpy(dtype=bool)).any():
            return exact
    if len(code) > 2 and code[0] == code[-1] == '"':  # quotes that the name didn't need
        return match_events(events, code[1:-1])
    for names in columns:
        if alike := _alike(code, list(names.dropna().unique())):
            return names.isin(alike).to_numpy(dtype=bool)
    return np.zeros(len(events), dtype=bool)


def _alike(code: str, names: list[str]) -> list[str]:
    key = _key(code)
    alike = [name for name in names if key and _key(name) == key]
    if "/" in code:
        return [name for name in alike if _category(name) == _category(code)]
    if _NUMBERED.fullmatch(key):
        # Buttons have numbers of their own. Even in a file without that stimulus, none is meant.
        stimuli = [name for name in alike if _category(name) in ("", "stimulus")]
        numbered = stimuli or [name for name in alike if _category(name) != "response"]
        return numbered or [name for name in names if key in codes_in(name)]
    return alike or [name for name in names if key and key in map(_key, name.split("/"))]


def event_table(
    onsets: Sequence[float] | np.ndarray,
    names: Sequence[str] | np.ndarray,
    durations: Sequence[float] | np.ndarray | float = 0.0,
) -> pd.DataFrame:
    """Events with `onset` and `duration` in seconds from the first sample, and `name`."""
    return pd.DataFrame(
        {
            "onset": np.asarray(onsets, dtype=float),
            "duration": durations,
            "name": pd.Series([str(name).strip() for name in names], dtype=str),
        }
    )


def with_columns(events: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """Add columns row by row. One whose name has a meaning of its own here gets a prefix."""
    taken = {*events.columns, "onset", "duration", "sample"}
    return events.assign(
        **{f"event_{c}" if c in taken else str(c): columns[c].to_numpy() for c in columns}
    )


def annotation_events(raw: mne.io.BaseRaw) -> pd.DataFrame:
    notes = raw.annotations
    events = event_table(
        notes.onset - raw.first_time, list(notes.description), np.nan_to_num(notes.duration)
    )
    if any(notes.extras):
        events = with_columns(events, pd.DataFrame([dict(extra) for extra in notes.extras]))
    return events


def annotate(raw: mne.io.BaseRaw, events: pd.DataFrame) -> None:
    """Add events to the annotations of a Raw."""
    if len(events):
        onsets = events["onset"].to_numpy(float)
        durations = events["duration"].to_numpy(float)
        raw.annotations.append(
            onsets + raw.first_time, np.nan_to_num(durations), list(events["name"])
        )


def mark_boundaries(raw: mne.io.BaseRaw, samples: Sequence[int] | np.ndarray) -> None:
    annotate(raw, event_table(np.divide(samples, raw.info["sfreq"]), [BOUNDARY] * len(samples)))


def with_samples(events: pd.DataFrame, sfreq: float) -> pd.DataFrame:
    return events.assign(sample=(events["onset"] * sfreq).round().astype(int))


def trigger_picks(names: Sequence[str], kinds: Sequence[str]) -> list[int]:
    picks = [pick for pick, kind in enumerate(kinds) if kind == "stim"]
    # Neuromag stores each bit as a channel as well as their sum.
    return [pick for pick in picks if names[pick] in ("STI 014", "STI101")] or picks


def pulse_events(
    rows: Sequence[np.ndarray] | np.ndarray,
    channels: Sequence[str],
    sfreq: float,
    mask: int | None = None,
) -> pd.DataFrame:
    """The events of trigger channels. Rows named `BOUNDARY` are where the recording paused.

    An event is named by its code. Where each kind of event has an on/off line of its own, it is
    named by that channel, and a column `code` keeps the number.
    """
    decoded = (
        (channel, decode_channel(np.asarray(row, float), channel, sfreq, mask))
        for row, channel in zip(rows, channels, strict=True)
    )
    lines = {channel: line for channel, line in decoded if line is not None}
    tables = []
    for channel, names in names_of_codes(lines).items():
        line = lines[channel]
        tables.append(event_table(line.codes.starts / sfreq, names["name"]).assign(**names))
        tables.append(event_table(line.pauses / sfreq, [BOUNDARY] * len(line.pauses)))
    tables = [table for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else event_table([], [])


def names_of_codes(lines: dict[str, Line]) -> dict[str, pd.DataFrame]:
    """For each line, the `name` of each event, and as `code` what else it answers to."""
    by_name = _named_by_channel(lines)
    named = {}
    for channel, line in lines.items():
        names = pd.DataFrame({"name": pd.Series(line.codes.levels, dtype=str)})
        if channel in by_name:
            names = names.assign(code=names["name"], name=channel)
        elif line.is_switch and not _LINE_OF_CODES.fullmatch(channel):
            names = names.assign(code=channel)  # as it is named in a file with more such lines
        named[channel] = names
    return named


def _named_by_channel(lines: dict[str, Line]) -> set[str]:
    """The on/off lines whose level doesn't tell them from the others."""
    switches = {name: line.codes for name, line in lines.items() if line.is_switch}
    levels = {name: codes.levels[0] for name, codes in switches.items() if len(codes)}
    # Two lines that always switch together are one kind of event, recorded twice.
    distinct = {(level, switches[name].starts.tobytes()) for name, level in levels.items()}
    uses = Counter(level for level, _ in distinct)
    return {
        channel
        for channel, level in levels.items()
        # A line keeps its name in a file in which the other lines happen to stay off.
        if uses[level] > 1
        or (len(lines) > 1 and level in _SWITCH_LEVELS and not _LINE_OF_CODES.fullmatch(channel))
    }


def merge_events(notes: pd.DataFrame, triggers: pd.DataFrame) -> pd.DataFrame:
    """Annotations and triggers, with an event that is in both once, under the annotation's name."""
    if notes.empty or triggers.empty:
        return triggers if notes.empty else notes
    parts = [notes]
    for name, pulses in triggers.groupby("name", sort=False):
        same = notes[match_events(notes[["name"]], str(name))]
        if "code" in pulses and same.empty:  # EGI's annotations are named as its lines are
            same = notes[notes["name"].isin(pulses["code"]) & ~notes["name"].str.isdecimal()]
        same = same.sort_values("onset")
        onsets = same["onset"].to_numpy()
        times = pulses["onset"].to_numpy()
        first, stop = (
            np.searchsorted(onsets, times + side * _SAME_EVENT_SECONDS) for side in (-1, 1)
        )
        twice = stop > first
        parts.append(pulses[~twice].assign(name=same["name"].iloc[0] if twice.any() else name))
    return pd.concat(parts, ignore_index=True)
