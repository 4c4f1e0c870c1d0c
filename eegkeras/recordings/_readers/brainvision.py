"""BrainVision: a header, with the signal and the markers in files of their own."""

import re
from collections import Counter
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import ChannelFacts, has_standard_place
from eegkeras.recordings._readers import sizes
from eegkeras.recordings._readers.base import Contents, Reader, ReadOptions, decoded
from eegkeras.recordings._readers.lazy import LazyRaw
from eegkeras.recordings._units import unit_named

_PARTS = {"DataFile": (".eeg", ".dat"), "MarkerFile": (".vmrk",)}
_TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


def _header(path: Path) -> str:
    try:
        return decoded(path.read_bytes()).split("[Comment]")[0]
    except OSError:
        return ""


def _setting(header: str, key: str) -> str:
    match = re.search(rf"^{key} *=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def _part(path: Path, header: str, key: str) -> Path | None:
    """Where a part should be. Renamed or copied files still give their old names inside."""
    name = PureWindowsPath(_setting(header, key).replace("$b", path.stem)).name
    named = [path.parent / name] if name and "\0" not in name and len(name) < 200 else []
    suffixes = [file.suffix for file in named if file.suffix] + list(_PARTS[key])
    options = [*(path.with_suffix(suffix) for suffix in suffixes), *named]
    return next((file for file in options if file.is_file()), named[0] if named else None)


def _companions(path: Path) -> list[Path]:
    header = _header(path)
    return [part for key in _PARTS if (part := _part(path, header, key))]


def _read(path: Path, options: ReadOptions) -> Contents:
    header = _header(path)
    signal, markers = (_part(path, header, key) for key in _PARTS)
    if signal is None:
        raise ValueError("it names no data file")
    if not signal.is_file():
        raise RecordingError(f"{path}: its signal, {signal.name}, is missing. Put it beside this.")
    if markers and not markers.is_file():
        warn(f"its markers, {markers.name}, are missing. Put that file beside this one.")
        markers = None
    parts = {
        "data_fname": signal.name,
        "marker_fname": str(markers.absolute()) if markers else False,
    }
    if (count := _setting(header, "NumberOfChannels")).isdecimal():
        sizes.check_channel_count(path, int(count))
    raw = mne.io.read_raw_brainvision(path, eog=(), overrides=parts)
    raw = _counted_samples(raw, header, signal)
    entries = re.findall(r"^Ch\d+=(.*)", header.split("[Coordinates]")[0], re.MULTILINE)
    units = Counter(unit_named(_unit_of(entry)) for entry in entries)
    unit = next((unit for unit, _ in units.most_common() if unit), None)
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    left_out = [name for name in kinds if kinds[name] != "eeg" and has_standard_place(name)]
    if unit and left_out:
        warn(f"{listing(left_out)}: not taken for EEG, since the header gives no unit of voltage.")
    facts = ChannelFacts(unscaled={name: 1.0 for name in kinds if kinds[name] == "misc"})
    return Contents(raw, unit=unit or "V", unit_is_stated=unit is not None, facts=facts)


def _unit_of(entry: str) -> str:
    """A channel's entry is `name,reference,resolution,unit`, and the unit may be left out."""
    fields = entry.split(",")
    written = fields[3].strip() if len(fields) > 3 else ""
    return written or "uV"


def _counted_samples(raw: mne.io.BaseRaw, header: str, signal: Path) -> mne.io.BaseRaw:
    """MNE goes by the size of the file, even where the header counts the samples."""
    stated = _setting(header, "DataPoints")
    sfreq = raw.info["sfreq"]
    dtype = _TYPES.get(_setting(header, "BinaryFormat").upper())
    count = int(stated) if stated.isdecimal() else 0
    if count == raw.n_times or dtype is None:
        return raw
    by_channel = _setting(header, "DataOrientation").upper() == "VECTORIZED"
    if not count:
        is_binary = _setting(header, "DataFormat").upper() != "ASCII"
        if is_binary and signal.stat().st_size % (len(raw.ch_names) * np.dtype(dtype).itemsize):
            _report_cut(f"{signal.name} ends within a sample", by_channel)
        return raw
    if count > raw.n_times:
        finding = f"{signal.name} has {raw.n_times:,} of the {count:,} samples in its header"
        _report_cut(finding, by_channel)
        return raw
    if (raw.annotations.onset * sfreq > count + 0.5).any():
        warn(f"its header counts {count:,} samples, but its markers go on, so all are read.")
        return raw
    shape = (len(raw.ch_names), count)
    values = np.memmap(signal, dtype, "r", shape=shape, order="C" if by_channel else "F")
    size = signal.stat().st_size
    sizes.warn_of_unread(signal, values.nbytes, size, count / sfreq, values[:, 0].nbytes * sfreq)
    gains = np.array([channel["cal"] * channel["range"] for channel in raw.info["chs"]])
    counted = LazyRaw(raw.info, count, lambda rows, a, b: values[rows, a:b], gains, signal)
    return counted.set_annotations(raw.annotations, emit_warning=False)


def _report_cut(finding: str, by_channel: bool) -> None:
    if by_channel:  # each channel but the first would start at the wrong place
        raise ValueError(finding)
    warn(f"{finding}, and is read as far as it goes.")


READER = Reader("BrainVision", (".vhdr",), _read, _companions)
