"""PhysioNet's EEG Motor Movement/Imagery Dataset."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from eegkeras import Recipe
from eegkeras.datasets import Study, StudyConfig
from eegkeras.recordings import Source

_SUBJECTS = [f"S{number:03}" for number in range(1, 110)]
_FILE_NAME = re.compile(r"(?P<subject>S\d{3})R(?P<run>\d\d)\.edf", re.IGNORECASE)
_RESTING_RUNS = (1, 2)
# In the runs between these, the same events mean both fists and both feet.
_FIST_RUNS = {"imagined": (4, 8, 12), "executed": (3, 7, 11)}
_SIGNAL = Recipe(band=(1, 40), resample=160)  # a few subjects are at 128 Hz


class Eegmmidb(Study):
    NAME = "eegmmidb"
    LICENCE = "ODC-By"
    HOMEPAGE = "https://physionet.org/content/eegmmidb/1.0.0/"
    ADDRESS = "https://physionet.org/files/eegmmidb/1.0.0/"
    INSTRUCTIONS = (
        "Get the files S001R01.edf and so on: runs 1 and 2 for eyes; 4, 8 and 12 for imagery; "
        "3, 7 and 11 for imagery with --source-option movement=executed"
    )
    FIXED_SETTINGS = ("subject_from",)
    CONFIGS = (
        StudyConfig(
            "eyes",
            "1 s of rest, with eyes open (run 1) or closed (run 2).",
            _SIGNAL.replace(label_from={"open": "*01.???", "closed": "*02.???"}, window=(0, 1)),
        ),
        StudyConfig(
            "imagery",
            "4 s of imagining the left or the right fist (runs 4, 8 and 12).",
            _SIGNAL.replace(events={"left": "T1", "right": "T2"}, window=(0, 4)),
            options={"movement": tuple(_FIST_RUNS)},
        ),
    )

    def downloads(self) -> Sequence[str]:
        subjects = self.chosen_subjects(_SUBJECTS)
        return [f"{name}/{name}R{run:02}.edf" for name in subjects for run in self._runs()]

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        sources = []
        for source in self.find(folder):
            match = _FILE_NAME.fullmatch(source.files[0].name)
            if match and int(match["run"]) in self._runs():
                subject = match["subject"].upper()
                sources.append(dataclasses.replace(source, subject=subject, doubts=()))
        return sources

    def _runs(self) -> tuple[int, ...]:
        if "movement" in self.options:
            return _FIST_RUNS[self.options["movement"]]
        return _RESTING_RUNS
