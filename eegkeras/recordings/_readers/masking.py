"""`--trigger-mask` for the codes that a recorder has already turned into markers."""

import dataclasses
from pathlib import Path

import mne

from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers.base import Contents, Reader, ReadOptions


def with_masking(reader: Reader) -> Reader:
    def read(path: Path, options: ReadOptions) -> Contents:
        contents = reader.read(path, options)
        return _masked(contents, options.trigger_mask) if options.trigger_mask else contents

    return dataclasses.replace(reader, read=read)


def _masked(contents: Contents, mask: int) -> Contents:
    """Trigger channels are left to the decoder. Labels of trials and states are no codes."""
    data = contents.data
    events = contents.events
    has_codes = contents.mask_is_used
    if isinstance(data, mne.io.BaseRaw) and events is None:
        written = set(data.annotations.description)
        data.annotations.rename({name: event_tables.masked_name(name, mask) for name in written})
        data.annotations.delete((data.annotations.description == "").nonzero()[0])
        has_codes |= any(map(event_tables.has_code, written))
    elif isinstance(data, mne.io.BaseRaw) and events is not None and not contents.states:
        has_codes |= any(map(event_tables.has_code, events["name"]))
        events = event_tables.masked_events(events, mask)
    return dataclasses.replace(contents, events=events, mask_is_used=has_codes)
