"""Sleep stages, or other annotations, in an EDF file of their own beside the recording."""

import datetime
import glob
import itertools
import re
from pathlib import Path

import mne
import pandas as pd

from eegkeras._messages import counted, listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers import edf
from eegkeras.recordings._readers.base import files_beside

_WORDS = ("hypnogram", "sleepscoring", "scoring", "annotations")
_NAME = re.compile(rf"(.+)[ _.-](?:{'|'.join(_WORDS)})\.edf", re.IGNORECASE)
_SIGNAL_ENDING = re.compile(r"[ _-](?:psg|eeg|raw)$", re.IGNORECASE)
# In Sleep-EDF the last letter names the scorer: SC4001E0-PSG goes with SC4001EC-Hypnogram.
_SLEEP_EDF = re.compile(r"((?:SC4|ST7)\d{3}[A-Z])[A-Z0-9]-PSG\.edf", re.IGNORECASE)
_UNSCORED = re.compile(r".*(?:\?|unscored|unknown)", re.IGNORECASE)
_DAY = 86400


def hypnograms_for(path: Path) -> list[Path]:
    """The files of annotations that are named after a recording. One is usual."""
    if sleep_edf := _SLEEP_EDF.fullmatch(path.name):
        files = sorted(path.parent.glob(f"{glob.escape(sleep_edf[1])}?-*"))
    else:
        stem = Path(path.name.removesuffix(".gz")).stem
        stems = dict.fromkeys([stem, _SIGNAL_ENDING.sub("", stem)])
        words = [*_WORDS, *map(str.capitalize, _WORDS)]
        names = itertools.product(stems, "-_ .", words, [".edf"])
        files = files_beside(path, map("".join, names))
    found = [
        file for file in files if _NAME.fullmatch(file.name) and edf.holds_only_annotations(file)
    ]
    # Where case doesn't matter to the file system, two spellings find one file.
    return list({file.name.casefold(): file for file in found}.values())


def read_hypnogram(files: list[Path], path: Path, raw: mne.io.BaseRaw) -> pd.DataFrame:
    """The annotations that touch the recording at `path`, timed from its first sample."""
    if len(files) > 1:
        raise RecordingError(
            f"{path} has several files of annotations: {listing(f.name for f in files)}. Keep one "
            "beside it."
        )
    (file,) = files
    try:
        events, start = edf.read_annotations(file), edf.start_time(file)
    except ValueError as error:
        raise RecordingError(
            f"{file}: this file is damaged or cut short ({error}). Copy or export it again."
        ) from error
    seconds = raw.n_times / raw.info["sfreq"]
    own_start = edf.start_time(path) if path.suffix.lower() in (".edf", ".bdf") else None
    if own_start is None and raw.info["meas_date"]:
        first_sample = raw.info["meas_date"] + datetime.timedelta(seconds=raw.first_time)
        own_start = first_sample.replace(tzinfo=None)
    events["onset"] += _delay(file, start, own_start)

    ends = events["onset"] + events["duration"]
    touches = (events["onset"] < seconds) & ((ends > 0) | (events["onset"] >= 0))
    if len(events) and not touches.any():
        raise RecordingError(
            f"{file} starts at {start} and {path.name} at {own_start}, so no annotation lies "
            "within the recording. Check that they belong together, and their start times."
        )
    # Sleep-EDF fills the day up with an unscored span.
    if lost := sum(not _UNSCORED.fullmatch(name) for name in events["name"][~touches]):
        warn(
            f"{file.name} has {counted(lost, 'annotation')} outside the recording's {seconds:g} s, "
            "which were left out. Is the recording complete?"
        )
    return events[touches].reset_index(drop=True)


def _delay(
    file: Path, start: datetime.datetime | None, own_start: datetime.datetime | None
) -> float:
    """Seconds from the recording's first sample to the time from which the annotations count."""
    if start is None or own_start is None:
        return 0.0
    delay = (start - own_start).total_seconds()
    if abs(delay) < _DAY:
        return delay
    # Anonymising changes the date, and may leave the time of day or set it to midnight.
    if datetime.time() in (start.time(), own_start.time()):
        delay = 0.0
    else:
        delay = (delay + _DAY / 2) % _DAY - _DAY / 2
    warn(
        f"{file.name} starts at {start} and the recording at {own_start}. The dates were ignored, "
        f"and its onsets count from {delay:g} s into the recording."
    )
    return delay
