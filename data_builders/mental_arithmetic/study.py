"""PhysioNet's EEG During Mental Arithmetic Tasks."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from eegkeras import Recipe
from eegkeras.datasets import Study, StudyConfig
from eegkeras.recordings import Source

_SUBJECTS = [f"Subject{number:02}" for number in range(36)]
# PhysioNet's names, or those of a copy in which the two recordings are named for their state.
_FILE_NAME = re.compile(r"(?:subject|sub-)(?P<number>\d\d)_(?:1|2|rest|task)\.edf", re.IGNORECASE)
_SCALP = (
    *("Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4"),
    *("P7", "P8", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz"),
)


class MentalArithmetic(Study):
    NAME = "mental_arithmetic"
    LICENCE = "ODC-By"
    HOMEPAGE = "https://physionet.org/content/eegmat/1.0.0/"
    ADDRESS = "https://physionet.org/files/eegmat/1.0.0/"
    INSTRUCTIONS = "Get the files Subject00_1.edf, Subject00_2.edf and so on"
    FIXED_SETTINGS = ("subject_from",)
    CONFIGS = (
        StudyConfig(
            "state",
            "4 s of rest, or of serial subtraction.",
            Recipe(
                label_from={"rest": ["*_1.???", "*_rest.???"], "task": ["*_2.???", "*_task.???"]},
                window=(0, 4),
                band=(1, 40),
                resample=128,
                channels=_SCALP,
            ),
        ),
    )

    def downloads(self) -> Sequence[str]:
        return [f"{name}_{part}.edf" for name in self.chosen_subjects(_SUBJECTS) for part in (1, 2)]

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        sources = []
        for source in self.find(folder):
            if match := _FILE_NAME.fullmatch(source.files[0].name):
                subject = f"Subject{match['number']}"
                sources.append(dataclasses.replace(source, subject=subject, doubts=()))
        return sources
