"""EEGLAB datasets, continuous or epoched.

MNE's reader drops the fields of events, joins the names of all the events in an epoch, and holds
the signal twice. So the struct is read here, with the library that MNE uses for it.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import kind_from_type
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import sizes
from eegkeras.recordings._readers.base import Contents, Reader, ReadOptions
from eegkeras.recordings._readers.lazy import codes_in, epochs_of, raw_over
from eegkeras.recordings._readers.matlab import read_variables, rows_of, scalar

_NEEDED = {"data", "srate", "nbchan", "pnts"}
_OWN_FIELDS = ("type", "latency", "duration", "urevent", "epoch")
_NUMERIC_BOUNDARY = "-99"  # where the types of events are numbers, as in ERPLAB
_NOSE_TURNS = {"+X": 0, "+Y": 1, "-X": 2, "-Y": 3}


def dataset_in(variables: dict[str, Any]) -> dict[str, Any] | None:
    """The EEG struct, which is saved either as one variable or field by field."""
    for candidate in (variables, *variables.values()):
        if isinstance(candidate, dict) and candidate.keys() >= _NEEDED:
            return candidate
    return None


def _read(path: Path, options: ReadOptions) -> Contents:
    dataset = dataset_in(read_variables(path))
    if dataset is None:
        raise RecordingError(f"{path} holds no EEGLAB dataset. Save it again from EEGLAB.")
    return contents_of(dataset, path)


def contents_of(dataset: dict[str, Any], path: Path) -> Contents:
    if isinstance(dataset["srate"], list):
        raise RecordingError(f"{path} holds several EEGLAB datasets. Save each by itself.")
    n_channels, length, count = (int(dataset.get(key, 1)) for key in ("nbchan", "pnts", "trials"))
    sizes.check_channel_count(path, n_channels)
    signal = _signal(dataset["data"], (n_channels, length, count), float(dataset["srate"]), path)
    info = _info(dataset, n_channels)
    fields = pd.DataFrame(
        [
            {name: scalar(value) for name, value in event.items()}
            for event in rows_of(dataset.get("event"), "latency")
        ]
    )
    fields = fields.reindex(columns=list(dict.fromkeys([*_OWN_FIELDS, *fields.columns])))
    fields["latency"] = pd.to_numeric(fields["latency"]) - 1  # MATLAB counts from one
    if untimed := int(fields["latency"].isna().sum()):
        warn(f"{counted(untimed, 'event')} without a latency: left out.")
    fields = fields.dropna(subset="latency")
    about = {key: scalar(dataset.get(key)) for key in ("group", "condition")}
    attributes = {key: value for key, value in about.items() if value not in (None, "")}
    facts = codes_in("uV", info.ch_names)

    if count > 1:
        tmin = float(dataset.get("xmin", 0))
        epochs = epochs_of(signal.transpose(2, 0, 1), info, tmin)
        events = _trial_events(fields, count, length, -tmin * info["sfreq"])
        return Contents(epochs, events, attributes=attributes, unit="uV", facts=facts)
    raw = raw_over(signal[..., 0], info, ["uV"] * n_channels, path)
    events = _continuous_events(fields, raw)
    return Contents(raw, events, attributes=attributes, unit="uV", facts=facts)


def _signal(stored: Any, shape: tuple[int, int, int], sfreq: float, path: Path) -> np.ndarray:
    if not isinstance(stored, str):
        values = np.asarray(stored)
        if [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
            raise ValueError(f"its signal has the shape {values.shape}, and its header {shape}")
        sizes.check_signal_size(path, shape[0], shape[1] * shape[2], path.stat().st_size)
        return values.reshape(shape)
    # A renamed or copied dataset still gives the old name inside.
    options = [path.with_suffix(".fdt"), path.parent / Path(stored.replace("\\", "/")).name]
    file = next((o for o in options if o.suffix.lower() == ".fdt" and o.is_file()), None)
    if file is None:
        raise RecordingError(
            f"{path}: its signal, {options[0].name}, is missing. Put it beside this file."
        )
    size = file.stat().st_size
    expected = 4 * shape[0] * shape[1] * shape[2]
    # A size that suits more channels is that of another dataset's signal, whose frames are longer.
    if size < expected or (size > expected and size % (expected // shape[0]) == 0):
        raise ValueError(f"{file.name} has {size:,} bytes, and should have {expected:,}")
    sizes.warn_of_unread(file, expected, size, shape[1] * shape[2] / sfreq, 4 * shape[0] * sfreq)
    return np.memmap(file, "<f4", "r", shape=shape, order="F")


def _info(dataset: dict[str, Any], n_channels: int) -> mne.Info:
    channels = rows_of(dataset.get("chanlocs"), "labels") or [{}] * n_channels
    if len(channels) != n_channels:
        raise ValueError(f"it describes {len(channels)} channels, and has {n_channels}")
    names = [
        event_tables.text_of(scalar(channel.get("labels"))) or f"ch{number}"
        for number, channel in enumerate(channels, 1)
    ]
    kinds = [kind_from_type(scalar(channel.get("type"))) for channel in channels]
    info = mne.create_info(names, float(dataset["srate"]), kinds)
    about = dataset.get("chaninfo")
    nose = scalar(about.get("nosedir")) if isinstance(about, dict) else None
    # MNE has the nose along +Y, which is a quarter turn from EEGLAB's default.
    turn = 1j ** (1 - _NOSE_TURNS.get(str(nose).upper(), 0))
    for entry, channel in zip(info["chs"], channels, strict=True):
        x, y, z = (scalar(channel.get(axis)) for axis in "XYZ")
        if isinstance(x, float) and isinstance(y, float) and isinstance(z, float):
            across = complex(x, y) * turn
            entry["loc"][:3] = across.real, across.imag, z
    return info


def _other_fields(fields: pd.DataFrame) -> pd.DataFrame:
    others = fields.drop(columns=list(_OWN_FIELDS)).dropna(axis=1, how="all")
    if "code" in others:  # events are matched by this column too, as text
        others["code"] = others["code"].map(event_tables.text_of)
    return others


def _continuous_events(fields: pd.DataFrame, raw: mne.io.BaseRaw) -> pd.DataFrame | None:
    sfreq = raw.info["sfreq"]
    durations = pd.to_numeric(fields["duration"], errors="coerce").fillna(0).to_numpy(float) / sfreq
    names = [event_tables.text_of(name) for name in fields["type"]]
    names = ["boundary" if name == _NUMERIC_BOUNDARY else name for name in names]
    events = event_tables.event_table(fields["latency"].to_numpy(float) / sfreq, names, durations)
    marks = events["name"].map(event_tables.is_mark).astype(bool)
    # The duration of a boundary is that of the signal that was cut out.
    events.loc[events["name"] == "boundary", "duration"] = 0.0
    event_tables.annotate(raw, events[marks])
    return None if marks.all() else event_tables.with_columns(events, _other_fields(fields))[~marks]


def _trial_events(fields: pd.DataFrame, count: int, length: int, zero: float) -> pd.DataFrame:
    """A row a trial, for the event at its time zero."""
    stated = pd.to_numeric(fields["epoch"], errors="coerce") - 1
    trial = stated.fillna((fields["latency"] + 0.5) // length)
    distance = (fields["latency"] - trial * length - zero).abs()
    nearest = fields.assign(epoch=trial).loc[distance.sort_values(kind="stable").index]
    chosen = nearest.drop_duplicates("epoch").set_index("epoch", drop=False).reindex(range(count))
    names = pd.DataFrame({"name": [event_tables.text_of(name) for name in chosen["type"]]})
    return event_tables.with_columns(names, _other_fields(chosen))


def signal_files(path: Path) -> list[Path]:
    """Without reading the dataset, any `.fdt` file beside it may be the one that it names."""
    own = path.with_suffix(".fdt")
    return [own] if own.is_file() else sorted(path.parent.glob("*.[fF][dD][tT]"))


READER = Reader("EEGLAB", (".set",), _read, signal_files)
