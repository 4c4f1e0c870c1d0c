"""Driving sessions: each is a recording of consecutive segments, a few with a reaction time."""

import numpy as np

from eegkeras._messages import listing
from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import LONGEST_SECONDS, rows_by_recording
from eegkeras.errors import DataError

_LONGEST_LIKELY_MEDIAN = 60  # seconds; a higher median must be in another unit


def measured_sessions(data: Dataset) -> Dataset:
    """Return the data without the recordings in which a split has left no reaction time."""
    recordings = data.metadata["recording"]
    return data[recordings.isin(recordings[data.has_label]).to_numpy()]


def check_sessions(data: Dataset) -> None:
    """Refuse data unless every recording has a reaction time, in seconds."""
    if not data.spec.regression:
        raise DataError(
            "Sessions need reaction times as their labels. Load driving/sessions, or give --target."
        )
    measured = data.has_label
    sessions = rows_by_recording(data.metadata)
    empty = [name for name, rows in sessions.items() if not measured[rows].any()]
    if empty:
        raise DataError(
            f"There is no reaction time in {listing(empty)}, so nothing there can be learned or "
            "scored. Leave it out with --include or --subjects; `predict` needs no labels."
        )
    if not sessions:
        raise DataError("There is no segment: each session is shorter than one. Shorten --window.")
    median = np.nanmedian(data.labels)
    if median > _LONGEST_LIKELY_MEDIAN:
        raise DataError(
            f"The median reaction time is {median:g}, which can't be seconds, and all would be "
            f"clipped to {LONGEST_SECONDS:g} s. Give them in seconds."
        )
