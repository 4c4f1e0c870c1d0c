"""Playing a recording through a `Stream`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import chosen_events
from eegkeras.recordings import Recording
from eegkeras.serving._stream import Stream, Streamable

_CHUNK_SECONDS = 0.25
_EVENT = "event"  # the recipe has chosen the events already, so the stream gets them under one name


def replay(
    decoder: Streamable,
    recipe: Recipe,
    recording: Recording,
    **of_stream: Any,
) -> pd.DataFrame:
    """The rows that a stream gives for a recording. `of_stream` are keywords of `Stream`."""
    if recording.layout == "trials":
        raise RecordingError(f"{recording.name} holds pre-cut trials, not a stream. Drop --stream.")
    if recording.bad_spans:
        warn(f"{recording.name}: a stream has no marks, so spans marked as bad are predicted too.")
    at_events = bool(recipe.events and not recipe.stride)
    where = {"events": [_EVENT]} if at_events else {"stride": recipe.stride}
    stream = Stream(
        decoder,
        sfreq=recording.sfreq,
        ch_names=recording.ch_names,
        **of_stream,
        **where,
    )
    events = chosen_events(recording, recipe) if at_events else recording.events[:0]
    assert events is not None
    events = events.drop_duplicates("sample")
    samples = events["sample"].to_numpy()

    tables = [table for table in _answers(stream, recording, samples) if len(table)]
    table = pd.concat(tables or [stream._no_rows], ignore_index=True)
    # An event may lie between two samples, and `predict` gives its own time.
    exact = dict(zip(samples / recording.sfreq, events["onset"], strict=True))
    return table.assign(onset=np.array([exact.get(onset, onset) for onset in table["onset"]]))


def _answers(stream: Stream, recording: Recording, samples: np.ndarray) -> Iterator[pd.DataFrame]:
    """Push the signal chunk by chunk, each with those of the events' `samples` that lie in it."""

    def events_at(chosen: np.ndarray) -> list[tuple[float, str]]:
        return [(sample / recording.sfreq, _EVENT) for sample in samples[chosen]]

    chunk_size = max(1, round(_CHUNK_SECONDS * recording.sfreq))
    for first, stop in recording.segments:
        yield stream._interrupt()
        for start in range(first, stop, chunk_size):
            end = min(start + chunk_size, stop)
            in_chunk = (samples.clip(0) >= start) & (samples < end)
            yield stream.push(recording.signal[:, start:end], events=events_at(in_chunk))
    yield stream.push([], events=events_at(samples >= recording.signal.shape[1]))
    yield stream.flush()
