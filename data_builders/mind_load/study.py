"""Bashivan's working-memory data, which is published only as band powers."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from eegkeras import Recipe
from eegkeras.datasets import Study, StudyConfig
from eegkeras.errors import RecordingError
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import read_variables

_FILES = ("FeatureMat_timeWin.mat", "Neuroscan_locs_orig.mat", "trials_subNums.mat")
_BANDS = ("theta", "alpha", "beta")
_FRAMES = 7
_TRIAL_SECONDS = 3.5
_LOADS = ("1", "2", "3", "4")

# The files name no electrode. Their positions run in the order of Neuroscan's 64-channel cap.
_CAP = """
    Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8
    T7 C5 C3 C1 Cz C2 C4 C6 T8 M1 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 M2
    P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2
"""
_CHANNELS = _CAP.split()
# The file is in millimetres, with x to the left and y to the back.
_TO_HEAD_COORDINATES = np.array([-1e-3, -1e-3, 1e-3])


class MindLoad(Study):
    NAME = "mind_load"
    LICENCE = "GPL-2.0, that of the EEGLearn repository"
    HOMEPAGE = "https://github.com/pbashivan/EEGLearn"
    INSTRUCTIONS = f"Get the folder 'Sample data' from {HOMEPAGE}"
    FIXED_SETTINGS = Study.READING_SETTINGS
    CONFIGS = (
        StudyConfig(
            "band_power",
            "Theta, alpha and beta power in seven 0.5 s frames, under one of four loads.",
            Recipe(events=_LOADS),
        ),
    )

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        files = tuple(self._find_one(folder, name) for name in _FILES)
        return [Source(_FILES[0], functools.partial(_read, *files), files=files)]

    def _find_one(self, folder: Path, name: str) -> Path:
        root = folder if folder.is_dir() else folder.parent
        found = sorted(root.rglob(name))
        if not found:
            raise RecordingError(f"{folder} lacks {name}. {self.INSTRUCTIONS}.")
        if len(found) > 1:
            raise RecordingError(
                f"{name} is in both {found[0].parent} and {found[1].parent}. Point --source-dir "
                "at one of them."
            )
        return found[0]


def _read(features_file: Path, positions_file: Path, subjects_file: Path) -> Recording:
    n_powers = _FRAMES * len(_BANDS) * len(_CHANNELS)
    # A row for each trial: its powers, and then its load.
    features = _read_matrix(features_file, "features", rows=None, columns=n_powers + 1)
    n_trials = len(features)
    positions = _read_matrix(positions_file, "A", rows=len(_CHANNELS), columns=3)
    (subjects,) = _read_matrix(subjects_file, "subjectNum", rows=1, columns=n_trials)
    loads = [f"{load:g}" for load in features[:, -1]]
    unknown = sorted(set(loads) - set(_LOADS))
    if unknown:
        raise RecordingError(
            f"{features_file}: the last column holds {unknown[0]}, where a load from 1 to 4 "
            "belongs. Download the file again."
        )
    # (trials, frames × bands, channels)
    powers = features[:, :-1].reshape(n_trials, -1, len(_CHANNELS))
    powers = powers.transpose(0, 2, 1)  # (trials, channels, frames × bands)
    return Recording.from_trials(
        powers,
        sfreq=powers.shape[-1] / _TRIAL_SECONDS,
        ch_names=_CHANNELS,
        name=str(features_file),
        events=pd.DataFrame({"name": loads, "subject": subjects, "recording": subjects}),
        positions=positions * _TO_HEAD_COORDINATES,
        bands=_BANDS,
    )


def _read_matrix(file: Path, variable: str, *, rows: int | None, columns: int) -> np.ndarray:
    """A MATLAB variable that must have this shape. With `rows=None`, any number will do."""
    try:
        content = read_variables(file)[variable]
        values = np.atleast_2d(np.asarray(content, dtype=float))
    except Exception as error:  # MATLAB readers raise every kind of error on a damaged file
        raise RecordingError(
            f"{file}: its variable {variable!r} can't be read ({error}). Download the file again."
        ) from error
    if values.shape != (rows or len(values), columns):
        raise RecordingError(
            f"{file}: {variable!r} is {' × '.join(map(str, values.shape))}, where "
            f"{rows or 'trials'} × {columns} is needed. Use the study's three files together."
        )
    return values
