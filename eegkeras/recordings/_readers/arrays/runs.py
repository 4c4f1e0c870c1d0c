"""Files of several runs, each a struct with a signal of its own, as BNCI Horizon 2020 has them."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.arrays.variables import has_role, is_matrix
from eegkeras.recordings._readers.eeglab import dataset_in


@dataclasses.dataclass(frozen=True)
class Stretch:
    """One unbroken stretch of a file.

    Attributes:
        signal: `(channels, times)`, in the file's own numbers.
        sfreq: Samples a second.
        names: Of the channels.
        unit: The unit that the file states.
        events: With onsets from the run's own start.
        states: Whether each event labels the whole span that it lasts.
        trigger: A trigger channel.
        attributes: The variables that have one value.
    """

    signal: np.ndarray
    sfreq: float
    names: list[str]
    unit: str | None
    events: pd.DataFrame | None
    states: bool
    trigger: np.ndarray | None
    attributes: dict[str, Any]


def runs_in(stored: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    """The variables of each run, with those that they share; none if the file has no runs."""
    found = {name: structs for name, value in stored.items() if (structs := _structs(value))}
    shared = {name: value for name, value in stored.items() if name not in found}
    if not found or _has_signal(shared):
        return []
    if len(found) > 1:
        raise RecordingError(
            f"{path}: {listing(found)} each hold runs of a signal. Save each in a file of its own."
        )
    (structs,) = found.values()
    return [shared | struct for struct in structs]


def _structs(value: Any) -> list[dict[str, Any]]:
    """The runs of a cell of structs, or of a struct array."""
    if isinstance(value, dict) and all(isinstance(field, list) for field in value.values()):
        # Without a place for each event, the structs of an array are trials.
        timed = any(has_role(name, "starts", "markers", "onsets") for name in value)
        if not timed or len({len(field) for field in value.values()}) != 1:
            return []
        value = [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    if not isinstance(value, list):
        return []
    is_run = (isinstance(s, dict) and _has_signal(s) and not dataset_in(s) for s in value)
    return value if all(is_run) else []


def _has_signal(variables: dict[str, Any]) -> bool:
    return any(has_role(name, "signal") and is_matrix(v) for name, v in variables.items())


def joined(runs: list[Stretch], path: Path) -> tuple[Stretch, np.ndarray]:
    """The runs end to end, and the samples at which the later ones start."""
    first = runs[0]
    for number, run in enumerate(runs, 1):
        for what in ("sfreq", "names", "unit"):
            if getattr(run, what) != getattr(first, what):
                differing = {"sfreq": "sampling rate", "names": "channels", "unit": "unit"}[what]
                raise RecordingError(
                    f"{path}: run {number} differs from run 1 in its {differing}. Save the runs "
                    "that are alike in a file of their own."
                )
    lengths = [run.signal.shape[1] for run in runs]
    starts = np.cumsum([0, *lengths[:-1]])
    tables = [
        run.events.assign(onset=run.events["onset"] + start / run.sfreq, run=number)
        for number, (run, start) in enumerate(zip(runs, starts, strict=True), 1)
        if run.events is not None and len(run.events)
    ]
    trigger = None
    if any(run.trigger is not None for run in runs):
        trigger = np.concatenate(
            [np.zeros(run.signal.shape[1]) if run.trigger is None else run.trigger for run in runs]
        )
    whole = dataclasses.replace(
        first,
        signal=np.concatenate([run.signal for run in runs], axis=1),
        events=pd.concat(tables, ignore_index=True) if tables else None,
        states=any(run.states for run in runs),
        trigger=trigger,
        attributes={
            name: value
            for name, value in first.attributes.items()
            if all(run.attributes.get(name) == value for run in runs)
        },
    )
    return whole, starts[1:]
