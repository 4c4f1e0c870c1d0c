"""The list of events that MNE saves beside a continuous FIF file, as `NAME-eve.fif`."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.recordings._events import event_tables

_ENDINGS = ("-eve.fif", "_eve.fif", "-eve.fif.gz", "_eve.fif.gz")
_RAW_ENDINGS = ("", "_raw", "-raw", "_eeg", "_ieeg", "_meg")


def list_for(path: Path) -> Path | None:
    """`NAME_raw-eve.fif` is surely that of `NAME_raw.fif`, and so comes before `NAME-eve.fif`."""
    stem = re.sub(r"\.fif(?:\.gz)?$", "", path.name, flags=re.IGNORECASE)
    stems = [stem.removesuffix(ending) for ending in _RAW_ENDINGS if stem.endswith(ending)]
    files = (path.with_name(stem + ending) for stem in stems for ending in _ENDINGS)
    return next((file for file in files if file.is_file()), None)


def belongs_to_a_recording(path: Path) -> bool:
    ending = next((ending for ending in _ENDINGS if path.name.endswith(ending)), None)
    if ending is None:
        return False
    stem = path.name.removesuffix(ending)
    names = (stem + raw + suffix for raw in _RAW_ENDINGS for suffix in (".fif", ".fif.gz"))
    return any(file.is_file() and list_for(file) == path for file in map(path.with_name, names))


def events_with_list(raw: mne.io.BaseRaw, file: Path, mask: int | None) -> pd.DataFrame:
    """The listed events, and those of the recording itself whose codes the list doesn't have."""
    samples, _, codes = mne.read_events(file, verbose="error").T
    # MNE counts samples from when the amplifier started, which is before the file does.
    samples = samples - raw.first_samp
    codes = codes & mask if mask else codes
    inside = (samples >= 0) & (samples < raw.n_times)
    if outside := int((~inside & (codes != 0)).sum()):
        warn(
            f"{file.name} has {counted(outside, 'event')} outside the recording: left out. Check "
            "that the list was made at this sampling rate."
        )
    wanted = inside & (codes != 0)
    sfreq = raw.info["sfreq"]
    listed = event_tables.event_table(samples[wanted] / sfreq, codes[wanted].astype(str))

    notes = event_tables.annotation_events(raw)
    notes = notes[~notes["name"].map(event_tables.is_mark).astype(bool)]
    lines = event_tables.trigger_picks(raw.ch_names, raw.get_channel_types())
    levels = raw.get_data(lines) if lines else []
    triggers = event_tables.pulse_events(
        levels, [raw.ch_names[line] for line in lines], sfreq, mask
    )
    pauses = triggers["name"] == event_tables.BOUNDARY
    event_tables.annotate(raw, triggers[pauses])
    own = event_tables.merge_events(notes, triggers[~pauses])
    replaced = np.zeros(len(own), bool)
    for code in listed["name"].unique():
        replaced |= event_tables.match_events(own[["name"]], code)
    events = event_tables.with_samples(pd.concat([listed, own[~replaced]]), sfreq)
    return events.drop_duplicates(["sample", "name"])
