"""Events from columns that mark moments or label every row."""

import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.recordings._events import event_table
from eegkeras.recordings._readers.tables._columns import Columns, is_named
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._values import as_column, warn_of_lookalikes

_OWN_COLUMNS = ("onset", "duration", "name", "sample", "code")


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and the length of each run of equal values."""
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    return starts, np.diff(starts, append=len(values))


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
    marks = {c: _marks(coded[c]) for c in chosen or coded if c not in states}
    states = [c for c in chosen or states if c in states]
    between = [] if chosen else columns.between
    in_states = bool(states) and not between and not any(len(s) for s, _ in marks.values())
    if in_states:
        marks = {states[0]: _states(layout, columns, states[0])}

    starts, lengths = (
        np.concatenate([np.empty(0, int), *(found[part] for found in marks.values())])
        for part in (0, 1)
    )
    names = [name for c, (first, _) in marks.items() for name in coded[c][first].tolist()]
    if between:
        starts = np.append(starts, [sample for sample, _ in between])
        lengths = np.append(lengths, np.ones(len(between), int))
        names += [name for _, name in between]
    warn_of_lookalikes(dict.fromkeys(names))
    durations = np.where(in_states | (lengths > 1), lengths / sfreq, 0.0)
    events = event_table(starts / sfreq, names, durations)
    events["sample"] = starts
    for column in [*chosen, *(c for c in columns.labels if c not in chosen)]:
        name, labels = label_column if column in chosen else columns.names[column], coded[column]
        changes = np.cumsum(np.diff(labels.codes, prepend=0) != 0)
        # A label that changes during a state is no fact about that state.
        steady = not in_states or (changes[starts] == changes[starts + lengths - 1]).all()
        if name and name not in _OWN_COLUMNS and steady:
            events[name] = as_column(labels[starts])
    if len(marks) > 1:  # two columns may give the same event
        events = events.drop_duplicates(["sample", "name"])
    return events, in_states


def has_numeric_markers(columns: Columns) -> bool:
    """Whether the table has codes for `--trigger-mask` to act on."""
    return any(name.isdecimal() for c in columns.markers.values() for name in c.categories)


def _resting(markers: pd.Categorical) -> np.ndarray:
    """Mask of the rows that have no marker."""
    counts = np.bincount(markers.codes, minlength=len(markers.categories))
    share = dict(zip(markers.categories.tolist(), counts / len(markers), strict=True))
    blank = share.get("", 0)
    # Among empty cells a rare 0 is a code like any other.
    resting = {""} if blank > 0.5 else {"", "0"}
    resting |= {
        name for name in share if name.casefold() in ("-1", "none", "false") and share[name] > 0.5
    }
    return np.array([name in resting for name in share])[markers.codes]


def _marks(markers: pd.Categorical) -> tuple[np.ndarray, np.ndarray]:
    """The start and length of each marker. One that is held counts once."""
    starts, lengths = runs(markers.codes)
    marked = ~_resting(markers)[starts]
    return starts[marked], lengths[marked]


def _marks_moments(labels: pd.Categorical) -> bool:
    """Whether a column that is named as labels is at rest but for single rows."""
    _, lengths = _marks(labels)
    return bool(len(lengths)) and np.median(lengths) == 1 and lengths.sum() < len(labels) / 4


def _states(layout: Layout, columns: Columns, column: int) -> tuple[np.ndarray, np.ndarray]:
    labels = columns.labels[column]
    starts, lengths = runs(labels.codes)
    blank = np.asarray(labels[starts] == "")
    if blank.any():
        warn(
            f"column {layout.name_of(column)} has no label in "
            f"{counted(lengths[blank].sum(), 'row')}, first on line "
            f"{columns.lines[starts[blank][0]]}. They get no window."
        )
    return starts[~blank], lengths[~blank]
