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
_SCALP_CHANNELS = (
    "Fp1,Fp2,F7,F3,Fz,F4,F8,FT7,FC3,FCz,FC4,FT8,T7,C3,Cz,"
    "C4,T8,TP7,CP3,CPz,CP4,TP8,P7,P3,Pz,P4,P8,O1,Oz,O2"
)
_FIGSHARE_NAME = re.compile(
    r"(?P<subject>s\d\d)_(?P<session>\d{6}(?:_\d)?[mn])\.set", re.IGNORECASE
)
_BIDS_NAME = re.compile(r"(?P<subject>sub-[^_]+)_(?P<session>ses-[^_]+)_.*_eeg\.\w+")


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
        dataclasses.replace(config, recipe=config.recipe.replace(channels=_SCALP_CHANNELS))
        for config in (_lane_keeping.FATIGUE, _lane_keeping.REACTION_TIME, _lane_keeping.SESSIONS)
    )

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        sessions: dict[tuple[str, str], Source] = {}
        for source in self.find(folder):
            identity = _subject_and_session(source.files[0])
            if identity is None:
                continue
            twin = sessions.get(identity)
            if twin:
                raise RecordingError(
                    f"{twin.name} and {source.name} in {folder} are the same session. Point "
                    "--source-dir at one release."
                )
            subject, session = identity
            sessions[identity] = Source(
                name=source.name,
                read=functools.partial(_lane_keeping.read_labelled, source.read, self.recipe),
                subject=subject,
                session=session,
                files=source.files,
            )
        from_bids = [subject.startswith("sub-") for subject, _ in sessions]
        if any(from_bids) and not all(from_bids):
            raise RecordingError(
                f"{folder} holds both the BIDS release and another, which name the same people "
                "differently. Point --source-dir at one release."
            )
        return list(sessions.values())


def _subject_and_session(file: Path) -> tuple[str, str] | None:
    """What a file's name says, or None for a file that is no part of the study."""
    name = file.name
    match = _FIGSHARE_NAME.fullmatch(name.lower()) or _BIDS_NAME.fullmatch(name)
    if match:
        return match["subject"], match["session"]
    if name.lower().endswith(".set"):
        raise RecordingError(
            f"{file}: its subject and session can't be told from this name. "
            "Restore its own, such as s01_051017m.set, or move it out of the folder."
        )
    return None
