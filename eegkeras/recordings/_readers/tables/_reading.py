"""A table as a recording."""

import dataclasses
import re
import warnings
import zlib
from pathlib import Path

from eegkeras.errors import RecordingError
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers.base import Contents, NotARecordingError, ReadOptions
from eegkeras.recordings._readers.tables import _text
from eegkeras.recordings._readers.tables._columns import read_columns
from eegkeras.recordings._readers.tables._devices import with_device_names
from eegkeras.recordings._readers.tables._layout import Layout, find_layout
from eegkeras.recordings._readers.tables._markers import events_of, has_numeric_markers
from eegkeras.recordings._readers.tables._screening import screen
from eegkeras.recordings._readers.tables._signal import raw_of
from eegkeras.recordings._readers.tables._timeline import evenly_sampled
from eegkeras.recordings._readers.tables._traces import take_trace
from eegkeras.recordings._readers.tables.sidecar import is_sidecar

_BIDS_TRACES = re.compile(r".*_(?:physio|physioevents|stim)\.tsv\.gz", re.IGNORECASE)


def read_table(path: Path, options: ReadOptions) -> Contents:
    layout = _screened_layout(path, options)
    columns = read_columns(layout, options.label_column)
    columns, timeline = evenly_sampled(layout, columns, options.sfreq)
    sfreq = timeline.sfreq
    columns, traces = take_trace(layout, columns, sfreq, options)
    events, states = events_of(layout, columns, sfreq, options.label_column, options.trigger_mask)
    raw, unit, stated = raw_of(layout, columns, sfreq, options.units)
    timeline.mark(raw)
    # A marker such as `BAD_blink` or `boundary` says that the signal is broken. `bad` is a class.
    marks = [
        n for n in events["name"].unique() if event_tables.is_mark(n) and n.casefold() != "bad"
    ]
    if marks and not states:
        broken = events["name"].isin(marks)
        event_tables.annotate(raw, events[broken])
        events = events[~broken]
    return Contents(
        raw,
        events=events,
        states=states,
        unit=unit,
        unit_is_stated=stated,
        traces=traces,
        mask_is_used=has_numeric_markers(columns),
    )


def passes_over(path: Path) -> bool:
    """Whether a gzipped table only goes with a recording, or lies beside its unpacked self."""
    if path.suffix.casefold() != ".gz":
        return False
    unpacked = path.with_suffix("")
    return bool(_BIDS_TRACES.fullmatch(path.name)) or is_sidecar(unpacked) or unpacked.is_file()


def could_be_recording(path: Path) -> bool:
    """By its first lines. A damaged table could be one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are given when the table is read
            _screened_layout(path, ReadOptions())
    except (RecordingError, OSError, EOFError, zlib.error) as error:
        return not isinstance(error, NotARecordingError)
    return True


def _screened_layout(path: Path, options: ReadOptions) -> Layout:
    lines = _text.head(path)
    if not any(map(str.strip, lines)):
        raise NotARecordingError(f"{path}: this file is empty. If it shouldn't be, copy it again.")
    if _BIDS_TRACES.fullmatch(path.name):
        raise NotARecordingError(
            f"{path}: in BIDS this name is for pulse, breathing or a stimulus, and not for EEG. "
            "If it is EEG, rename it."
        )
    layout = dataclasses.replace(find_layout(path, lines), is_recording=True)
    layout = with_device_names(layout, options)
    screen(layout, lines)
    return layout
