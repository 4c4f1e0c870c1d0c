"""What was read, as the MNE Raw that a user gets."""

import mne
import numpy as np

from eegkeras.recordings import _channels, _events
from eegkeras.recordings._readers.lazy import LazyRaw
from eegkeras.recordings._recording import Recording


def as_raw(
    data: mne.io.BaseRaw | mne.BaseEpochs, recording: Recording, gain: float
) -> mne.io.BaseRaw:
    """Every channel of `data`, with the names, types, positions and events of `recording`."""
    events = recording.events
    if isinstance(data, mne.BaseEpochs):
        raw = mne.io.RawArray(np.hstack(data.get_data(copy=False)), data.info)
        _events.mark_boundaries(raw, recording.boundaries)
        first, stop = recording.segments.T
        samples = events["sample"].to_numpy().clip(first, stop - 1)
        names = [name or "trial" for name in events["name"].fillna("")]
        events = _events.event_table(samples / recording.sfreq, names)
    else:
        notes = _events.annotation_events(data)
        raw = mne.io.RawArray(data.get_data(), data.info) if isinstance(data, LazyRaw) else data
        raw.set_annotations(None)
        _events.annotate(raw, notes[notes["name"].map(_events.is_mark).astype(bool)])
        # A trigger channel can mark pauses too.
        marked = notes[notes["name"].map(_events.is_boundary).astype(bool)]
        times = np.concatenate([marked["onset"], marked["onset"] + marked["duration"]])
        known = set((times * recording.sfreq + 0.01).round().astype(int))
        _events.mark_boundaries(raw, [b for b in recording.boundaries if b not in known])
    _events.annotate(raw, events)

    eeg = [name for name in raw.ch_names if name not in recording.other_channels]
    stated = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    kinds = [
        recording.other_channels.get(name, kind if kind in _channels.EEG_KINDS else "eeg")
        for name, kind in stated
    ]
    _channels.set_kinds(raw, kinds)
    if gain != 1:
        in_volts = (*_channels.EEG_KINDS, "eog", "ecg", "emg")
        picks = [pick for pick, kind in enumerate(kinds) if kind in in_volts]
        raw.apply_function(lambda channel: channel * gain, picks)
    raw.rename_channels(dict(zip(eeg, recording.ch_names, strict=True)), verbose="error")
    places = zip(recording.ch_names, recording.positions, strict=True)
    if placed := {name: place for name, place in places if np.isfinite(place).all()}:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        raw.set_montage(montage, on_missing="ignore", verbose="error")
    return raw
