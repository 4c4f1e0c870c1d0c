"""GDF, versions 1 and 2. MNE decodes the signal."""

import io
import struct
from pathlib import Path

import mne
import numpy as np

from eegkeras.errors import RecordingError
from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import sizes, stated_units
from eegkeras.recordings._readers.base import Contents, Reader, ReadOptions
from eegkeras.recordings._readers.lazy import gains_to_volts, rescaled

_UNIT_CODES = {0: "", 512: "", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT = "32766"
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
# By the table's mode: a place and a code, then a channel and a duration, then a time stamp.
_BYTES_OF_EVENT = {1: 6, 3: 12, 5: 14, 7: 20}
_NO_EVENTS = b"\1" + bytes(7)


def _read(path: Path, options: ReadOptions) -> Contents:
    start, rest = _header(path)
    written, applied = _units(path, start, rest)
    counted_part = _counted_part(path, start, rest)
    raw = mne.io.read_raw_gdf(
        counted_part or path, stim_channel=None, preload=bool(counted_part), verbose="error"
    )
    channels = stated_units.interpret(raw.ch_names, written, options)
    channel_names.set_kinds(raw, channels.kinds)
    raw = rescaled(raw, gains_to_volts(raw.info, channels.units) / applied, path)
    if _NEW_SEGMENT in raw.annotations.description:
        starts = raw.annotations.onset[raw.annotations.description == _NEW_SEGMENT]
        event_tables.mark_boundaries(raw, starts * raw.info["sfreq"])
    return Contents(
        raw, unit=channels.unit, unit_is_stated=channels.unit_is_stated, facts=channels.facts
    )


def _header(path: Path) -> tuple[bytes, bytes]:
    """The fixed part, and the part that describes the channels."""
    with path.open("rb") as file:
        start = file.read(256)
        if len(start) < 256 or not start.startswith(b"GDF"):
            raise ValueError("it has no GDF header")
        (count,) = struct.unpack_from("<I" if _is_first_version(start) else "<H", start, 252)
        sizes.check_channel_count(path, count)
        if 256 * (count + 1) > path.stat().st_size:
            raise ValueError("it ends within its header")
        return start, file.read(256 * count)


def _is_first_version(start: bytes) -> bool:
    return float(start[4:8]) < 1.9


def _counted_part(path: Path, start: bytes, rest: bytes) -> io.BytesIO | None:
    """The file without what follows its records, where that is no table of events."""
    count = len(rest) // 256
    size = path.stat().st_size
    samples, types = np.frombuffer(rest, "<i4", 2 * count, 216 * count).reshape(2, -1).tolist()
    if not set(types) <= _BYTES_OF_TYPE.keys():
        raise ValueError("its samples are of an unknown type")
    record = sum(n * _BYTES_OF_TYPE[kind] for n, kind in zip(samples, types, strict=True))
    n_records, numerator, denominator = struct.unpack_from("<qII", start, 236)
    end = len(start) + len(rest) + n_records * record
    if n_records < 1 or record < 1 or end > size:
        raise ValueError(f"its header counts {n_records:,} records, which it doesn't hold")
    with path.open("rb") as file:
        file.seek(end)
        table = file.read(8)
        n_events = int.from_bytes(table[4:] if float(start[4:8]) < 1.94 else table[1:4], "little")
        has_table = len(table) == 8 and table[0] in _BYTES_OF_EVENT
        if has_table and end + 8 + n_events * _BYTES_OF_EVENT[table[0]] <= size:
            return None
        if has_table and size - end < record:
            raise ValueError("it ends within its table of events")
        seconds = numerator / denominator if numerator and denominator else 1.0
        sizes.warn_of_unread(path, end, size, n_records * seconds, record / seconds)
        file.seek(0)
        return io.BytesIO(file.read(end) + _NO_EVENTS)


def _units(path: Path, start: bytes, rest: bytes) -> tuple[list[str], np.ndarray]:
    """The unit of each channel, and the factor that MNE applies for it."""
    count = len(rest) // 256
    if len(set(np.frombuffer(rest, "<i4", count, 216 * count))) > 1:
        raise RecordingError(f"{path}: its channels differ in sampling rate. Export it as EDF.")
    if _is_first_version(start):
        fields = [rest[96 * count + 8 * index :][:8] for index in range(count)]
        units = [field.split(b"\0")[0].strip().decode("latin-1") for field in fields]
        return units, np.array([1e-6 if unit.startswith("uV") else 1.0 for unit in units])
    if struct.unpack_from("<H", start, 184)[0] > count + 1:
        raise RecordingError(
            f"{path}: its header has an optional third part, which can't be read. Export it as EDF."
        )
    codes = np.frombuffer(rest, "<u2", count, 102 * count).tolist()
    units = [_UNIT_CODES.get(code, f"code {code}") for code in codes]
    return units, np.array([{"uV": 1e-6, "mV": 1e-3}.get(unit, 1.0) for unit in units])


READER = Reader("GDF", (".gdf",), _read)
