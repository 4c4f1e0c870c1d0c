"""Where the windows of a recording lie."""

import numpy as np
import pandas as pd

from eegkeras.errors import RecipeError
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.preprocessing._signal_path import SignalPath
from eegkeras.recordings._events import match_events
from eegkeras.recordings._recording import Recording

OUTSIDE = "outside the recording"
ACROSS_BOUNDARY = "across a gap or boundary"
MARKED_BAD = "marked as bad"


def chosen_events(recording: Recording, recipe: Recipe) -> pd.DataFrame | None:
    """The events that get windows, or None if windows tile the whole recording.

    `event` is each one's row in the recording's events, and `group` is the recipe's name for it.
    """
    own = [c for c in ("onset", "duration", "sample", "name", "code") if c in recording.events]
    events = recording.events[own].assign(event=np.arange(len(recording.events)))
    if recipe.events is None:
        return None if recording.layout == "continuous" else events.assign(group=events["name"])
    matches = [
        events[np.any([match_events(events, code) for code in codes], axis=0)].assign(group=group)
        for group, codes in recipe.events.items()
    ]
    return pd.concat(matches).sort_index(kind="stable").drop_duplicates(["sample", "group"])


def place_windows(
    recording: Recording, recipe: Recipe, path: SignalPath, events: pd.DataFrame | None
) -> pd.DataFrame:
    """A row a window: its event's columns, `start` sample, `segment`, `onset` and `reason`.

    `reason` says why a window can't be cut, and is empty if it can.
    """
    segments = recording.segments
    if events is None:
        first, stop = segments.T
        spans = pd.DataFrame({"onset": first / recording.sfreq, "sample": first})
        windows = _tile(spans, first, stop, recording, recipe, path)
    elif recipe.stride is None:
        windows = events.assign(start=events["sample"] + path.offset)
    elif recording.layout == "trials":
        first, stop = segments[events["event"].to_numpy()].T
        windows = _tile(events, first, stop, recording, recipe, path)
    else:
        if len(events) and not (events["duration"] > 0).any():
            raise RecipeError(
                f"{recording.name}: with --events, --stride tiles the duration of each event, "
                "and these have none. Drop --stride for one window an event."
            )
        first = events["sample"].to_numpy()
        stop = first + (events["duration"].fillna(0) * recording.sfreq).round().to_numpy(int)
        windows = _tile(events, first, stop, recording, recipe, path)

    first, stop = (windows["start"].to_numpy(int) + edge for edge in path.extent)
    segment = np.searchsorted(segments[:, 1], first, side="right").clip(max=len(segments) - 1)
    if recording.layout == "trials":
        segment = windows["event"].to_numpy(int)
    reason = np.full(len(windows), "", dtype=object)
    for bad_start, bad_stop in recording.bad_spans:
        reason[(first < bad_stop) & (stop > bad_start)] = MARKED_BAD
    broken = (first < segments[segment, 0]) | (stop > segments[segment, 1])
    if events is not None and recipe.stride is None and recording.layout != "trials":
        # A gap between an event and its window puts the window at an unknown delay.
        event_segment = np.searchsorted(segments[:, 1], windows["sample"], side="right")
        broken |= event_segment.clip(max=len(segments) - 1) != segment
    reason[broken] = OUTSIDE if recording.layout == "trials" else ACROSS_BOUNDARY
    reason[(first < 0) | (stop > segments[-1, 1])] = OUTSIDE
    return windows.assign(segment=segment, reason=reason).reset_index(drop=True)


def tile_step(recipe: Recipe, path: SignalPath, sfreq: float) -> float:
    """Source samples from one tiled window to the next."""
    step = (recipe.stride or path.length / path.rate) * sfreq
    if step < 1 - 1e-6:
        raise RecipeError(
            f"--stride {recipe.stride:g} is under one sample at {sfreq:g} Hz. Raise it."
        )
    return step


def _tile(
    spans: pd.DataFrame,
    first: np.ndarray,
    stop: np.ndarray,
    recording: Recording,
    recipe: Recipe,
    path: SignalPath,
) -> pd.DataFrame:
    """Windows at every stride from `first` on, as many as end by `stop`, for each span."""
    step = tile_step(recipe, path, recording.sfreq)
    room = stop - first - (path.extent[1] - path.extent[0])
    counts = np.where(room < 0, 0, np.floor((room + 0.499) / step).astype(int) + 1)
    owner = np.repeat(np.arange(len(spans)), counts)
    rank = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    # Each start is rounded by itself, so a stride that is no whole number of samples can't drift.
    starts = first[owner] - path.extent[0] + np.round(rank * step).astype(int)
    windows = spans.iloc[owner]
    onsets = windows["onset"] + (starts - windows["sample"]) / recording.sfreq
    return windows.assign(start=starts, onset=onsets)
