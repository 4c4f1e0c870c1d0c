"""Arrays in `.npy`, `.npz` and `.mat` files: a continuous signal, runs of one, or trials."""

from pathlib import Path

import mne
import numpy as np

from eegkeras._limits import MOST_CHANNELS
from eegkeras.errors import RecordingError
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import eeglab, sizes
from eegkeras.recordings._readers.arrays import axes, labels
from eegkeras.recordings._readers.arrays.numpy_files import (
    is_npy,
    labels_beside,
    read_npy,
    read_npz,
    without_stray_arrays,
)
from eegkeras.recordings._readers.arrays.runs import Stretch, joined, runs_in
from eegkeras.recordings._readers.arrays.variables import Variables
from eegkeras.recordings._readers.base import Contents, NotARecordingError, Reader, ReadOptions
from eegkeras.recordings._readers.lazy import LazyRaw, codes_in, epochs_of, gains_to_volts, raw_over
from eegkeras.recordings._readers.matlab import read_variables, scalar
from eegkeras.recordings._units import microvolts_in, unit_named

__all__ = ["READER", "is_npy", "without_stray_arrays"]

_LOADERS = {".npy": read_npy, ".npz": read_npz, ".mat": read_variables}


def _read(path: Path, options: ReadOptions) -> Contents:
    suffix = path.suffix.lower()
    stored = _LOADERS[suffix](path)
    if dataset := eeglab.dataset_in(stored) if suffix == ".mat" else None:
        return eeglab.contents_of(dataset, path)
    if structs := runs_in(stored, path):
        runs = [_run(Variables(struct, path), options, one_of_many=True) for struct in structs]
        return _continuous(*joined(runs, path), path)
    variables = Variables(stored, path)
    run = _run(variables, options)
    if run.signal.ndim == 3:
        return _trials(run, variables)
    return _continuous(run, np.empty(0, int), path)


def _run(variables: Variables, options: ReadOptions, one_of_many: bool = False) -> Stretch:
    """The signal with its axes in order, and the events of one that is continuous."""
    signal = variables.take_signal(rate_is_given=options.sfreq is not None)
    sfreq = variables.take_number("sfreq") or options.sfreq
    if sfreq is None:
        raise _no_rate(variables.path)
    names = variables.take_channel_names()
    unit = unit_named(scalar(variables.take("units")))
    signal = axes.ordered(signal, variables, names, options.channel_names)
    if signal.shape[-2] > MOST_CHANNELS:
        raise RecordingError(
            f"{variables.path}: its signal has {signal.shape[-2]:,} channels, and the limit is "
            f"{MOST_CHANNELS:,}. Save it with time as the last axis."
        )
    # Small integers grow as they become floats.
    stored_bytes = variables.path.stat().st_size
    n_channels = signal.shape[-2]
    sizes.check_signal_size(variables.path, n_channels, signal.size // n_channels, stored_bytes)
    names = names or [f"ch{number + 1}" for number in range(signal.shape[-2])]
    if signal.ndim == 3:
        if one_of_many:
            raise RecordingError(
                f"{variables.path} holds several arrays of trials. Save each in a file of its own."
            )
        return Stretch(signal, sfreq, names, unit, None, False, None, {})
    found = labels.of_signal(variables, signal.shape[1], sfreq, one_of_many)
    return Stretch(
        signal, sfreq, names, unit, found.events, found.states, found.trigger, variables.scalars()
    )


def _no_rate(path: Path) -> RecordingError:
    if is_npy(path):  # any array may lie in a folder, so this stops no build
        return NotARecordingError(f"{path} states no sampling rate. If it is EEG, give --sfreq.")
    return RecordingError(
        f"{path} doesn't state its sampling rate. Give it with --sfreq, or add a variable "
        "named sfreq."
    )


def _trials(run: Stretch, variables: Variables) -> Contents:
    unit = run.unit or "uV"
    tmin = variables.take_start(run.sfreq, run.signal.shape[-1])
    microvolts = run.signal if unit == "uV" else run.signal * microvolts_in(unit)
    epochs = epochs_of(microvolts, mne.create_info(run.names, run.sfreq, "eeg"), tmin)
    events = labels.of_trials(variables, len(run.signal))
    return Contents(
        epochs,
        events,
        attributes=variables.scalars(),
        unit=unit,
        unit_is_stated=bool(run.unit),
        facts=codes_in("uV", run.names),
    )


def _continuous(run: Stretch, boundaries: np.ndarray, path: Path) -> Contents:
    unit = run.unit or "uV"
    raw = _raw(run, unit, path)
    event_tables.mark_boundaries(raw, boundaries)
    return Contents(
        raw,
        run.events,
        run.states,
        run.attributes,
        unit=unit,
        unit_is_stated=bool(run.unit),
        facts=codes_in(unit, run.names),
    )


def _raw(run: Stretch, unit: str, path: Path) -> mne.io.BaseRaw:
    """With the trigger as a last channel, so that it is decoded as in every other format."""
    signal = run.signal
    trigger = run.trigger
    count = len(run.names)
    if trigger is None:
        return raw_over(signal, mne.create_info(run.names, run.sfreq, "eeg"), [unit] * count, path)

    def fetch(channels: np.ndarray, start: int, stop: int) -> np.ndarray:
        return np.vstack([signal[:, start:stop], trigger[start:stop]])[channels]

    info = mne.create_info([*run.names, "STI"], run.sfreq, ["eeg"] * count + ["stim"])
    return LazyRaw(info, len(trigger), fetch, gains_to_volts(info, [unit] * (count + 1)), path)


READER = Reader("NumPy and MATLAB arrays", tuple(_LOADERS), _read, labels_beside)
