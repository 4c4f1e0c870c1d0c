"""The other formats that MNE opens and that can hold EEG.

Many share their suffix with files that are no recordings, so each has a test of its own.
"""

import dataclasses
import glob
import importlib.util
import re
from collections.abc import Callable
from pathlib import Path

import mne

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import EEG_KINDS
from eegkeras.recordings._readers import sizes, vendors
from eegkeras.recordings._readers.base import Contents, NotARecordingError, Reader, ReadOptions
from eegkeras.recordings._readers.masking import with_masking

_EXPORTS = (".edf", ".EDF", ".bdf", ".BDF", ".gdf", ".vhdr", ".set", ".fif", "_raw.fif")
_CURRY_HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")
_CURRY_PARTS = (*_CURRY_HEADERS, ".rs3", ".cef", ".ceo", ".cdt.cef", ".cdt.ceo")


@dataclasses.dataclass(frozen=True)
class Format:
    """A format that MNE reads.

    Attributes:
        name: As messages call it.
        suffixes: Of the file or folder that the user names.
        is_one: Tells it from other files with such a suffix.
        open: Calls MNE.
        parts: The suffixes of the other files that belong to it.
        package: What MNE needs for it, beyond its own dependencies.
    """

    name: str
    suffixes: tuple[str, ...]
    is_one: Callable[[Path], bool]
    open: Callable[[Path], mne.io.BaseRaw | mne.BaseEpochs]
    parts: tuple[str, ...] = ()
    package: str | None = None

    @property
    def reader(self) -> Reader:
        reader = Reader(self.name, self.suffixes, self.read, self.companions, self.passes_over)
        return with_masking(reader)

    def read(self, path: Path, options: ReadOptions) -> Contents:
        if self.package and importlib.util.find_spec(self.package) is None:
            # Folders that hold such files beside readable ones stay usable.
            error = RecordingError if self is ANT else NotARecordingError
            raise error(
                f"{path} is in {self.name}'s format, for which MNE needs the package "
                f"{self.package}. Run: pip install {self.package}"
            )
        data = self.open(path)
        if not set(data.get_channel_types()) & set(EEG_KINDS):
            raise NotARecordingError(
                f"{path} has no EEG channel, only {listing(data.ch_names, most=4)}. Leave it out."
            )
        if isinstance(data, mne.io.BaseRaw):
            stored = sum(file.stat().st_size for file in {path, *self.companions(path)})
            sizes.check_signal_size(path, len(data.ch_names), data.n_times, stored)
        # Some of MNE's readers go wrong when they are asked for a part of the signal.
        return Contents(data.load_data(), unit="V")

    def companions(self, path: Path) -> list[Path]:
        if path.is_dir():
            return sorted(file for file in path.rglob("*") if file.is_file())
        beside = sorted(path.parent.glob(f"{glob.escape(_stem(path))}.*"))
        files = [file for file in beside if file.name[len(_stem(path)) :].lower() in self.parts]
        return files + vendors.persyst_signal(path) if path.suffix == ".lay" else files

    def passes_over(self, path: Path) -> bool:
        """A part of a recording, or one whose export lies beside it and would count twice."""
        is_part = path.name.lower().endswith(_CURRY_PARTS)
        return is_part or _has_beside(*_EXPORTS)(path)


def _stem(path: Path) -> str:
    return re.sub(r"(?:\.cdt)?\.[^.]*$", "", path.name)


def _starts_with(pattern: bytes) -> Callable[[Path], bool]:
    def is_one(path: Path) -> bool:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return re.match(pattern, file.read(4096), re.DOTALL) is not None

    return is_one


def _has_beside(*suffixes: str) -> Callable[[Path], bool]:
    return lambda path: any(path.with_name(_stem(path) + end).is_file() for end in suffixes)


def _holds(pattern: str) -> Callable[[Path], bool]:
    return lambda path: path.is_dir() and any(path.glob(pattern))


def _is_eximia(path: Path) -> bool:
    """The format has no header, only frames of 64 16-bit samples."""
    return path.is_file() and (size := path.stat().st_size) > 0 and size % 128 == 0


# It shares `.cnt` with Neuroscan, whose reader hands it over.
ANT = Format("ANT Neuro", (".cnt",), _starts_with(b"RIFF|RF64"), vendors.ant, (".evt",), "antio")

FORMATS = (
    Format("EGI", (".mff",), _holds("signal*.bin"), vendors.egi_mff, package="mffpy"),
    # A version from 2 to 7, then a year, a month and a day.
    Format("EGI", (".raw",), _starts_with(rb"\0\0\0[\2-\7][\0\7].\0[\0-\14]\0"), vendors.egi_raw),
    Format(
        "Nihon Kohden",
        (".eeg",),
        _starts_with(rb"(?:EEG|QI|DAE)-\w+ +V\d\d\.\d\d"),
        vendors.nihon_kohden,
        parts=(".21e", ".pnt", ".log"),
    ),
    Format(
        "Curry",
        (".cdt", ".dat", *_CURRY_PARTS),
        _has_beside(*_CURRY_HEADERS),
        lambda path: mne.io.read_raw_curry(path),
        parts=(".cdt", ".dat", *_CURRY_PARTS),
        package="curryreader",
    ),
    Format(
        "BCI2000", (".dat",), _starts_with(rb"(?:BCI2000V=[ \d.]+)?HeaderLen="), vendors.bci2000
    ),
    Format("Persyst", (".lay",), _starts_with(rb"(?i).*\[FileInfo\]"), vendors.persyst),
    Format(
        "Nicolet",
        (".data",),
        _has_beside(".head"),
        lambda path: mne.io.read_raw_nicolet(path, ch_type="eeg"),
        parts=(".head",),
    ),
    Format("eXimia", (".nxe",), _is_eximia, vendors.eximia),
    Format(
        "Neuroelectrics",
        (".nedf",),
        _starts_with(rb".*<EEGSettings"),
        lambda path: mne.io.read_raw_nedf(path),
        package="defusedxml",
    ),
    Format(
        "Blackrock",
        (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
        _starts_with(b"NEURALCD|BRSMPGRP"),
        lambda path: mne.io.read_raw_nsx(path),
    ),
    Format(
        "BrainVision",
        (".ahdr",),
        _starts_with(rb".*Brain ?Vision"),
        lambda path: mne.io.read_raw_brainvision(path, eog=()),
        parts=(".eeg", ".amrk"),
    ),
    Format(
        "MEF3",
        (".mefd",),
        _holds("*.timd"),
        lambda path: mne.io.read_raw_mef(path),
        package="pymef",
    ),
    Format("CTF", (".ds",), _holds("*.res4"), lambda path: mne.io.read_raw_ctf(path)),
    Format("KIT", (".con", ".sqd"), Path.is_file, vendors.kit),
)


def reader_for(path: Path) -> Reader | None:
    name = path.name.lower()
    try:
        return next(
            (f.reader for f in FORMATS if name.endswith(f.suffixes) and f.is_one(path)), None
        )
    except OSError:
        return None
