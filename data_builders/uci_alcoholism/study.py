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
_GROUPS = {"a": "alcoholic", "c": "control"}
_EMPTY, _ERR, _COPY = "empty trial", "marked err", "copy of another trial"
_ORIGINAL_NAME = re.compile(r"\.rd\.\d+[^/]*$", re.IGNORECASE)
_CSV_NAME = re.compile(r"\.csv(\.gz)?$", re.IGNORECASE)
_KAGGLE_NAME = re.compile(r"data\d+\.csv", re.IGNORECASE)
_PEEK_BYTES = 2**14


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
        places: dict[str, dict[Path, set[str]]] = defaultdict(lambda: defaultdict(set))
        unreadable = []
        for file in _candidates(folder):
            try:
                for subject, member in list(_index(file)):
                    places[subject][file].add(member)
            except RecordingError as error:  # raised on reading, so that --skip-bad applies
                unreadable.append(Source(str(file), functools.partial(_fail, error), files=(file,)))
        return unreadable + [
            Source(subject, functools.partial(_read, subject, dict(own)), subject, files=tuple(own))
            for subject, own in sorted(places.items())
        ]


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
    """Each subject's trials or archives in a file. It opens no more than it must."""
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
            yield path, (_trials.parse_csv if is_csv else _trials.parse_original)(text, path)


def _read(subject: str, places: dict[Path, set[str]]) -> Recording:
    found = [pair for file, members in places.items() for pair in _parse_members(file, members)]
    found.sort(key=lambda pair: pair[1].number)
    channels = next((trial.channels for _, trial in found if trial.channels), None)
    if channels is None:
        raise RecordingError(
            f"{next(iter(places))}: every trial of {subject} is empty. Fetch its files again."
        )
    signal = np.zeros((len(found), len(channels), _trials.SAMPLES), dtype=np.float32)
    names, seen = [], set()
    for row, (path, trial) in zip(signal, found, strict=True):
        if odd := set(trial.channels) - set(channels):
            raise RecordingError(
                f"{path} has the channel {min(odd)}, unlike other trials of {subject}. Mend its "
                "name, or fetch the file again."
            )
        if trial.channels:
            row[:] = trial.signal[[trial.channels.index(channel) for channel in channels]]
        values = (row + 0).tobytes()  # adding 0 makes -0.000 equal to 0.000
        reasons = {_EMPTY: not row.any(), _ERR: trial.marked_err, _COPY: values in seen}
        names.append(next((why for why, holds in reasons.items() if holds), trial.condition))
        seen.add(values)
    events = pd.DataFrame(
        {
            "name": names,
            "condition": [trial.condition for _, trial in found],
            "trial": [trial.number for _, trial in found],
        }
    )
    return Recording.from_trials(
        signal,
        _SFREQ,
        channels,
        subject,
        events=events,
        attributes={"group": _GROUPS[subject[3]]},
    )
