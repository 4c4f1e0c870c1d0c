"""EDF and BDF, with their `+` extensions. MNE decodes the signal."""

import dataclasses
import datetime
import functools
import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import counted, listing, warn
from eegkeras._storage import SIMULATOR_CODE
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import sizes, stated_units
from eegkeras.recordings._readers.base import (
    Contents,
    NotARecordingError,
    Reader,
    ReadOptions,
    decoded,
)
from eegkeras.recordings._readers.lazy import gains_to_volts, rescaled

_RECORDING_FIELD = slice(88, 168)
_START_FIELD = slice(168, 184)
_COUNT_FIELD = slice(236, 244)
_DURATION_FIELD = slice(244, 252)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TIMED_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
# MNE knows these spellings, and takes every other for volts.
_MNE_GAINS = {"uV": 1e-6, "µV": 1e-6, "\x83ÊV": 1e-6, "mV": 1e-3}


@dataclasses.dataclass(frozen=True)
class _Header:
    """The fields that MNE doesn't pass on.

    Attributes:
        start: The first 256 bytes, which are about the whole file.
        labels: The name of each signal.
        units: The unit of each signal, as written.
        counts: Each signal's samples in a record.
    """

    start: bytes
    labels: list[str]
    units: list[str]
    counts: np.ndarray

    @classmethod
    def of(cls, path: Path) -> "_Header":
        with path.open("rb") as file:
            start = file.read(256)
            if not start[252:256].strip(b" \0").isdigit():
                raise ValueError("it has no EDF or BDF header")
            count = int(start[252:256].strip(b" \0"))
            sizes.check_channel_count(path, count)
            rest = file.read(256 * count)
        if len(rest) < 256 * count:
            raise ValueError("it ends within its header")

        def field(offset: int, width: int) -> list[str]:
            """Of every signal. `offset` is the sum of the widths of the fields before it."""
            places = range(offset * count, (offset + width) * count, width)
            return [rest[place : place + width].strip().decode("latin-1") for place in places]

        counts = np.array([int(text.split("\0")[0]) for text in field(offset=216, width=8)])
        if not count or counts.min() < 1:
            raise ValueError("its header has a signal without samples")
        return cls(
            start, labels=field(offset=0, width=16), units=field(offset=96, width=8), counts=counts
        )

    @property
    def is_bdf(self) -> bool:
        return self.start.startswith(b"\xffBIOSEMI")

    @property
    def is_interrupted(self) -> bool:
        return self.start[192:197] in (b"EDF+D", b"BDF+D")

    @property
    def record_seconds(self) -> float:
        return float(self.start[_DURATION_FIELD].split(b"\0")[0]) or 1.0

    @property
    def edges(self) -> np.ndarray:
        """The byte of a record at which each signal starts, and lastly the record's size."""
        return np.cumsum([0, *self.counts]) * (3 if self.is_bdf else 2)

    @property
    def size(self) -> int:
        """The bytes before the first record."""
        return 256 * (1 + len(self.counts))

    def records_in(self, path: Path) -> int:
        """How many whole records the file has room for."""
        return int((path.stat().st_size - self.size) // self.edges[-1])


def _read(path: Path, options: ReadOptions) -> Contents:
    header = _Header.of(path)
    if header.is_bdf != (path.suffix.lower() == ".bdf"):
        suffix = ".bdf" if header.is_bdf else ".edf"
        raise RecordingError(f"{path}: by its header this is a {suffix} file. Rename it so.")
    signals = [index for index, label in enumerate(header.labels) if label not in _ANNOTATIONS]
    if not signals:
        raise NotARecordingError(
            f"{path} holds annotations but no signal. They become the events of NAME.edf if this "
            "file lies beside it as NAME-Hypnogram.edf. Point at that recording or its folder."
        )
    labels = [header.labels[s] for s in signals]
    counts = header.counts[signals]
    written = [header.units[s] for s in signals]
    channels = stated_units.interpret(labels, written, options)
    kinds = np.array(channels.kinds)

    # The EEG sets the rate. Resampling would blur triggers, so those are read at their own.
    is_eeg = kinds == "eeg"
    count = counts[is_eeg].max() if is_eeg.any() else counts.max()
    if (slow := is_eeg & (counts < count)).any():
        warn(f"{listing(np.array(labels)[slow])}: resampled up to the rate of the other EEG.")
    apart = (counts > count) | ((counts < count) & (kinds == "stim"))
    kept = np.flatnonzero(~apart)
    n_records = _records_to_read(path, header)
    sizes.check_signal_size(path, len(kept), n_records * int(count), path.stat().st_size)
    has_gaps = header.is_interrupted or _ends_late(path, header, n_records)
    open_raw = functools.partial(_open, path, header, n_records, has_gaps)
    raw = open_raw(exclude=[labels[index] for index in np.flatnonzero(apart)])
    channel_names.set_kinds(raw, list(kinds[kept]))
    gains = gains_to_volts(raw.info, [channels.units[index] for index in kept])
    # BioSemi's Status channel comes as the digital values, whatever its unit.
    applied = np.array([_MNE_GAINS.get(unit, 1.0) for unit in written])
    applied[[header.is_bdf and label.casefold() == "status" for label in labels]] = 1
    raw = rescaled(raw, gains / applied[kept], path)

    if has_gaps:
        _place_between_gaps(raw, path, header, count)
    lines = apart & (kinds == "stim")
    for line_count in np.unique(counts[lines]):
        alike = np.flatnonzero(lines & (counts == line_count))
        triggers = open_raw(include=[labels[index] for index in alike])
        levels = triggers.get_data() / applied[alike, np.newaxis]
        rate = raw.info["sfreq"] * line_count / count
        events = event_tables.pulse_events(levels, triggers.ch_names, rate, options.trigger_mask)
        event_tables.annotate(raw, events)
    return Contents(
        raw,
        simulated=SIMULATOR_CODE.encode() in header.start[_RECORDING_FIELD],
        unit=channels.unit,
        unit_is_stated=channels.unit_is_stated,
        mask_is_used=bool(lines.any()),
        facts=channels.facts,
    )


def _records_to_read(path: Path, header: _Header) -> int:
    """As many as the header counts, unless that count was evidently never brought up to date."""
    stated = int(header.start[_COUNT_FIELD].split(b"\0")[0])
    room = header.records_in(path)
    # A recorder starts with -1, 0 or 1. MNE warns wherever the size is what counts.
    if not 0 < stated < room or (stated == 1 and room > 2):
        return room
    last, first_uncounted, end = (
        _start_of(path, header, at) for at in (stated - 1, stated, room - 1)
    )
    if last < first_uncounted <= end:
        return room
    size = int(header.edges[-1])
    start = header.size + stated * size
    seconds = header.record_seconds
    sizes.warn_of_unread(path, start, path.stat().st_size, stated * seconds, size / seconds)
    return stated


def _start_of(path: Path, header: _Header, record: int) -> float:
    """The time that a record of an EDF+ file states for itself; NaN where there is none."""
    index = next((i for i, label in enumerate(header.labels) if label in _ANNOTATIONS), None)
    if index is None:
        return np.nan
    with path.open("rb") as file:
        file.seek(header.size + record * header.edges[-1] + header.edges[index])
        stated = _TIMED_LIST.match(file.read(64))
    return float(stated[1]) if stated else np.nan


def _ends_late(path: Path, header: _Header, n_records: int) -> bool:
    """Whether a file that calls itself continuous has gaps, by the times of its records."""
    if n_records < 3:
        return False
    first, second, last = (_start_of(path, header, at) for at in (0, 1, n_records - 1))
    seconds = header.record_seconds
    keeps_time = abs(second - first - seconds) < 1e-6
    return keeps_time and last - first > (n_records - 0.5) * seconds


def _open(
    path: Path, header: _Header, n_records: int, has_gaps: bool, **choice: list[str]
) -> mne.io.BaseRaw:
    read: Callable[..., mne.io.BaseRaw] = (
        mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf
    )
    # As a trigger channel, a scaled one would be truncated by MNE, so that 1.999 became 1.
    read = functools.partial(read, stim_channel="Status" if header.is_bdf else None, **choice)

    def attempt(encoding: str) -> mne.io.BaseRaw:
        if n_records == header.records_in(path):
            return read(path, encoding=encoding)
        with path.open("rb") as file:  # MNE goes by the size, so it is given the counted part
            counted_part = file.read(header.size + n_records * header.edges[-1])
        return read(io.BytesIO(counted_part), encoding=encoding, preload=True)

    with warnings.catch_warnings():
        if has_gaps:
            warnings.filterwarnings("ignore", message="Omitted .* annotation")
        try:
            return attempt("utf8")
        except Exception as error:
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            return attempt("latin1")


def _place_between_gaps(raw: mne.io.BaseRaw, path: Path, header: _Header, count: int) -> None:
    """MNE joins the records of an EDF+D file but leaves its annotations at the clock's times."""
    sfreq = raw.info["sfreq"]
    starts, notes = _timed_lists(path, header, raw.n_times // count)
    steps = np.diff(starts) * sfreq - count
    if (steps < -count / 2).any():
        raise ValueError("its records are not in order of time")
    onsets = notes["onset"].to_numpy()
    record = (np.searchsorted(starts, onsets + 0.5 / sfreq) - 1).clip(0)
    offsets = (onsets - starts[record]) * sfreq
    recorded = (offsets >= -0.5) & (offsets <= count - 0.5)
    if not recorded.all():
        warn(
            f"{counted(int((~recorded).sum()), 'annotation')} in a gap of the recording: left out."
        )
    events = notes.assign(onset=(record * count + offsets) / sfreq)
    raw.set_annotations(None)
    event_tables.annotate(raw, events[recorded])
    event_tables.mark_boundaries(raw, (np.flatnonzero(np.abs(steps) > 0.5) + 1) * count)


def _timed_lists(path: Path, header: _Header, n_records: int) -> tuple[np.ndarray, pd.DataFrame]:
    """The start of each record, and the annotations."""
    edges = header.edges
    records = np.memmap(path, np.uint8, "r", header.size, (n_records, edges[-1]))
    parts = [
        records[:, edges[index] : edges[index + 1]]
        for index, label in enumerate(header.labels)
        if label in _ANNOTATIONS
    ]
    starts, notes = [], []
    rows = np.hstack(parts) if parts else [np.empty(0)]
    for row in rows:
        if not (lists := _TIMED_LIST.findall(row.tobytes())):
            raise ValueError("it has gaps, and a record that doesn't say when it starts")
        starts.append(float(lists[0][0]))
        for onset, duration, texts in lists:
            for text in filter(None, texts.split(b"\x14")):
                notes.append((float(onset), float(duration or 0), decoded(text)))
    onsets, durations, names = zip(*notes, strict=True) if notes else ((), (), ())
    return np.array(starts), event_tables.event_table(onsets, names, np.array(durations, float))


def holds_only_annotations(path: Path) -> bool:
    """Whether it is an EDF+ or BDF+ file without a signal, such as a hypnogram. Never raises."""
    try:
        return path.is_file() and set(_Header.of(path).labels) <= set(_ANNOTATIONS)
    except (OSError, ValueError, RecordingError):
        return False


def read_annotations(path: Path) -> pd.DataFrame:
    """The annotations of a file, with onsets in seconds from the start in its header."""
    header = _Header.of(path)
    _, notes = _timed_lists(path, header, header.records_in(path))
    return notes


def start_time(path: Path) -> datetime.datetime | None:
    """When the header says that the file starts, to the second."""
    try:
        written = _Header.of(path).start[_START_FIELD].decode("latin-1")
        return datetime.datetime.strptime(written, "%d.%m.%y%H.%M.%S")
    except (OSError, ValueError, RecordingError):
        return None


READER = Reader("EDF and BDF", (".edf", ".bdf"), _read)
