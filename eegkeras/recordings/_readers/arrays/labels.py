"""The events and labels that are stored beside an array."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers.arrays.variables import Variables, as_vector

_MOST_TRIAL_NUMBERS = 100


@dataclasses.dataclass(frozen=True)
class Marks:
    """What labels a continuous signal: events, which may be states, or else a trigger channel."""

    events: pd.DataFrame | None = None
    states: bool = False
    trigger: np.ndarray | None = None


def label_vector(value: Any) -> np.ndarray | None:
    """Labels as a vector, also from a one-hot row a trial."""
    is_table = isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) > 1
    if is_table and value.dtype.kind in "biuf" and np.isin(value, (0, 1)).all():
        return value.argmax(axis=1) if (value.sum(axis=1) == 1).all() else None
    return as_vector(value)


def _take_labels(variables: Variables) -> tuple[str, np.ndarray | None]:
    name = variables.name_of("labels")
    value = variables.take("labels")
    labels = label_vector(value)
    if name and labels is None:
        warn(f"{name} is not used, since it is not a list of labels.")
    return (name or "").rpartition(".")[2], labels


def _names(labels: np.ndarray) -> list[str]:
    return [event_tables.text_of(label) for label in labels.tolist()]


def of_trials(variables: Variables, count: int) -> pd.DataFrame:
    """A row a trial: its label as `name`, and every variable that has a value a trial."""
    column, labels = _take_labels(variables)
    events = variables.peek("events")
    if labels is None and isinstance(events, np.ndarray) and events.shape == (count, 3):
        column = "label"
        labels = events[:, 2]
    columns: dict[str, Any] = {}
    own = {column: labels} | {r: as_vector(variables.take(r)) for r in ("subject", "session")}
    for name, values in own.items():
        if values is not None and len(values) not in (1, count):
            raise RecordingError(
                f"{variables.path}: {name} has {len(values)} values for {count} trials. Give it "
                "one a trial."
            )
        if values is not None:
            columns[name] = np.resize(values, count)
    for name, value in variables.left.items():
        if (values := as_vector(value)) is not None and len(values) == count > 1:
            columns.setdefault(name.rpartition(".")[2], values)
    names = [""] * count if labels is None else _names(columns[column])
    if labels is not None and labels.dtype.kind == "f" and (labels % 1 > 0).any():
        names = [""] * count  # measurements, which are a target and not classes
    return event_tables.with_columns(pd.DataFrame({"name": names}), pd.DataFrame(columns))


def of_signal(variables: Variables, length: int, sfreq: float, one_of_many: bool) -> Marks:
    """`one_of_many` says that the file has other runs, which may have other labels."""
    first = int(variables.is_matlab)  # the number of the first sample
    subjects = as_vector(variables.peek("subject"))
    if subjects is not None and len(set(subjects.tolist())) > 1:
        raise RecordingError(
            f"{variables.path} has one continuous signal of several subjects. Save each in a file "
            "of their own, or save trials."
        )
    labels = label_vector(variables.peek("labels"))
    stimuli = as_vector(variables.peek("stimuli"))
    if labels is not None and stimuli is not None and len(labels) == len(stimuli) == length:
        return Marks(_flashes(variables, stimuli, sfreq))
    starts = as_vector(variables.peek("starts"))
    has_others = any(variables.name_of(role) for role in ("onsets", "markers", "events"))
    if starts is not None and not has_others and _are_trial_starts(starts, labels, length):
        return Marks(_trials_at(variables, starts - float(first), length, sfreq))
    if labels is not None and len(labels) == 1 and not one_of_many:
        column, labels = "", None  # a fact about the whole recording
    else:
        column, labels = _take_labels(variables)
    if lines := _trigger_lines(variables, length):
        return Marks(event_tables.pulse_events(list(lines.values()), list(lines), sfreq))
    onsets, markers = (as_vector(variables.take(role)) for role in ("onsets", "markers"))
    listed = variables.take("events")

    if onsets is not None:
        codes = markers if labels is None else labels
        if codes is None or len(codes) != len(onsets) or onsets.max() * sfreq > length:
            raise RecordingError(
                f"{variables.path}: onsets must be seconds within the signal, each with its label "
                "in y. Save them so."
            )
        events = event_tables.event_table(onsets, _names(codes))
        return Marks(event_tables.with_columns(events, pd.DataFrame({column or "label": codes})))
    if isinstance(listed, np.ndarray) and listed.ndim == 2 and listed.shape[1] in (2, 3):
        samples = listed[:, 0].astype(float)
        if (samples % 1 != 0).any():
            raise RecordingError(
                f"{variables.path}: each row of events must start with a sample number. Save "
                "seconds as onsets, with labels in y."
            )
        return Marks(event_tables.event_table((samples - first) / sfreq, _names(listed[:, -1])))
    markers = as_vector(listed) if markers is None else markers
    if markers is not None and len(markers) == length and markers.dtype.kind in "biuf":
        return Marks(trigger=markers)
    if labels is not None and len(labels) in (1, length):
        return Marks(_states(np.resize(labels, length), column, sfreq), states=True)
    if any(value is not None for value in (labels, markers, listed)):
        warn("its labels or events are not used: give one a sample, or give their onsets.")
    return Marks()


def _trigger_lines(variables: Variables, length: int) -> dict[str, np.ndarray]:
    """The lines of a trigger that has several, named as `trig1` and `trig2`."""
    name = variables.name_of("markers")
    lines = variables.peek("markers")
    if not (name and isinstance(lines, np.ndarray) and lines.ndim == 2 and min(lines.shape) > 1):
        return {}
    if length not in lines.shape or lines.dtype.kind not in "biuf":
        warn(f"{name} is not used, since it doesn't have a number for each sample.")
        return {}
    variables.take("markers")
    rows = lines if lines.shape[1] == length else lines.T
    return {f"{name.rpartition('.')[2]}{number}": row for number, row in enumerate(rows, 1)}


def _are_trial_starts(starts: np.ndarray, labels: np.ndarray | None, length: int) -> bool:
    """Not if `trial` numbers the trial of each sample, or is one number that describes the file."""
    if starts.dtype.kind not in "iuf" or len(starts) == length:
        return False
    if labels is None or not len(labels):
        return len(starts) != 1
    # Beside one label, a small number says which trial the file is.
    return len(labels) == len(starts) and (len(starts) > 1 or starts[0] > _MOST_TRIAL_NUMBERS)


def _trials_at(variables: Variables, starts: np.ndarray, length: int, sfreq: float) -> pd.DataFrame:
    """An event at the start of each trial, with every variable that has a value a trial."""
    variables.take("starts")
    if not ((starts >= 0) & (starts < length) & (starts % 1 == 0)).all():
        raise RecordingError(
            f"{variables.path}: trial must hold the sample at which each trial starts, and has "
            f"values that are none of the signal's {length:,}. Save times in seconds as onsets."
        )
    column, labels = _take_labels(variables)
    if labels is None or not len(labels):
        return event_tables.event_table(starts / sfreq, ["trial"] * len(starts))
    events = _classified(variables, starts / sfreq, labels, column)
    vectors = {name.rpartition(".")[2]: as_vector(v) for name, v in variables.left.items()}
    own = {n: v for n, v in vectors.items() if v is not None and len(v) == len(starts)}
    return event_tables.with_columns(events, pd.DataFrame(own))


def _flashes(variables: Variables, stimuli: np.ndarray, sfreq: float) -> pd.DataFrame:
    """A speller's file has a flash's class and number on each sample that it lasts."""
    column, labels = _take_labels(variables)
    assert labels is not None
    changes = np.append(True, (labels[1:] != labels[:-1]) | (stimuli[1:] != stimuli[:-1]))
    starts = np.flatnonzero(changes & (np.nan_to_num(labels) != 0))
    events = _classified(variables, starts / sfreq, labels[starts], column)
    return events.assign(y_stim=stimuli[starts])


def _classified(
    variables: Variables, onsets: np.ndarray, labels: np.ndarray, column: str
) -> pd.DataFrame:
    """Events that are named by number. `--events` finds them by the names in `classes` as well."""
    events = event_tables.event_table(onsets, _names(labels))
    events = event_tables.with_columns(events, pd.DataFrame({column: labels}))
    meanings = {str(n): name for n, name in enumerate(variables.take_class_names(), 1)}
    if len(events) and events["name"].isin(meanings).all():
        events["code"] = events["class"] = events["name"].map(meanings)
    return events


def _states(labels: np.ndarray, column: str, sfreq: float) -> pd.DataFrame:
    codes, _ = pd.factorize(labels)
    starts = np.flatnonzero(np.diff(codes, prepend=-2))
    durations = np.diff(starts, append=len(labels)) / sfreq
    events = event_tables.event_table(starts / sfreq, _names(labels[starts]), durations)
    events = event_tables.with_columns(events, pd.DataFrame({column: labels[starts]}))
    return events[events["name"] != ""]
