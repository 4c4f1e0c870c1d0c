"""The visual experiments of NeuroTechX's eeg-notebooks, recorded with a Muse headband."""

import re
from collections.abc import Sequence
from pathlib import Path

from eegkeras import Recipe
from eegkeras.datasets import Study, StudyConfig
from eegkeras.recordings import Source

_EVOKED = Recipe(window=(0, 0.75), band=(1, 30), resample=128, reject=100)
_EXPERIMENT = re.compile(
    r"p300|n170|ssvep|ssaep|cueing|go.?no.?go|left.?right|spatial.?freq"
    r"|(?<![a-z])(?:vep|mmn)(?![a-z])"
)
_SENSE = re.compile(r"visual|auditory|audio|tactile|somatosensory")
_FOLDERS_ABOVE_SOURCE = 3


class MuseVisual(Study):
    NAME = "muse_visual"
    LICENCE = "BSD-3-Clause"
    HOMEPAGE = "https://github.com/NeuroTechX/EEG-ExPy"
    INSTRUCTIONS = "Get the visual-P300 or visual-N170 example recordings of eeg-notebooks"
    CONFIGS = (
        StudyConfig(
            "p300",
            "0.75 s after a standard or a rare target picture.",
            _EVOKED.replace(events={"standard": 1, "target": 2}),
        ),
        StudyConfig(
            "n170",
            "0.75 s after a house or a face.",
            _EVOKED.replace(events={"house": 1, "face": 2}),
        ),
    )

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        # The experiments all use the markers 1 and 2, so only a path tells them apart.
        nearest = [name.lower() for name in folder.absolute().parts[-_FOLDERS_ABOVE_SOURCE:]]
        above = "/".join(name for name in nearest if _names_an_experiment(name))
        own = []
        unnamed = []
        for source in self.find(folder):
            if not source.name.lower().endswith(".csv"):
                continue
            experiment = _experiment(f"{above}/{source.name}")
            if experiment == self.config.name:
                own.append(source)
            elif experiment is None:
                unnamed.append(source)
        return own or unnamed


def _names_an_experiment(folder: str) -> bool:
    """True for a folder such as `visual-p300` or a bare `auditory`, but not `auditory_lab`."""
    return bool(_EXPERIMENT.search(folder) or _SENSE.fullmatch(folder)) or "oddball" in folder


def _experiment(path: str) -> str | None:
    """The last experiment that a path names, or None.

    If the path names a sense other than vision, that sense is returned, so that an auditory P300
    doesn't pass for the visual one.
    """
    senses = _SENSE.findall(path.lower())
    experiments = _EXPERIMENT.findall(path.lower())
    if senses and senses[-1] != "visual":
        return senses[-1]
    return experiments[-1] if experiments else None
