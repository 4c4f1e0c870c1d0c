"""Where the windows of a recording lie."""

import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._labels import CONFLICT
from eegkeras.preprocessing._recipe import LABEL_RULES, Recipe
from eegkeras.preprocessing._signal_path import SignalPath
from eegkeras.recordings import Recording
from eegkeras.recordings._internal import match_events

OUTSIDE = "outside the recording"
ACROSS_BOUNDARY = "across a gap or boundary"
MARKED_BAD = "marked as bad"
NO_EVENT = -1

# The cue of a trial lasts a few seconds, and one window for each is what is meant.
_LONGEST_CUE_SECONDS = 8
_UNUSED_SHARE_TO_MENTION = 0.25


def chosen_events(recording: Recording, recipe: Recipe) -> pd.DataFrame | None:
    """The events that get windows, or None if windows tile the whole recording.

    `event` is each one's row in the recording's events, and `group` is the recipe's name for it.
    A span of the recipe's `background` is `NO_EVENT`.
    """
    own = [c for c in ("onset", "duration", "sample", "name", "code") if c in recording.events]
    events = recording.events[own].assign(event=np.arange(len(recording.events)))
    if recipe.events is None:
        tiles = recording.layout == "continuous" or _target_changes_in_windows(recording, recipe)
        return None if tiles else events.assign(group=events["name"])
    in_group = [
        np.any([match_events(events, code) for code in codes], axis=0)
        for codes in recipe.events.values()
    ]
    rows, groups = np.nonzero(np.column_stack(in_group))  # an event may be in several groups
    chosen = events.take(rows).assign(group=np.array(list(recipe.events))[groups])
    if recipe.background is None:
        return chosen.drop_duplicates(["sample", "group"])
    if recording.layout == "trials":
        others = events.drop(index=chosen.index).assign(group=recipe.background)
        return pd.concat([chosen, others]).drop_duplicates(["event", "group"]).sort_index()
    return _with_background(chosen, recording, recipe.background)


def _target_changes_in_windows(recording: Recording, recipe: Recipe) -> bool:
    """Whether a target on each row is a measurement, as against one value for each block."""
    if recipe.target not in recording.traces:
        return False
    if recipe.target not in recording.events or recipe.window is None:
        return True
    return bool(recording.events["duration"].median() < recipe.window[1] - recipe.window[0])


def _with_background(marked: pd.DataFrame, recording: Recording, background: str) -> pd.DataFrame:
    """The spans of each class, and those of the background around them, in time order."""
    sfreq = recording.sfreq
    if len(moments := marked[~(marked["duration"] > 0)]):
        raise RecipeError(
            f"{recording.name}: --background needs to know where each event ends, and "
            f"{moments['name'].iloc[0]!r} at {moments['onset'].iloc[0]:g} s has no duration. "
            "Give the events in a table with the columns start, end and label."
        )
    marked = marked.assign(stop=marked["sample"] + (marked["duration"] * sfreq).round().astype(int))
    # A seizure that is marked once for each channel is one span.
    parts = [_merged(spans) for _, spans in marked.groupby("group")]
    covered = _merged(marked)
    for first, stop in recording.segments:
        starts = np.append(first, covered["stop"]).clip(first, stop).astype(int)
        stops = np.append(covered["sample"], stop).clip(first, stop).astype(int)
        between = pd.DataFrame({"onset": starts / sfreq, "sample": starts, "stop": stops})
        parts.append(between[stops > starts].assign(group=background, event=NO_EVENT))
    spans = pd.concat(parts).sort_values("sample", kind="stable", ignore_index=True)
    return spans.assign(duration=(spans["stop"] - spans["sample"]) / sfreq).drop(columns="stop")


def _merged(spans: pd.DataFrame) -> pd.DataFrame:
    """Spans in time order, with those that overlap or touch made one."""
    reach = spans["stop"].cummax()
    opens = ~(spans["sample"] <= reach.shift()).to_numpy()
    closes = np.roll(opens, -1)
    return spans[opens].assign(stop=reach.to_numpy()[closes])


def notes_on_unused_spans(
    recording: Recording, recipe: Recipe, events: pd.DataFrame | None
) -> list[str]:
    """What of the chosen events gets no window, where that is unlikely to be meant."""
    if events is None or recipe.window is None or recording.layout == "trials":
        return []
    start, end = recipe.window
    length = end - start
    durations = events["duration"].fillna(0)
    if recipe.events and recipe.stride:
        short = (durations < length - 0.5 / recording.sfreq) & (events["event"] != NO_EVENT)
        if not recipe.background:  # a short stage among long ones is usual, unlike a missed seizure
            short = short.groupby(events["group"].to_numpy()).transform("all")
        if not short.any():
            return []
        return [
            f"spans of {listing(sorted(set(events['group'][short])))} that are shorter than the "
            f"window of {length:g} s get none. To use them, shorten --window."
        ]
    if recipe.stride or recipe.time_to or end <= 0:
        return []
    long = (durations > _LONGEST_CUE_SECONDS) & (durations >= 2 * length)
    share = (durations[long] - length).sum() / durations.sum() if long.any() else 0
    if share < _UNUSED_SHARE_TO_MENTION:
        return []
    # In tenths, so that the recordings of a study share a few warnings.
    return [
        f"events that last much longer than the window get only one, which leaves over "
        f"{np.ceil(share * 10 - 1) / 10:.0%} of their time unused. To tile them, add "
        f"--stride {length:g}."
    ]


def place_windows(
    recording: Recording, recipe: Recipe, path: SignalPath, events: pd.DataFrame | None
) -> pd.DataFrame:
    """A row a window: its event's columns, `start` sample, `segment`, `onset` and `reason`.

    `reason` says why a window can't be cut, and is empty if it can.
    """
    windows = _with_starts(recording, recipe, path, events)
    segments = recording.segments
    first, stop = (windows["start"].to_numpy(int) + edge for edge in path.extent)
    segment = np.searchsorted(segments[:, 1], first, side="right").clip(max=len(segments) - 1)
    if recording.layout == "trials":
        segment = windows["event"].to_numpy(int)
    reason = np.full(len(windows), "", dtype=object)
    if events is not None and _tiles_spans_of_classes(recording, recipe):
        middles = (first + stop) // 2
        reason[_in_another_class(windows["group"], middles, events, recording.sfreq)] = CONFLICT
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


def _with_starts(
    recording: Recording, recipe: Recipe, path: SignalPath, events: pd.DataFrame | None
) -> pd.DataFrame:
    """A window at each event, or windows that tile each segment, trial or event."""
    if events is None:
        first, stop = recording.segments.T
        spans = pd.DataFrame({"onset": first / recording.sfreq, "sample": first})
        return _tile(spans, first, stop, recording, recipe, path)
    if recipe.stride is None:
        return events.assign(start=events["sample"] + path.offset)
    if recording.layout == "trials":
        first, stop = recording.segments[events["event"].to_numpy()].T
        return _tile(events, first, stop, recording, recipe, path)
    if len(events) and not (events["duration"] > 0).any():
        raise RecipeError(
            f"{recording.name}: with --events, --stride tiles the duration of each event, "
            "and these have none. Drop --stride for one window an event."
        )
    first = events["sample"].to_numpy()
    stop = first + (events["duration"].fillna(0) * recording.sfreq).round().to_numpy(int)
    return _tile(events, first, stop, recording, recipe, path)


def _tiles_spans_of_classes(recording: Recording, recipe: Recipe) -> bool:
    has_other_labels = any(getattr(recipe, rule) for rule in LABEL_RULES)
    return bool(recipe.stride) and recording.layout == "continuous" and not has_other_labels


def _in_another_class(
    groups: pd.Series, samples: np.ndarray, events: pd.DataFrame, sfreq: float
) -> np.ndarray:
    """Which of the samples lie in a span of another group than their own."""
    lengths = (events["duration"].fillna(0) * sfreq).round().astype(int)
    found = np.zeros(len(samples), dtype=bool)
    for group, spans in events.assign(stop=events["sample"] + lengths).groupby("group"):
        begun = np.searchsorted(np.sort(spans["sample"]), samples, side="right")
        ended = np.searchsorted(np.sort(spans["stop"]), samples, side="right")
        found |= (begun > ended) & (groups != group).to_numpy()
    return found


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
    # Starts are rounded, so the last may lie just under half a sample beyond the room.
    counts = np.where(room < 0, 0, np.floor((room + 0.499) / step).astype(int) + 1)
    span_of_window = np.repeat(np.arange(len(spans)), counts)
    place_in_span = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    # Each start is rounded by itself, so a stride that is no whole number of samples can't drift.
    starts = first[span_of_window] - path.extent[0] + np.round(place_in_span * step).astype(int)
    windows = spans.iloc[span_of_window]
    onsets = windows["onset"] + (starts - windows["sample"]) / recording.sfreq
    return windows.assign(start=starts, onset=onsets)
