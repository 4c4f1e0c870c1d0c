"""What was read, as the MNE Raw that a user gets."""

import mne
import numpy as np

from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers.lazy import LazyRaw
from eegkeras.recordings._recording import Recording


def as_raw(
    data: mne.io.BaseRaw | mne.BaseEpochs, recording: Recording, gain: float
) -> mne.io.BaseRaw:
    """Every channel of `data`, with the names, types, positions and events of `recording`."""
    events = recording.events
    if isinstance(data, mne.BaseEpochs):
        raw = mne.io.RawArray(np.hstack(data.get_data(copy=False)), data.info)
        event_tables.mark_boundaries(raw, recording.boundaries)
        first, stop = recording.segments.T
        samples = events["sample"].to_numpy().clip(first, stop - 1)
        names = [name or "trial" for name in events["name"].fillna("")]
        events = event_tables.event_table(samples / recording.sfreq, names)
    else:
        notes = event_tables.annotation_events(data)
        raw = mne.io.RawArray(data.get_data(), data.info) if isinstance(data, LazyRaw) else data
        raw.set_annotations(None)
        event_tables.annotate(raw, notes[notes["name"].map(event_tables.is_mark).astype(bool)])
        # A trigger channel can mark pauses too.
        marked = notes[notes["name"].map(event_tables.is_boundary).astype(bool)]
        times = np.concatenate([marked["onset"], marked["onset"] + marked["duration"]])
        known = set((times * recording.sfreq + 0.01).round().astype(int))
        event_tables.mark_boundaries(raw, [b for b in recording.boundaries if b not in known])
    event_tables.annotate(raw, events)

    _describe_channels(raw, recording, gain)
    places = zip(recording.ch_names, recording.positions, strict=True)
    if placed := {name: place for name, place in places if np.isfinite(place).all()}:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        raw.set_montage(montage, on_missing="ignore", verbose="error")
    return raw


def _describe_channels(raw: mne.io.BaseRaw, recording: Recording, gain: float) -> None:
    """Give `raw` the names and types that were decided on, and make all its EEG volts."""
    names = list(recording.verdicts)[: len(raw.ch_names)]
    verdicts = [recording.verdicts[name] for name in names]
    kinds = [verdict.kind for verdict in verdicts]
    channel_names.set_kinds(raw, kinds)
    raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)), verbose="error")
    if gain != 1:
        in_volts = (*channel_names.EEG_KINDS, "eog", "ecg", "emg")
        picks = [pick for pick, kind in enumerate(kinds) if kind in in_volts]
        raw.apply_function(lambda channel: channel * gain, picks)
    # A channel that was made EEG may have held the file's own numbers.
    for name, microvolts in zip(recording.ch_names, recording.signal, strict=True):
        row = names.index(name)
        if verdicts[row].basis != "name" and not np.allclose(
            raw.get_data([row])[0] * 1e6, microvolts, rtol=1e-3, atol=0, equal_nan=True
        ):
            raw[row] = microvolts.astype(float) * 1e-6
