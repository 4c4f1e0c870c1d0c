"""Calls of MNE's readers whose result needs a correction, for `other_formats`."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._events.triggers import Runs
from eegkeras.recordings._readers import sizes
from eegkeras.recordings._readers.base import NotARecordingError, decoded

_EGI_NEW_EPOCH = "epoc"
_ANT_BREAKS = ("Amplifier disconnected", "Amplifier reconnected")
_BCI2000_MICROVOLTS = {"": 1.0, "muV": 1.0, "mV": 1e3, "V": 1e6}


def egi_raw(path: Path) -> mne.io.BaseRaw:
    """MNE makes an event of every sample that a line is on, and takes A/D units for volts."""
    raw = mne.io.read_raw_egi(path, preload=True)
    raw.set_annotations(None)
    lines = _trigger_lines(raw)
    for name in lines:
        runs = Runs.of(raw.get_data([name])[0] != 0)
        pulses = runs[runs.levels]
        names = [event_tables.BOUNDARY if name == _EGI_NEW_EPOCH else name] * len(pulses)
        event_tables.annotate(
            raw, event_tables.event_table(pulses.starts / raw.info["sfreq"], names)
        )
    raw.drop_channels(lines)
    if not np.isclose(raw.info["chs"][0]["cal"], 1e-6):
        raw.apply_function(lambda microvolts: microvolts / 1e6, "all", channel_wise=False)
    return raw


def egi_mff(path: Path) -> mne.io.BaseRaw:
    """MNE gives each event twice, as an annotation and on a line of its own."""
    raw = mne.io.read_raw_egi(path, exclude=[])
    return raw.drop_channels(_trigger_lines(raw))


def _trigger_lines(raw: mne.io.BaseRaw) -> list[str]:
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "stim"]


def nihon_kohden(path: Path) -> mne.io.BaseRaw:
    """MNE takes any name with a Z in it for no EEG, and so FZ, CZ and PZ."""
    raw = mne.io.read_raw_nihon(path)
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channel_names.set_kinds(
        raw, ["eeg" if channel_names.has_standard_place(n) else k for n, k in kinds]
    )
    return raw


def eximia(path: Path) -> mne.io.BaseRaw:
    """MNE gives microvolts where it should give volts."""
    raw = mne.io.read_raw_eximia(path, preload=True)
    return raw.apply_function(lambda microvolts: microvolts / 1e6, ["eeg", "eog"])


def ant(path: Path) -> mne.io.BaseRaw:
    if b"info" not in _riff_chunks(path):  # antio would crash the process, without an error
        raise RecordingError(
            f"{path} lacks the recording information that ANT Neuro's reader needs. It may be cut "
            "short: copy it again, or export it as EDF or BrainVision."
        )
    raw = mne.io.read_raw_ant(path)
    if breaks := set(_ANT_BREAKS) & set(raw.annotations.description):
        raw.annotations.rename(dict.fromkeys(breaks, event_tables.BOUNDARY))
    return raw


def _riff_chunks(path: Path) -> Iterator[bytes]:
    """The names of a file's top-level chunks. In ANT's RF64, every length has 8 bytes."""
    size = path.stat().st_size
    with path.open("rb") as file:
        width = 8 if file.read(4) == b"RF64" else 4
        place = 4 + width + 4  # after the file's own length and type
        while place + 4 + width <= size:
            file.seek(place)
            name = file.read(4)
            if not name.strip(b"\0"):
                return
            length = int.from_bytes(file.read(width), "little")
            place += 4 + width + length + length % 2
            yield name


def persyst(path: Path) -> mne.io.BaseRaw:
    """MNE passes over the list of the clock times at which the recording resumes."""
    raw = mne.io.read_raw_persyst(path)
    layout = decoded(path.read_bytes())
    if section := re.search(r"^\[SampleTimes\]([^\[]*)", layout, re.IGNORECASE | re.MULTILINE):
        pairs = re.findall(r"^(\d+)=(\d+\.?\d*)", section[1], re.MULTILINE)
        samples, seconds = np.array(pairs, float).reshape(-1, 2).T
        jumps = np.abs(np.diff(seconds) * raw.info["sfreq"] - np.diff(samples))
        event_tables.mark_boundaries(raw, samples[1:][jumps > 1])
    return raw


def persyst_signal(path: Path) -> list[Path]:
    with contextlib.suppress(OSError, ValueError):
        if named := re.search(r"^File=(.*\S)", decoded(path.read_bytes()), re.I | re.MULTILINE):
            signal = path.with_name(PureWindowsPath(named[1]).name)
            return [signal] if signal.is_file() else []
    return []


def bci2000(path: Path) -> mne.io.BaseRaw:
    """MNE gives the stored numbers, without the header's gains, offsets and names."""
    with path.open("rb") as file:
        first_line = dict(re.findall(rb"(\w+)= *(\S+)", file.readline(4096)))
        length = int(first_line[b"HeaderLen"])
        count = int(first_line[b"SourceCh"])
        sizes.check_channel_count(path, count)
        if length > path.stat().st_size:
            raise ValueError("it ends within its header")
        header = decoded(file.read(length))

    def listed(parameter: str) -> list[str]:
        found = re.search(rf"\s{parameter}= *{count} (.*)", header)
        values = found[1].split("//")[0].split()[:count] if found else []
        return values if len(values) == count else []

    gains = [re.fullmatch(r"([-+\d.e]+)(muV|mV|V|)", text) for text in listed("SourceChGain")]
    microvolts = [float(gain[1]) * _BCI2000_MICROVOLTS[gain[2]] for gain in gains if gain]
    if len(microvolts) != count:
        warn("its header gives no gain for each channel, so its numbers are read as µV.")
        microvolts = [1.0] * count
    offsets = np.array([text.replace("auto", "0") for text in listed("SourceChOffset")] or 0, float)
    raw = mne.io.read_raw_bci2k(path, preload=True)
    raw.apply_function(
        lambda stored: ((stored.T - offsets) * microvolts).T / 1e6, "eeg", channel_wise=False
    )
    return raw.rename_channels(dict(zip(raw.ch_names, listed("ChannelNames"), strict=False)))


def kit(path: Path) -> mne.io.BaseRaw:
    """The format has no signature, so only MNE can tell whether a file is in it."""
    try:
        return mne.io.read_raw_kit(path)
    except Exception as error:
        raise NotARecordingError(
            f"{path} is no KIT recording that MNE can open. If it should be, copy it again."
        ) from error
