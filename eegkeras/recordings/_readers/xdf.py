"""XDF files of the Lab Streaming Layer: one EEG stream, with the events of the marker streams."""

import contextlib
import io
import logging
import logging.handlers
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import counted, listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import kind_from_type
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import sizes, stated_units
from eegkeras.recordings._readers.base import Contents, NotARecordingError, Reader, ReadOptions
from eegkeras.recordings._readers.lazy import raw_over
from eegkeras.recordings._readers.stamps import StampedClock

Stream = dict[str, Any]

_HEADER_CHUNK = 2
_SAMPLES_CHUNK = 3
_SLOWEST_LINE = 20  # Hz. A slower stream without zeros sends a marker with each sample.
_MARKER_TYPES = re.compile(r"marker|event|trigger|stim", re.IGNORECASE)
_RATE_TOLERANCE = 0.01


def _read(path: Path, options: ReadOptions) -> Contents:
    import pyxdf

    with _whole_chunks(path) as file, _damage_reported():
        # Its removal of jitter would smooth over gaps of up to 500 samples.
        loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    streams = [stream for stream in loaded if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, path)
    clock = StampedClock.fit(eeg["time_stamps"], _nominal_rate(eeg))
    sfreq = _rate(_nominal_rate(eeg), clock.rate, options.sfreq)

    values = np.asarray(eeg["time_series"]).T
    sizes.check_channel_count(path, len(values))
    described = _described_channels(eeg, len(values))
    names = [_text(channel, "label") or f"ch{n}" for n, channel in enumerate(described, 1)]
    channels = stated_units.interpret(
        names, [_text(channel, "unit") for channel in described], options
    )
    kinds = [
        kind_from_type(_text(channel, "type")) if kind == "eeg" else kind
        for channel, kind in zip(described, channels.kinds, strict=True)
    ]
    raw = raw_over(values, mne.create_info(names, sfreq, kinds), channels.units, path)
    event_tables.mark_boundaries(raw, clock.breaks)
    has_codes = False
    for stream in streams:
        if stream is not eeg and (markers := _markers(stream, options.trigger_mask)) is not None:
            has_codes |= not _is_text(stream)
            _annotate(raw, markers, clock, _text(stream["info"], "name"))
    return Contents(
        raw,
        unit=channels.unit,
        unit_is_stated=channels.unit_is_stated,
        mask_is_used=has_codes,
        facts=channels.facts,
    )


def _annotate(raw: mne.io.BaseRaw, markers: pd.DataFrame, clock: StampedClock, name: str) -> None:
    """Put the markers of the stream `name` on the EEG's nearest samples."""
    samples = clock.samples_at(markers["onset"].to_numpy())
    if lost := int((samples < 0).sum()):
        warn(f"{counted(lost, 'marker')} of {name} at a time without EEG: left out.")
    event_tables.annotate(raw, markers.assign(onset=samples / raw.info["sfreq"])[samples >= 0])


def _whole_chunks(path: Path) -> io.BufferedIOBase:
    """The file up to its last whole chunk. pyxdf trusts every length, however large."""
    size = path.stat().st_size
    channel_counts: dict[bytes, int] = {}

    def number(file: io.BufferedIOBase) -> int:
        """A whole number, which a byte precedes that gives its width."""
        width = file.read(1)
        if width not in (b"", b"\1", b"\4", b"\10"):
            raise ValueError(f"it has no chunk near byte {file.tell():,}")
        return int.from_bytes(file.read(width[0]), "little") if width else 0

    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it has no XDF header")
        while (start := file.tell()) < size:
            length = number(file)
            end = file.tell() + length
            if end > size or file.tell() == size:
                warn("the file is cut short, and is read as far as it goes.")
                file.seek(0)
                return io.BytesIO(file.read(start))
            tag = int.from_bytes(file.read(2), "little")
            stream_id = file.read(4)
            if tag == _HEADER_CHUNK and length > 6:
                stated = re.search(rb"<channel_count>\s*\+?(\d+)", file.read(length - 6))
                channel_counts[stream_id] = max(1, int(stated[1])) if stated else 1
            n_values = 0
            if tag == _SAMPLES_CHUNK:
                n_values = number(file) * channel_counts.get(stream_id, 1)
            if length < 2 or n_values > length:
                raise ValueError(f"its chunk at byte {start:,} is smaller than it claims")
            file.seek(end)
    return path.open("rb")


@contextlib.contextmanager
def _damage_reported() -> Iterator[None]:
    """pyxdf logs what it skips, among much else."""
    logger = logging.getLogger("pyxdf")
    errors = logging.handlers.BufferingHandler(2**31)
    errors.setLevel(logging.ERROR)
    propagates = logger.propagate
    logger.propagate = False
    logger.addHandler(errors)
    try:
        yield
    finally:
        logger.removeHandler(errors)
        logger.propagate = propagates
    if errors.buffer:
        warn("part of the file is damaged, and is passed over.")


def _first(element: Any, name: str) -> Any:
    """The first child of an XML element, as pyxdf gives them."""
    return element[name][0] if isinstance(element, dict) and element.get(name) else None


def _text(element: Any, name: str) -> str:
    return text.strip() if isinstance(text := _first(element, name), str) else ""


def _nominal_rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _is_text(stream: Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _eeg_stream(streams: list[Stream], path: Path) -> Stream:
    def called(stream: Stream) -> str:
        return f"{_text(stream['info'], 'name')} ({_text(stream['info'], 'type')})"

    numeric = [s for s in streams if not _is_text(s) and len(s["time_stamps"]) > 1]
    typed = [s for s in numeric if _text(s["info"], "type").casefold() == "eeg"]
    named = [s for s in numeric if re.search("e[ex]g", called(s), re.I) and _nominal_rate(s)]
    found = typed or [s for s in named if not _MARKER_TYPES.search(called(s))]
    if not found:
        error = NotARecordingError if streams else RecordingError
        raise error(
            f"{path} has no stream of type EEG with samples. Its streams are: "
            f"{listing(map(called, streams))}. Leave it out, or record with that type."
        )
    chosen = max(found, key=lambda stream: np.size(stream["time_series"]))
    if others := [called(stream) for stream in found if stream is not chosen]:
        warn(
            f"of several EEG streams the largest is read, {called(chosen)}; not {listing(others)}."
        )
    return chosen


def _described_channels(stream: Stream, count: int) -> list[Any]:
    channels = (_first(_first(stream["info"], "desc"), "channels") or {}).get("channel", [])
    if channels and len(channels) != count:
        warn(f"the stream names {len(channels)} channels but has {count}, so they are numbered.")
    return channels if len(channels) == count else [None] * count


def _rate(nominal: float, measured: float, asked: float | None) -> float:
    """The stated rate or the user's, if the clock agrees. Without a stated one, the clock's."""
    candidates = [nominal, asked] if nominal else [asked, round(measured)]
    for rate in candidates:
        if rate and abs(rate - measured) <= _RATE_TOLERANCE * measured:
            return float(rate)
    if not nominal:
        return measured
    warn(
        f"the stream states {nominal:g} Hz, which is used, but its clock shows {measured:.4g} Hz. "
        f"To go by the clock, add --sfreq {measured:.4g}."
    )
    return nominal


def _markers(stream: Stream, mask: int | None) -> pd.DataFrame | None:
    """The events of a marker stream, with time stamps for onsets."""
    if not _is_text(stream) and not _MARKER_TYPES.search(_text(stream["info"], "type")):
        return None
    stamps = stream["time_stamps"]
    rate = 0 if _is_text(stream) else _nominal_rate(stream)
    if rate and _is_sampled(stream, rate):
        rows = stream["time_series"].T
        name = _text(stream["info"], "name")
        described = enumerate(_described_channels(stream, len(rows)), 1)
        lines = [_text(channel, "label") or f"{name} {n}" for n, channel in described]
        pulses = event_tables.pulse_events(rows, lines if len(rows) > 1 else [name], rate, mask)
        return pulses.assign(onset=stamps[(pulses["onset"].to_numpy() * rate).round().astype(int)])
    # A stream that states a rate stands for a trigger line, whose 0 is no code.
    rows = stream["time_series"][:, :1] if rate else stream["time_series"]
    names = ["/".join(filter(None, map(event_tables.text_of, row))) for row in rows]
    events = event_tables.event_table(stamps, names)
    return events[~events["name"].isin(("", "0") if rate else ("",))]


def _is_sampled(stream: Stream, rate: float) -> bool:
    """Whether a stream sends a level all the time. Many state a rate but send only the markers."""
    intervals = np.diff(stream["time_stamps"])
    if not len(intervals) or (rate < _SLOWEST_LINE and stream["time_series"].all()):
        return False
    return bool(intervals.mean() <= 2 / rate or np.quantile(intervals, 0.9) <= 2 / rate)


READER = Reader("XDF", (".xdf",), _read)
