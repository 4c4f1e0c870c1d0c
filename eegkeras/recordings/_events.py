"""Events as a table, and finding them by the names that users type."""

import re
from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import warn

BOUNDARY = "EDGE boundary"

_NUMBERED = re.compile(r"(?:s\s*)?([+-]?\d{1,30})(?:\.0*)?")
_BOUNDARY = re.compile(
    r"(?:bad[ _]|edge[ _])?boundary|edge|new segment(?:/.*)?|bad_acq_skip", re.IGNORECASE
)
_TRIGGER_BITS = 2**16 - 1
_LARGEST_CODE_IN_VOLTS = 0.1
_RESTING_SHARE = 0.8
_MOST_STEPS_SHARE = 0.25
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
        return stimuli or [name for name in alike if _category(name) != "response"]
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
        onsets, durations = events["onset"].to_numpy(float), events["duration"].to_numpy(float)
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
    """The events of trigger channels. Rows named `BOUNDARY` are where the recording paused."""
    onsets: list[float] = []
    names: list[str] = []
    for row, channel in zip(rows, channels, strict=True):
        levels = np.nan_to_num(row, posinf=0, neginf=0)
        if np.abs(levels).max() < _LARGEST_CODE_IN_VOLTS:
            levels = levels * 1e6  # the file gave its codes the unit of its EEG
        values = levels.round().clip(-(2**53), 2**53).astype(int)
        if channel.casefold() == "status":
            values &= _TRIGGER_BITS  # BioSemi keeps the amplifier's state in the upper bits
        if mask is not None:
            values &= mask
        starts, codes = _pulses(values)
        if len(starts) > max(100, _MOST_STEPS_SHARE * len(values)):
            warn(f"{channel} changes all the time, unlike a trigger channel, and gives no events.")
            continue
        onsets.extend(starts / sfreq)
        names.extend(map(str, codes))
    return event_table(onsets, names)


def _pulses(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    levels = values[starts]
    distinct, which = np.unique(levels, return_inverse=True)
    shares = np.bincount(which, np.diff(starts, append=len(values))) / len(values)
    usual = shares.argmax()
    returns = which[0] == usual or (which == usual).sum() > 1
    resting = distinct[usual] if returns and shares[usual] >= _RESTING_SHARE else 0
    if resting % 256 == 0 and (levels & resting == resting).all():
        levels, resting = levels - resting, 0  # unconnected lines above the first eight stay high
    wanted = (levels != resting) & (levels != 0)
    if (levels == 0).any():
        # In 1, 129, 1 a button's bit comes and goes during a pulse: the second 1 is no event.
        before, during, after = levels[:-2], levels[1:-1], levels[2:]
        wanted[2:] &= ~((after == before) & (during & after == after))
    return starts[wanted], levels[wanted]


def merge_events(notes: pd.DataFrame, triggers: pd.DataFrame) -> pd.DataFrame:
    """Annotations and triggers, with an event that is in both once, under the annotation's name."""
    if notes.empty or triggers.empty:
        return triggers if notes.empty else notes
    parts = [notes]
    for code, pulses in triggers.groupby("name", sort=False):
        same = notes[match_events(notes[["name"]], str(code))].sort_values("onset")
        onsets, times = same["onset"].to_numpy(), pulses["onset"].to_numpy()
        first, stop = (
            np.searchsorted(onsets, times + side * _SAME_EVENT_SECONDS) for side in (-1, 1)
        )
        twice = stop > first
        parts.append(pulses[~twice].assign(name=same["name"].iloc[0] if twice.any() else code))
    return pd.concat(parts, ignore_index=True)
