"""MOABB datasets over files on this machine, and a guard that keeps MOABB at home and offline."""

import contextlib
import socket
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import make_raw, noise
from moabb.datasets.base import BaseDataset

# Each subject that a dataset of this module has read, in this process.
READS = []


@contextlib.contextmanager
def sealed(home):
    """MNE's settings and MOABB's folders go below `home`, and no name can be looked up."""

    def refuse(host, *args, **kwargs):
        raise AssertionError(f"A test tried to reach {host}.")

    with pytest.MonkeyPatch.context() as patch:
        for name in ("_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS"):
            patch.setenv(name, str(home))
        patch.setattr(socket, "getaddrinfo", refuse)
        yield


class Imagery(BaseDataset):
    """Imagined left or right fist, from `tasks/imagery`. Its events are annotations."""

    def __init__(self, folder, subjects=(6, 7, 8)):
        events = {"left_hand": 1, "right_hand": 2}
        super().__init__(list(subjects), 1, events, "Imagery", [0, 3], "imagery")
        self.folder = Path(folder)

    def data_path(self, subject, path=None, force_update=False, update_path=None, verbose=None):
        return sorted(self.folder.glob(f"sub-{subject:03}/*.edf"))

    def _get_single_subject_data(self, subject):
        runs = {}
        for number, file in enumerate(self.data_path(subject)):
            raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
            raw.annotations.rename({"left": "left_hand", "right": "right_hand"})
            runs[str(number)] = raw
        return {"0": runs}


class Flicker(BaseDataset):
    """Two sessions of `tasks/ssvep`. A trial lies 2 to 4 s after its cue."""

    def __init__(self, folder):
        events = {"13": 2, "17": 4, "21": 3, "rest": 1}
        super().__init__([1, 2], 2, events, "Flicker", [2, 4], "ssvep")
        self.folder = Path(folder)

    def data_path(self, subject, path=None, force_update=False, update_path=None, verbose=None):
        return sorted(self.folder.glob(f"sub-{subject:02}/*.edf"))

    def _get_single_subject_data(self, subject):
        sessions = {}
        for number, file in enumerate(self.data_path(subject)):
            raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
            raw.annotations.rename({f"{rate}hz": rate for rate in ("13", "17", "21")})
            sessions[str(number)] = {"0": raw}
        return sessions


class Small(BaseDataset):
    """Three people with two sessions of two runs, as `write_small` writes them."""

    def __init__(self, folder, events=None, interval=(0.5, 1.5), unit_factor=1e6):
        events = events or {"left_hand": 1, "right_hand": 2}
        super().__init__(
            [1, 2, 3], 2, events, "Small", list(interval), "imagery", unit_factor=unit_factor
        )
        self.folder = str(folder)

    def data_path(self, subject, path=None, force_update=False, update_path=None, verbose=None):
        return sorted(Path(self.folder).glob(f"{subject}_*_raw.fif"))

    def _get_single_subject_data(self, subject):
        READS.append(subject)
        sessions = {}
        for file in self.data_path(subject):
            _, session, run, _ = file.name.split("_")
            raw = mne.io.read_raw_fif(file, preload=True, verbose="error")
            sessions.setdefault(session, {})[run] = raw
        return sessions


def write_small(folder, gain=1.0, codes=(1, 2)):
    """Runs at 64 Hz that don't start at sample 0, with 8 cues in a trigger channel and an EOG.

    C3 is stronger after the first code.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for subject in (1, 2, 3):
        for index, name in enumerate(["0train_0", "0train_1", "1test_0", "1test_1"]):
            signal = noise(5, 20 * 64, seed=[subject, index]) * gain
            signal[4] = 0
            for trial in range(8):
                cue = (1 + 2 * trial) * 64
                signal[4, cue] = codes[trial % len(codes)] * 1e6
                signal[0, cue : cue + 128] *= 3 if trial % len(codes) == 0 else 1
            raw = make_raw(signal, 64, ch_names=["C3", "Cz", "C4", "EOG", "STI"])
            raw.set_channel_types({"EOG": "eog", "STI": "stim"}, verbose="error")
            data = raw.get_data()
            data[4] = np.round(data[4])
            raw = mne.io.RawArray(data, raw.info, first_samp=100, verbose="error")
            raw.save(folder / f"{subject}_{name}_raw.fif", overwrite=True, verbose="error")
    return folder
