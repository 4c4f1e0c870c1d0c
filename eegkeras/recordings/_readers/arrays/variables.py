"""Which variable of a file is which, by the names that people give them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._events.event_tables import text_of
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._readers.matlab import scalar

# Names are compared in lower case and without underscores.
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "signal": r"x|(?:eeg|raw)?data|eeg|raw|(?:eeg)?signals?|trials?|epochs|cnt",
        "sfreq": r"s?freq|fs|sr|srate|fsample|sampl(?:e|ing)(?:rate|freq|frequency)|rate",
        "channels": r"(?:ch|chan|channel|electrode)(?:names|labels)|channels|chans|electrodes|clab",
        "labels": r"y|labels?|targets?|class(?:es|labels?)?|trialinfo",
        "subject": r"(?:subject|subj|participant)(?:s|ids?)?",
        "session": r"session(?:s|ids?)?",
        "markers": r"markers?|triggers?|trig|stim",
        "events": r"events",
        "onsets": r"onsets?",
        "starts": r"trial",
        "stimuli": r"ystim",
        "units": r"units?",
        "tmin": r"tmin",
        "times": r"times?",
        "axes": r"axes|dimord",
    }.items()
}
_FEWEST_UNNAMED_SAMPLES = 128
_MOST_CLASSES = 16
PICKLED = object()


def _flattened(stored: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in stored.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(map(is_matrix, value)):
            alike = len({trial.shape for trial in value}) == 1
            yield prefix + name, np.stack(value) if alike else value
            if name == "trial" and "fsample" in stored:  # FieldTrip has a cell a trial
                yield f"{prefix}axes", "trials,channels,times"
        elif name == "trialinfo" and is_matrix(value):
            for number, column in enumerate(value.T, 1):
                yield f"{prefix}trialinfo{number if number > 1 else ''}", column
        else:
            yield prefix + name, value


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def is_matrix(value: Any) -> bool:
    return _is_numeric(value) and value.ndim == 2


def has_role(name: str, *roles: str) -> bool:
    return any(_ROLES[role].fullmatch(_last(name)) for role in roles)


def could_be_signal(value: Any) -> bool:
    """For an array whose name says nothing. Labels, events and times are not."""
    if not _is_numeric(value) or not value.size or not value.ndim:
        return False
    if value.ndim > 2:
        return True
    rows = np.atleast_2d(value if value.shape[-1] >= value.shape[0] else value.T)
    if rows.shape[1] < _FEWEST_UNNAMED_SAMPLES:
        return False
    sample = rows[:256, :: max(1, rows.shape[1] // 1024)]  # (channels, times)
    varies = [
        len(np.unique(row)) > _MOST_CLASSES and not (row[1:] >= row[:-1]).all() for row in sample
    ]
    return any(varies)


def as_vector(value: Any) -> np.ndarray | None:
    """One number or text after another; None for anything else."""
    if isinstance(value, list):
        items = [scalar(item) for item in value]
        texts = any(isinstance(item, str) for item in items)
        return np.array([text_of(i) for i in items]) if texts else np.array(items, float)
    if isinstance(value, str | int | float):
        return np.array([value])
    if not isinstance(value, np.ndarray) or value.size != max(value.shape, default=1):
        return None
    if value.dtype.kind in "SU":
        return np.char.strip(np.char.decode(value) if value.dtype.kind == "S" else value).ravel()
    return value.ravel() if value.dtype.kind in "biuf" else None


class Variables:
    """The variables that are not yet spoken for. Fields of structs are named `struct.field`."""

    def __init__(self, stored: dict[str, Any], path: Path) -> None:
        self.path = path
        self.is_matlab = path.suffix.lower() == ".mat"
        self.left = dict(sorted(_flattened(stored), key=lambda item: item[0]))
        # In FieldTrip, `label` has the names of the channels.
        if {"fsample", "trial"} <= set(map(_last, self.left)):
            self.left = {re.sub(r"\blabel$", "ch_names", n): v for n, v in self.left.items()}

    def _named(self, role: str) -> list[str]:
        names = [name for name in self.left if has_role(name, role)]
        depth = min((name.count(".") for name in names), default=0)
        return [name for name in names if name.count(".") == depth]

    def name_of(self, role: str) -> str | None:
        names = self._named(role)
        if role == "labels" and len(names) > 1:
            # Beside `y`, `classes` or `labels` is usually the list of what its numbers mean.
            names = [name for name in names if _last(name) == "y"] or names
        if role == "channels":
            names = [name for name in names if not _is_numeric(self.left[name])]
            names = [name for name in names if not isinstance(self.left[name], int | float)]
        if len(names) > 1 and len({repr(self.left[name]) for name in names}) > 1:
            raise RecordingError(
                f"{self.path}: {listing(names)} could each be its {role}. Keep one of them."
            )
        return names[0] if names else None

    def take_class_names(self) -> list[str]:
        """What the labels 1, 2 and so on mean. To be asked after the labels have been taken."""
        name = next((name for name in self.left if _last(name) == "classes"), "")
        names = as_vector(self.left.pop(name, None))
        return names.tolist() if names is not None and names.dtype.kind == "U" else []

    def peek(self, role: str) -> Any:
        name = self.name_of(role)
        if name and self.left[name] is PICKLED:
            raise self._pickled(name)
        return self.left[name] if name else None

    def take(self, role: str) -> Any:
        value = self.peek(role)
        self.left.pop(self.name_of(role) or "", None)
        return value

    def take_number(self, role: str) -> float | None:
        name, value = self.name_of(role), self.take(role)
        if name is None:
            return None
        vector = as_vector(value)
        if vector is None or len(set(vector.tolist())) != 1 or not _is_numeric(vector):
            raise RecordingError(f"{self.path}: {name} must be one number. Save it so.")
        return float(vector[0])

    def take_channel_names(self) -> list[str] | None:
        names = as_vector(self.take("channels"))
        return names.tolist() if names is not None and names.dtype.kind == "U" else None

    def take_start(self, sfreq: float, length: int) -> float:
        """Seconds from the event to the start of a trial, from `tmin` or a time axis."""
        if (tmin := self.take_number("tmin")) is not None:
            return tmin
        times = self.peek("times")
        times = as_vector(times[0] if isinstance(times, list) and times else times)
        if times is not None and _is_numeric(times) and len(times) == length > 1:
            for per_second in (1, 1000):
                if np.isclose((times[-1] - times[0]) * sfreq / (length - 1), per_second, rtol=0.02):
                    self.take("times")
                    return float(times[0]) / per_second
        return 0.0

    def take_signal(self, rate_is_given: bool) -> np.ndarray:
        named = [name for name in self.left if has_role(name, "signal")]
        for name in named:
            if self.left[name] is PICKLED:
                raise self._pickled(name)
            if isinstance(cells := self.left[name], list) and cells and _is_numeric(cells[0]):
                raise RecordingError(
                    f"{self.path}: the cells of {name} are not trials of one shape. Save one "
                    "array of trials, or each stretch as a file of its own."
                )
        arrays = {n: v for n, v in self.left.items() if _is_numeric(v) and v.size > 1}
        has_rate = rate_is_given or bool(self._named("sfreq"))
        found = [n for n in named if n in arrays and (arrays[n].ndim > 1 or has_rate)]
        if any(arrays[name].ndim > 1 for name in found):
            found = [name for name in found if arrays[name].ndim > 1]
        unnamed = [
            name
            for name, array in arrays.items()
            if sum(n > 1 for n in array.shape) > 1
            and array.size // min(array.shape) >= _FEWEST_UNNAMED_SAMPLES
            and not has_role(name, *_ROLES)
        ]
        unnamed = unnamed or [name for name in arrays if self._is_signal_in_y(name)]
        found = found or (unnamed if has_rate else [])
        if not found:
            raise self._no_signal(named, needs_rate=bool(unnamed or arrays.keys() & named))
        if len(found) > 1:
            shapes = (f"{name} {arrays[name].shape}" for name in found)
            raise RecordingError(
                f"{self.path}: {listing(shapes)} could each be the signal. Save one in a file, "
                "named X."
            )
        signal = self.left.pop(found[0])
        signal = np.squeeze(signal) if signal.ndim > 3 else signal
        if signal.ndim > 3:
            raise RecordingError(
                f"{self.path}: {found[0]} has the shape {signal.shape}. Save it as (channels, "
                "times) or (trials, channels, times)."
            )
        return np.atleast_2d(signal)

    def _is_signal_in_y(self, name: str) -> bool:
        """g.tec's recorder calls the signal `y`, which elsewhere has the labels."""
        array = self.left[name]
        has_shape = array.ndim > 1 or bool(self._named("markers"))
        return _last(name) == "y" and has_shape and could_be_signal(array)

    def _no_signal(self, named: list[str], needs_rate: bool) -> NotARecordingError:
        if needs_rate:
            remedy = "If one is EEG, give its rate with --sfreq."
        elif named:
            remedy = (
                f"{named[0]} is no array of real numbers. If it has EEG inside, save that as one "
                "array of channels and times."
            )
        else:
            remedy = "If one is EEG, name it X or data."
        return NotARecordingError(
            f"{self.path} holds no signal among its variables ({listing(self.left, most=6)}). "
            + remedy
        )

    def scalars(self) -> dict[str, Any]:
        values = {name: scalar(value) for name, value in self.left.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _pickled(self, name: str) -> RecordingError:
        return RecordingError(
            f"{self.path}: {name} is pickled, and loading that could run any code. Save it as "
            f"plain numbers or text, as with np.array(list({name}))."
        )


def _last(name: str) -> str:
    return name.rpartition(".")[2].replace("_", "").casefold()
