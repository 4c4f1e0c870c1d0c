"""Giving a recording the events of a table, hypnogram or summary that lies beside it."""

import dataclasses
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers import bids
from eegkeras.recordings._readers.tables.sidecar import events_file_for, read_events
from eegkeras.recordings._recording import Recording
from eegkeras.recordings._sidecars.hypnogram import hypnograms_for, read_hypnogram
from eegkeras.recordings._sidecars.seizure_summary import read_seizures, summary_for


def table_for(path: Path) -> Path | None:
    return events_file_for(path) or bids.sidecar(path, "events.tsv")


def files_for(path: Path) -> list[Path]:
    """The files beside a recording that hold its events."""
    files = [table_for(path) or summary_for(path), *hypnograms_for(path)]
    return [file for file in files if file]


def read_table(
    path: Path, data: mne.io.BaseRaw | mne.BaseEpochs, states: bool, label_column: str | None
) -> pd.DataFrame | None:
    """The events of those files, if any. Their boundaries and bad spans are marked in `data`."""
    sfreq = data.info["sfreq"]
    parts = []
    is_raw = isinstance(data, mne.io.BaseRaw)
    if file := table_for(path):
        parts.append(read_events(file, sfreq, data.n_times / sfreq if is_raw else None))
    elif is_raw and (summary := summary_for(path)):
        parts.append(read_seizures(summary, path))
    if is_raw and (hypnograms := hypnograms_for(path)):
        stages = read_hypnogram(hypnograms, path, data)
        # A table that lists the stages too wins, as it does over the recording's own events.
        parts.append(stages[~stages["name"].isin(parts[0]["name"])] if parts else stages)
    if not parts:
        return None
    table = pd.concat(parts, ignore_index=True)
    if states and label_column and label_column.casefold() not in map(str.casefold, table.columns):
        return None  # the labels that were asked for are on the recording's own rows
    names = table["name"].fillna("").astype(str)
    if "code" in table:
        names = names.mask(
            table["code"].fillna("").astype(str).map(event_tables.is_boundary), "boundary"
        )
    # In a table, a plain `bad` is more likely a class, as against `good`.
    marks = names.map(event_tables.is_mark).astype(bool) & (names.str.casefold() != "bad")
    if is_raw:
        event_tables.annotate(data, table.assign(name=names)[marks])
    return table[~marks] if not marks.all() else None


def with_table(recording: Recording, table: pd.DataFrame, path: Path) -> Recording:
    source = files_for(path)[0].name
    if recording.layout == "trials":
        return _with_trial_table(recording, table, source)
    events = event_tables.with_samples(table, recording.sfreq)
    length = recording.signal.shape[1]
    before = (events["sample"] < 0) & (events["onset"] + events["duration"] <= 0)
    if outside := int((before | (events["sample"] > length)).sum()):
        warn(
            f"{source} has {counted(outside, 'event')} outside the recording's "
            f"{length / recording.sfreq:g} s. Onsets are seconds from the first sample."
        )
    if recording.layout == "continuous" and not bids.is_named(path):
        # The table wins for the kinds of event that it lists, and the file keeps the others.
        own = recording.events
        listed = pd.unique(table.filter(["name", "code"]).to_numpy().ravel())
        replaced = [event_tables.match_events(own, str(name)) for name in listed if pd.notna(name)]
        if len(others := own[~np.any(replaced, axis=0)] if replaced else own):
            events = pd.concat([events, others])
    events = events.sort_values("sample", kind="stable", ignore_index=True)
    return dataclasses.replace(recording, events=events, layout="continuous")


def _with_trial_table(recording: Recording, table: pd.DataFrame, source: str) -> Recording:
    if len(table) != len(recording.events):
        warn(
            f"{source} is not used: it has {counted(len(table), 'event')} for "
            f"{counted(len(recording.events), 'trial')}. Give it a row a trial."
        )
        return recording
    columns = table.drop(columns=["onset", "duration", "sample"], errors="ignore")
    events = recording.events.assign(**{str(c): columns[c].to_numpy() for c in columns})
    return dataclasses.replace(recording, events=events)
