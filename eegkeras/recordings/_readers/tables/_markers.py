"""Events from columns that mark moments or label every row."""

import re

import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.recordings._events.event_tables import (
    BOUNDARY,
    codes_in,
    event_table,
    has_code,
    masked_name,
    names_of_codes,
)
from eegkeras.recordings._events.triggers import Line, Runs, decode_column, digital_column
from eegkeras.recordings._readers.tables import _openvibe
from eegkeras.recordings._readers.tables._columns import Columns, is_named
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._values import as_column, warn_of_lookalikes

_OWN_COLUMNS = ("onset", "duration", "name", "sample", "code")
_NO_MARKER = ("-1", "none", "false", "[]", "[0]")


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and the length of each run of equal values."""
    found = Runs.of(values)
    return found.starts, found.lengths


def events_of(
    layout: Layout,
    columns: Columns,
    sfreq: float,
    label_column: str | None,
    mask: int | None = None,
) -> tuple[pd.DataFrame, bool]:
    """The events, and whether they are states that label the whole span that they last."""
    coded = columns.markers | columns.labels
    chosen = [c for c in coded if layout.names and is_named(layout.names[c], label_column)][:1]
    states = [c for c, labels in columns.labels.items() if not _marks_moments(labels)]
    markers = [column for column in chosen or coded if column in columns.markers]
    marks = _marks(layout, columns, markers, sfreq, mask)
    for column in chosen or coded:
        if column not in markers and column not in states:
            marks.append(_as_events(_held(_blank_at_rest(coded[column])), sfreq))
    states = [c for c in chosen or states if c in states]
    if columns.between and not chosen:
        marks.append(pd.DataFrame(columns.between, columns=["sample", "name"]).assign(duration=0.0))
    marks = [found for found in marks if len(found)]
    in_states = bool(states) and not marks
    if in_states:
        spans = _states(layout, columns, states[0])
        marks = [_as_events(spans, sfreq).assign(duration=spans.lengths / sfreq)]

    found = pd.concat(marks or [pd.DataFrame(columns=["sample", "duration", "name"])])
    starts = found["sample"].to_numpy(int)
    names = found["name"].tolist()
    warn_of_lookalikes(dict.fromkeys(names))
    events = event_table(starts / sfreq, names, found["duration"].to_numpy(float))
    events["sample"] = starts
    if "code" in found:
        events["code"] = found["code"].to_numpy()
    for column in [*chosen, *(c for c in columns.labels if c not in chosen)]:
        name = label_column if column in chosen else columns.names[column]
        labels = coded[column]
        changes = np.cumsum(np.diff(labels.codes, prepend=0) != 0)
        # A label that changes during a state is no fact about that state.
        steady = not in_states or (changes[starts] == changes[starts + spans.lengths - 1]).all()
        if name and name not in _OWN_COLUMNS and steady:
            is_decoded = column in columns.markers
            events[name] = as_column(pd.Categorical(names) if is_decoded else labels[starts])
    # Two columns may give the same event.
    return events.drop_duplicates(["sample", "name"]), in_states


def has_numeric_markers(columns: Columns) -> bool:
    """Whether the table has codes for `--trigger-mask` to act on."""
    names = (name for markers in columns.markers.values() for name in markers.categories)
    return any(has_code(name) or codes_in(name) for name in names)


def _marks(
    layout: Layout, columns: Columns, wanted: list[int], sfreq: float, mask: int | None
) -> list[pd.DataFrame]:
    """The `sample`, `duration` and `name` of the events of marker columns."""
    marks: list[pd.DataFrame] = []
    lines: dict[str, Line] = {}
    for column in wanted:
        markers = _blank_at_rest(columns.markers[column])
        name = columns.names[column]
        if not name or name in lines:
            name = f"column {column + 1}"
        if _openvibe.lists_stimulations(layout, column):
            marks.append(_openvibe.stimulations(layout, columns, column, markers, sfreq))
        elif (line := _decoded(markers, name, sfreq, mask)) is not None:
            lines[name] = line
        else:
            # Before runs are found, so that a line which is masked out doesn't split one.
            masked = _renamed(markers, [masked_name(text, mask) for text in markers.categories])
            marks.append(_split_cells(_as_events(_held(masked), sfreq)))
    for name, names in names_of_codes(lines).items():
        marks.append(_as_events(lines[name].codes, sfreq).assign(**names))
        marks.append(
            pd.DataFrame({"sample": lines[name].pauses, "duration": 0.0, "name": BOUNDARY})
        )
    return marks


def _decoded(markers: pd.Categorical, name: str, sfreq: float, mask: int | None) -> Line | None:
    """The codes of a column that a trigger port may have written; None for any other column."""
    texts = markers.categories
    numbers = pd.to_numeric(texts.where(texts != "", "0"), errors="coerce").to_numpy(float)
    if "0" in texts or not (np.abs(numbers) < 2**53).all():
        return None
    written = Runs.of(numbers[markers.codes])
    digital = digital_column(written, name, sfreq)
    if digital is None:
        return Line(written[:0], pauses=np.empty(0, int), is_switch=False)
    if (digital.levels != digital.levels.round()).any():
        return None
    return decode_column(digital, name, sfreq, mask)


def _held(markers: pd.Categorical) -> Runs:
    """Each marker with the rows that it lasts. One that is held counts once."""
    found = Runs.of(markers.codes)
    names = markers.categories.to_numpy(object)[found.levels]
    return Runs(found.starts, found.lengths, names)[names != ""]


def _as_events(marks: Runs, sfreq: float) -> pd.DataFrame:
    durations = np.where(marks.lengths > 1, marks.lengths / sfreq, 0.0)
    names = pd.Series(marks.levels, dtype=str)
    return pd.DataFrame({"sample": marks.starts, "duration": durations, "name": names})


def _split_cells(events: pd.DataFrame) -> pd.DataFrame:
    """`1;7` is two events if such codes also stand alone. Else it may be one name, as `3,0,2`."""
    names = set(events["name"])
    parts = {name: codes for name in names if (codes := codes_in(name))}
    if names.isdisjoint(code for codes in parts.values() for code in codes):
        parts = {}
    for name in names - parts.keys():
        # Any text may hold a semicolon, so a part of this very cell has to stand alone somewhere.
        texts = [text for text in re.split(r" *[;|] *", name) if text]
        if len(texts) > 1 and not names.isdisjoint(texts):
            parts[name] = texts
    if not parts:
        return events
    split = events.assign(name=[parts.get(name, name) for name in events["name"]]).explode("name")
    # The whole cell still names one event, its first.
    cells = events["name"].reindex(split.index)
    return split.assign(code=cells.where(cells.isin(parts) & ~split.index.duplicated()).to_numpy())


def _renamed(markers: pd.Categorical, names: list[str]) -> pd.Categorical:
    """With a new name for each category. Several may get the same."""
    renumbered, distinct = pd.factorize(pd.Index(names, dtype=str))
    return pd.Categorical.from_codes(renumbered[markers.codes], distinct)


def _blank_at_rest(markers: pd.Categorical) -> pd.Categorical:
    """With an empty name for the rows that have no marker."""
    counts = np.bincount(markers.codes, minlength=len(markers.categories))
    share = dict(zip(markers.categories.tolist(), counts / len(markers), strict=True))
    blank = share.get("", 0)
    # Among empty cells a rare 0 is a code like any other.
    resting = {""} if blank > 0.5 else {"", "0"}
    resting |= {name for name in share if name.casefold() in _NO_MARKER and share[name] > 0.5}
    return _renamed(markers, ["" if name in resting else name for name in share])


def _marks_moments(labels: pd.Categorical) -> bool:
    """Whether a column that is named as labels is at rest but for single rows."""
    lengths = _held(_blank_at_rest(labels)).lengths
    return bool(len(lengths)) and np.median(lengths) == 1 and lengths.sum() < len(labels) / 4


def _states(layout: Layout, columns: Columns, column: int) -> Runs:
    labels = columns.labels[column]
    starts, lengths = runs(labels.codes)
    blank = np.asarray(labels[starts] == "")
    if blank.any():
        warn(
            f"column {layout.name_of(column)} has no label in "
            f"{counted(lengths[blank].sum(), 'row')}, first on line "
            f"{columns.lines[starts[blank][0]]}. They get no window."
        )
    return _held(labels)
