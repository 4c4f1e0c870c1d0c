"""Playing a recording through a `Stream`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._placement import ACROSS_BOUNDARY, chosen_events
from eegkeras.recordings import Recording
from eegkeras.serving._stream import Stream

if TYPE_CHECKING:
    from eegkeras.serving._decoder import Decoder

_CHUNK_SECONDS = 0.25


def replay(
    decoder: "Decoder", recipe: Recipe, alarm: float | None, recording: Recording
) -> pd.DataFrame:
    if recording.layout == "trials":
        raise RecordingError(f"{recording.name} holds pre-cut trials, not a stream. Drop --stream.")
    if recording.bad_spans:
        warn(f"{recording.name}: a stream has no marks, so spans marked as bad are predicted too.")
    sfreq, at_events = recording.sfreq, bool(recipe.events and not recipe.stride)
    where = {"events": ["event"]} if at_events else {"stride": recipe.stride}
    stream = Stream(decoder, sfreq=sfreq, ch_names=recording.ch_names, alarm=alarm, **where)
    events = chosen_events(recording, recipe) if at_events else recording.events[:0]
    assert events is not None
    events = events.drop_duplicates("sample")
    samples = events["sample"].to_numpy()

    size, tables = max(1, round(_CHUNK_SECONDS * sfreq)), [stream._no_rows]
    for first, stop in recording.segments:
        tables.append(stream._answer(stream._live.close(ACROSS_BOUNDARY)))
        for start in range(first, stop, size):
            end = min(start + size, stop)
            now = samples[(samples.clip(0) >= start) & (samples < end)]
            chunk, marks = recording.signal[:, start:end], [(s / sfreq, "event") for s in now]
            if len(table := stream.push(chunk, events=marks)):
                tables.append(table)
    beyond = samples[samples >= recording.signal.shape[1]]
    tables += [stream.push([], events=[(s / sfreq, "event") for s in beyond]), stream.flush()]
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    exact = dict(zip(samples / sfreq, events["onset"], strict=True))
    return table.assign(onset=np.array([exact.get(onset, onset) for onset in table["onset"]]))
