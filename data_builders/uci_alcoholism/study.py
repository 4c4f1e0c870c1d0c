"""The UCI EEG Database. A subject's trials, wherever they lie, make one recording."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from data_builders.uci_alcoholism import _archives, _trials
from eegkeras import Recipe
from eegkeras.datasets import Study, StudyConfig
from eegkeras.errors import RecordingError
from eegkeras.recordings import Recording, Source

_SFREQ = 256
_GROUPS = {"a": "alcoholic", "c": "control"}  # by the fourth character of a subject's id

# Reasons to drop a trial.
_EMPTY = "empty trial"
_ERR = "marked err"
_COPY = "copy of another trial"

_ORIGINAL_NAME = re.compile(r"\.rd\.\d+[^/]*$", re.IGNORECASE)
_CSV_NAME = re.compile(r"\.csv(\.gz)?$", re.IGNORECASE)
_KAGGLE_NAME = re.compile(r"data\d+\.csv", re.IGNORECASE)
_PEEK_BYTES = 2**14  # enough of a CSV file to tell whose trial it holds


class UciAlcoholism(Study):
    NAME = "uci_alcoholism"
    LICENCE = "no usage restrictions; credit Henri Begleiter, SUNY Brooklyn"
    HOMEPAGE = "https://doi.org/10.24432/C5TS3D"
    ADDRESS = "https://archive.ics.uci.edu/ml/machine-learning-databases/eeg-mld/"
    INSTRUCTIONS = "Get the UCI EEG Database: its archives, their trial files or Kaggle's CSVs"
    FIXED_SETTINGS = Study.READING_SETTINGS
    CONFIGS = (
        StudyConfig(
            "group",
            "1 s after a picture: alcoholic or control.",
            Recipe(label_column="group"),
            classes=tuple(_GROUPS.values()),
            drop=(_EMPTY, _ERR, _COPY),
        ),
    )

    def downloads(self) -> Sequence[str]:
        return ["eeg_full.tar"]

    def sources(self, folder: Path | None) -> Sequence[Source]:
        assert folder is not None
        # For each subject: the files with their trials, and which members of each file those are.
        places: dict[str, dict[Path, set[str]]] = defaultdict(lambda: defaultdict(set))
        unreadable = []
        for file in _candidates(folder):
            try:
                # Listed first, so that a file that fails halfway adds nothing.
                for subject, member in list(_index(file)):
                    places[subject][file].add(member)
            except RecordingError as error:  # raised on reading, so that --skip-bad applies
                unreadable.append(Source(str(file), functools.partial(_fail, error), files=(file,)))
        subjects = [
            Source(
                name=subject,
                read=functools.partial(_read, subject, dict(members_by_file)),
                subject=subject,
                files=tuple(members_by_file),
            )
            for subject, members_by_file in sorted(places.items())
        ]
        return unreadable + subjects


def _candidates(folder: Path) -> list[Path]:
    if not folder.is_dir():
        return [folder]
    return [
        file
        for file in Study.files(folder)
        if _archives.is_archive(file.name)
        or _ORIGINAL_NAME.search(file.name)
        or _CSV_NAME.search(file.name)
    ]


def _walk(
    file: Path, enter: Callable[[str], bool]
) -> Iterator[tuple[str, IO[bytes], _archives.Expansion]]:
    try:
        with file.open("rb") as stream:
            expansion = _archives.Expansion(file, file.stat().st_size)
            for path, member in _archives.walk(str(file), stream, enter, expansion):
                yield path, member, expansion
    except OSError as error:
        raise RecordingError(
            f"{file}: this file can't be opened ({error.strerror}). Check its permissions."
        ) from error


def _subject_in_name(path: str) -> str | None:
    found = _trials.SUBJECT.search(Path(path).name)
    return found[0].lower() if found else None


def _index(file: Path) -> Iterator[tuple[str, str]]:
    """Yield `(subject, path)` for each trial, or archive of one subject's trials, in a file.

    An archive that is named after a subject is not opened.
    """
    for member, stream, _ in _walk(file, enter=lambda archive: not _subject_in_name(archive)):
        subject = _subject_in_name(member)
        if _CSV_NAME.search(member):
            subject = _trials.subject_in_csv(_archives.contents(member, stream, _PEEK_BYTES))
            is_trial = bool(subject or _KAGGLE_NAME.match(Path(member).name))
        else:
            is_trial = bool(_ORIGINAL_NAME.search(member) or _archives.is_archive(member))
        if is_trial and subject is None:
            raise RecordingError(
                f"{member}: no subject id such as co2a0000364 is in its name, or under a header "
                "row with 'sensor position' and 'name'. Fetch it again, or move it out of the "
                "folder."
            )
        if is_trial and subject:
            yield subject, member


def _fail(error: RecordingError) -> Recording:
    raise error


def _parse_members(file: Path, members: set[str]) -> Iterator[tuple[str, _trials.Trial]]:
    """Yield `(path, trial)` for each trial that is one of the members, or lies within one."""

    def is_wanted(path: str) -> bool:
        return path in members or any(path.startswith(f"{member}/") for member in members)

    def leads_there(archive: str) -> bool:
        return is_wanted(archive) or any(member.startswith(f"{archive}/") for member in members)

    for path, stream, expansion in _walk(file, leads_there):
        is_csv = _CSV_NAME.search(path)
        if is_wanted(path) and (is_csv or _ORIGINAL_NAME.search(path)):
            text = _archives.contents(path, stream)
            if path.lower().endswith(".gz"):
                expansion.add(len(text))
            parse = _trials.parse_csv if is_csv else _trials.parse_original
            yield path, parse(text, path)


def _read(subject: str, members_by_file: dict[Path, set[str]]) -> Recording:
    found: list[tuple[str, _trials.Trial]] = []
    for file, members in members_by_file.items():
        found.extend(_parse_members(file, members))
    found.sort(key=lambda path_and_trial: path_and_trial[1].number)
    trials = [trial for _, trial in found]

    channels = next((trial.channels for trial in trials if trial.channels), None)
    if channels is None:
        first_file = next(iter(members_by_file))
        raise RecordingError(
            f"{first_file}: every trial of {subject} is empty. Fetch its files again."
        )
    signals = _stacked(found, channels, subject)
    events = pd.DataFrame(
        {
            "name": _event_names(trials, signals),
            "condition": [trial.condition for trial in trials],
            "trial": [trial.number for trial in trials],
        }
    )
    return Recording.from_trials(
        signals,
        sfreq=_SFREQ,
        ch_names=channels,
        name=subject,
        events=events,
        attributes={"group": _GROUPS[subject[3]]},
    )


def _stacked(
    found: list[tuple[str, _trials.Trial]], channels: tuple[str, ...], subject: str
) -> np.ndarray:
    """The trials as `(trials, channels, times)`, in this channel order. An empty one is all 0."""
    signals = np.zeros((len(found), len(channels), _trials.SAMPLES), dtype=np.float32)
    for index, (path, trial) in enumerate(found):
        unknown = set(trial.channels) - set(channels)
        if unknown:
            raise RecordingError(
                f"{path} has the channel {min(unknown)}, unlike other trials of {subject}. Correct "
                "its name, or fetch the file again."
            )
        if trial.channels:
            order = [trial.channels.index(channel) for channel in channels]
            signals[index] = trial.signal[order]
    return signals


def _event_names(trials: list[_trials.Trial], signals: np.ndarray) -> list[str]:
    """For each trial, the reason to drop it, or else its condition."""
    names = []
    seen = set()
    for trial, signal in zip(trials, signals, strict=True):
        content = (signal + 0).tobytes()  # adding 0 makes -0.000 equal to 0.000
        if not signal.any():
            names.append(_EMPTY)
        elif trial.marked_err:
            names.append(_ERR)
        elif content in seen:
            names.append(_COPY)
        else:
            names.append(trial.condition)
        seen.add(content)
    return names
