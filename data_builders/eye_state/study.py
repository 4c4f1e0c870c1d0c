"""UCI EEG Eye State."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from eegkeras import Recipe, Spec
from eegkeras.datasets import Study, StudyConfig
from eegkeras.errors import RecordingError
from eegkeras.recordings import Recording, Source

_CHANNELS = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
_STATES = {"open": "0", "closed": "1"}


class EyeState(Study):
    NAME = "eye_state"
    LICENCE = "CC BY 4.0"
    HOMEPAGE = "https://doi.org/10.24432/C57G7J"
    ADDRESS = "https://archive.ics.uci.edu/ml/machine-learning-databases/00264/"
    INSTRUCTIONS = "Get 'EEG Eye State.arff', or a CSV copy of it"
    FIXED_SETTINGS = ("subject_from",)
    CONFIGS = (
        StudyConfig(
            "eyes",
            "1 s with eyes open or closed throughout.",
            # Blinks stay under the threshold, and the file's four huge spikes don't.
            Recipe(events=_STATES, window=(0, 1), band=(1, 40), reject=500, sfreq=128),
        ),
    )

    def downloads(self) -> Sequence[str]:
        return ["EEG Eye State.arff"]

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        tables = _likeliest_tables(self.find(folder))
        if len(tables) > 1:
            raise RecordingError(
                f"The study is one table, and {folder} has {tables[0].name} and {tables[1].name}. "
                "Point --source-dir at the file itself."
            )
        return [
            dataclasses.replace(source, read=functools.partial(_read, source.read), subject="1")
            for source in tables
        ]


def _likeliest_tables(sources: Iterable[Source]) -> list[Source]:
    """The tables among the sources, preferring those with "eye" in their name, and then ARFF."""
    tables = [source for source in sources if source.name.lower().endswith((".arff", ".csv"))]
    tables = [table for table in tables if "eye" in table.name.lower()] or tables
    return [table for table in tables if table.name.lower().endswith(".arff")] or tables


def _read(read: Callable[[], Recording]) -> Recording:
    recording = read()
    # A CSV copy calls P7 just P.
    names = tuple("P7" if name == "P" else name for name in recording.ch_names)
    states = set(recording.events["name"])
    if set(names) != set(_CHANNELS) or not states <= set(_STATES.values()):
        raise RecordingError(
            f"{recording.name} is not the Eye State table, which has the columns "
            f"{', '.join(_CHANNELS)} and a state of 0 (open) or 1 (closed). Get the original."
        )
    if names == recording.ch_names:
        return recording
    # A Spec looks up the standard position of each name.
    positions = Spec(names, recording.sfreq, n_times=1).positions
    return dataclasses.replace(recording, ch_names=names, positions=np.array(positions))
