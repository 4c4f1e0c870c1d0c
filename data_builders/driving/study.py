"""The sustained-attention driving study, from either figshare release or from BIDS."""

import dataclasses
import functools
import re
from collections.abc import Sequence
from pathlib import Path

from data_builders import _lane_keeping
from eegkeras.datasets import Study
from eegkeras.errors import RecordingError
from eegkeras.recordings import Source

# The files also have the references A1 and A2, and the vehicle's position.
_SCALP = (
    "Fp1,Fp2,F7,F3,Fz,F4,F8,FT7,FC3,FCz,FC4,FT8,T7,C3,Cz,"
    "C4,T8,TP7,CP3,CPz,CP4,TP8,P7,P3,Pz,P4,P8,O1,Oz,O2"
)
_FIGSHARE_NAME = re.compile(r"(s\d\d)_(\d{6}(?:_\d)?[mn])\.set", re.IGNORECASE)
_BIDS_NAME = re.compile(r"(sub-[^_]+)_(ses-[^_]+)_.*_eeg\.\w+")


class Driving(Study):
    NAME = "driving"
    LICENCE = "CC BY 4.0"
    HOMEPAGE = "https://doi.org/10.1038/s41597-019-0027-4"
    INSTRUCTIONS = (
        "Get the .set files of figshare 6427334 (raw) or 7666055 (cleaned), unpacked and under "
        "their own names, or the BIDS release"
    )
    FIXED_SETTINGS = ("subject_from", "session_from")
    CONFIGS = tuple(
        dataclasses.replace(config, recipe=config.recipe.replace(channels=_SCALP))
        for config in (_lane_keeping.FATIGUE, _lane_keeping.REACTION_TIME, _lane_keeping.SESSIONS)
    )

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        sessions: dict[tuple[str, str], Source] = {}
        for source in self.find(folder):
            file = source.files[0].name
            parts = _FIGSHARE_NAME.fullmatch(file.lower()) or _BIDS_NAME.fullmatch(file)
            if not parts and file.lower().endswith(".set"):
                raise RecordingError(
                    f"{source.files[0]}: its subject and session can't be told from this name. "
                    "Restore its own, such as s01_051017m.set, or move it out of the folder."
                )
            if not parts:
                continue
            if twin := sessions.get((parts[1], parts[2])):
                raise RecordingError(
                    f"{twin.name} and {source.name} in {folder} are the same session. Point "
                    "--source-dir at one release."
                )
            read = functools.partial(_lane_keeping.read_labelled, source.read, self.recipe)
            sessions[parts[1], parts[2]] = Source(
                source.name, read, parts[1], parts[2], source.files
            )
        if len({subject.startswith("sub-") for subject, _ in sessions}) > 1:
            raise RecordingError(
                f"{folder} holds both the BIDS release and another, which name the same people "
                "differently. Point --source-dir at one release."
            )
        return list(sessions.values())
