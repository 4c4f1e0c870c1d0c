"""Neuroscan CNT, whose header doesn't say whether a sample has 16 bits or 32."""

import struct
from pathlib import Path

import mne
import numpy as np

from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import sizes
from eegkeras.recordings._readers.base import Contents, Reader, ReadOptions
from eegkeras.recordings._readers.other_formats import ANT

_HEADER_BYTES = 900
_CHANNEL_BYTES = 75
_FRAMES_LOOKED_AT = 4096
_BYTES_OF_EVENT = {1: 8, 2: 19, 3: 19}  # by the kind of table
_BREAKS = (0xB, 0xE)  # in the upper half of an event's fourth byte: a DC reset, and a pause


def _read(path: Path, options: ReadOptions) -> Contents:
    if ANT.is_one(path):
        return ANT.read(path, options)
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise ValueError("it ends within its header")
    (n_channels,) = struct.unpack_from("<H", header, 370)
    sizes.check_channel_count(path, n_channels)
    (sfreq,) = struct.unpack_from("<H", header, 376)
    (n_times,) = struct.unpack_from("<i", header, 864)
    (end,) = struct.unpack_from("<I", header, 886)
    start = _HEADER_BYTES + _CHANNEL_BYTES * n_channels
    if not n_channels or not start < end < size:
        raise ValueError("its table of events is not where its header says")

    # The bytes in a sample, by the header's count of samples and by the look of the signal.
    by_header = next((w for w in (2, 4) if n_times * n_channels * w == end - start), None)
    # A count of under a second means nothing. Else the signal is judged where it surely is one.
    has_count = sfreq <= n_times <= (end - start) // (2 * n_channels)
    sure_end = start + 2 * n_channels * n_times if has_count and not by_header else end
    by_signal = _width_of_signal(path, start, sure_end, n_channels)
    width = by_header or by_signal
    if width is None or by_signal not in (None, width):
        raise RecordingError(
            f"{path}: its header and its signal don't settle whether a sample has 16 bits or 32. "
            "Export it as EDF, or through EEGLAB."
        )
    frame = n_channels * width
    samples, is_break = _event_table(path, start, end, frame)
    room = (end - start) // frame
    # Events after the counted samples show that the signal goes on.
    goes_on = ((samples > n_times) & (samples < room)).any()
    counted = by_header is not None or (has_count and n_times <= room and not goes_on)
    if counted:
        sizes.warn_of_unread(path, start + n_times * frame, end, n_times / sfreq, frame * sfreq)
    else:
        warn(f"read as {8 * width}-bit, judging by the signal: its header's length doesn't fit.")
    raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", recompute_n_samples=not counted)
    _mark_breaks(raw, samples[is_break])
    raw.info["bads"] = list(dict.fromkeys(raw.info["bads"]))
    raw.set_montage(None)  # the header has places on the screen, not on the head
    return Contents(raw, unit="uV")


def _event_table(path: Path, start: int, end: int, frame: int) -> tuple[np.ndarray, np.ndarray]:
    """The sample that follows each event, and a mask of the events that mark a break."""
    with path.open("rb") as file:
        file.seek(end)
        kind, length, _ = struct.unpack("<Bii", file.read(9))
        if kind not in _BYTES_OF_EVENT or not 0 <= length <= path.stat().st_size - end - 9:
            raise ValueError("its table of events is not whole")
        entries = np.frombuffer(file.read(length), np.uint8).reshape(-1, _BYTES_OF_EVENT[kind])
    places = entries[:, 4:8].copy().view("<i4")[:, 0].astype(int)
    samples = places if kind == 3 else (places - start) // frame
    return samples, np.isin(entries[:, 3] >> 4, _BREAKS)


def _mark_breaks(raw: mne.io.BaseRaw, samples: np.ndarray) -> None:
    """MNE gives a break as an event named 0, on the sample before it."""
    notes = raw.annotations
    at_break = np.isin((notes.onset * raw.info["sfreq"]).round(), (samples - 1).clip(0))
    notes.delete(np.flatnonzero(at_break & (notes.description == "0")))
    event_tables.mark_boundaries(raw, samples)


def _companions(path: Path) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in ANT.parts]


def _width_of_signal(path: Path, start: int, end: int, n_channels: int) -> int | None:
    """In 32-bit samples the upper half hardly changes. In 16-bit ones it is another channel."""
    frames = (end - start) // (4 * n_channels)
    count = min(frames, _FRAMES_LOOKED_AT)
    if count < 16:
        return None
    middle = start + (frames - count) // 2 * 4 * n_channels
    halves = np.fromfile(path, "<i2", count * n_channels * 2, offset=middle).reshape(count, -1, 2)
    lower, upper = np.abs(np.diff(halves.astype(float), axis=0)).mean(axis=0).T
    if not (live := lower > 0).any():
        return None
    lower, upper = np.median(lower[live]), np.median(upper[live])
    if upper < 0.05 * lower:
        return 4
    # Crossing zero changes the upper half by one, which in a faint signal proves nothing.
    return 2 if upper > max(1, 0.25 * lower) else None


READER = Reader("Neuroscan CNT", (".cnt",), _read, _companions)
