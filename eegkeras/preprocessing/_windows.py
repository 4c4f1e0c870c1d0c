"""Applying a recipe to one recording."""

import dataclasses
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from eegkeras._messages import flag_of, listing
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._cleaning import clean
from eegkeras.preprocessing._labels import NO_LABEL, label_windows
from eegkeras.preprocessing._montage import gather, raw_channels, referenced, spelled_as_in
from eegkeras.preprocessing._placement import chosen_events, notes_on_unused_spans, place_windows
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.preprocessing._screening import (
    finite_pieces,
    reference_of,
    start_of_padding,
    with_quality,
)
from eegkeras.preprocessing._signal_path import SignalPath, samples_in, signal_path
from eegkeras.recordings import Recording

OVER_THRESHOLD = "over the rejection threshold"
_SAMPLES_AT_ONCE = 2**21
_ANY_EVENT = {"events": None, "time_to": None, "target_range": None}
_SIGNAL_STEPS = (
    "band",
    "notch",
    "causal",
    "resample",
    "baseline",
    "time_bin",
    "reference",
    "stride",
    "align",
)


def resolve(recipe: Recipe, recording: Recording) -> Recipe:
    """Fill in what a recipe leaves to the data, so that it treats every recording alike."""
    channels = spelled_as_in(recording.ch_names, recipe.channels or recording.ch_names)
    if len(set(channels)) < len(channels):
        raise RecipeError(f"--channels names one electrode twice: {listing(channels)}.")
    if recording.bands and (steps := [s for s in _SIGNAL_STEPS if getattr(recipe, s)]):
        raise RecipeError(
            f"{recording.name} has band powers, not a signal. Drop {listing(map(flag_of, steps))}."
        )
    window = recipe.window
    stride = recipe.stride
    rate = recipe.resample or recording.sfreq
    if window is None and recording.layout == "trials":
        start = -int(recording.events["sample"].iloc[0]) / recording.sfreq
        window = (start, start + int(recording.segments[0, 1]) / recording.sfreq)
    everywhere = recipe.background or not recipe.events
    tiles = recording.layout == "states" or (recording.layout == "continuous" and everywhere)
    if window and tiles and stride is None:
        stride = samples_in(window[1] - window[0], rate) / rate
    return recipe.replace(channels=channels, window=window, stride=stride, resample=rate)


def path_for(recording: Recording, recipe: Recipe) -> SignalPath:
    try:
        return signal_path(recipe, recording.sfreq)
    except RecipeError as error:
        raise RecipeError(f"{recording.name}: {error}") from error


@dataclasses.dataclass(frozen=True, eq=False)
class Windows:
    """The windows of one recording, cut on demand so that overlap costs no memory.

    Attributes:
        table: A row a window, in time order: `onset`, `label` (if asked for), `reason`, which is
            empty unless the window can't be cut or labelled or has no signal, `faulty`, the
            names of its flat or railed channels, and `reference`, that of the recording's own
            reference electrode if it is among the channels.
        pieces: `(start, stop)` samples of each stretch without a boundary or NaN.
    """

    recording: Recording
    recipe: Recipe
    path: SignalPath
    table: pd.DataFrame
    signal: np.ndarray
    pieces: np.ndarray
    notes: list[str]

    def cut(
        self, chosen: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield `(rows of the table, windows, which of them the recipe's `reject` drops)`.

        `chosen` is a mask of the rows to cut; by default those without a `reason`.
        """
        usable = self.table["reason"].to_numpy(object) == ""
        rows = np.flatnonzero(usable if chosen is None else chosen)
        if not len(rows):
            return
        starts = self.table["start"].to_numpy(int)
        piece_of = np.searchsorted(self.pieces[:, 1], starts + self.path.extent[0], side="right")
        faulty = self.table["faulty"].to_numpy(object).astype(bool) & bool(self.recipe.reject)
        window_size = len(self.signal) * (self.path.extent[1] - self.path.extent[0])
        at_once = max(1, _SAMPLES_AT_ONCE // window_size)
        # Each piece is filtered once, for the run of windows that lie in it.
        for run in np.split(rows, np.flatnonzero(np.diff(piece_of[rows])) + 1):
            first, stop = self.pieces[piece_of[run[0]]]
            filtered = self.path.filter(self.signal[:, first:stop])
            for index in range(0, len(run), at_once):
                part = run[index : index + at_once]
                windows, peak_to_peak = self.path.cut(filtered, starts[part] - first)
                over_threshold = peak_to_peak > (self.recipe.reject or np.inf)
                yield part, windows, over_threshold | faulty[part]


def labelled_windows(recording: Recording, recipe: Recipe, name: str) -> Windows:
    """The windows to learn from. `name` is the path that `label_from` looks at."""
    events = chosen_events(recording, recipe)
    # A sound file keeps its last window, though the padding of its format may reach into it.
    windows = _windows(recording, recipe, events, end=start_of_padding(recording))
    table = label_windows(windows.table, recording, recipe, name)
    # A build may keep windows without a label, but never those without a signal.
    unusable = (table["reason"] == NO_LABEL) & (table["no_signal"] != "")
    table.loc[unusable, "reason"] = table.loc[unusable, "no_signal"]
    notes = windows.notes + notes_on_unused_spans(recording, recipe, events)
    return dataclasses.replace(windows, table=table, notes=notes)


def unlabelled_windows(
    recording: Recording,
    recipe: Recipe,
    *,
    every_trial: bool = True,
    excused: Collection[str] | None = None,
) -> Windows:
    """The windows to predict on. The recipe's events only say where, and labels play no part.

    Args:
        every_trial: Take all pre-cut trials, and not only those of the recipe's events.
        excused: The channels that may be flat; by default the recording's own reference.
    """
    if recording.layout == "trials":
        which = recipe.replace(**_ANY_EVENT) if every_trial else recipe
        events = chosen_events(recording, which)
    elif recipe.stride is None and recipe.events:
        events = chosen_events(recording, recipe)
    else:
        events = None
    events = None if events is None else events.drop_duplicates("sample")
    return _windows(recording, recipe, events, end=recording.signal.shape[1], excused=excused)


def _windows(
    recording: Recording,
    recipe: Recipe,
    events: pd.DataFrame | None,
    *,
    end: int,
    excused: Collection[str] | None = None,
) -> Windows:
    path = path_for(recording, recipe)
    table = place_windows(recording, recipe, path, events)
    chosen = recipe.channels or recording.ch_names
    names, references = raw_channels(chosen, recipe)
    cleaned, rebuilt, notes = clean(recording, recipe)
    signal, interpolated, channel_notes = gather(cleaned, names, recipe.interpolate)
    pieces, gap_notes = finite_pieces(recording, signal, names)
    # Cleaning mixes the channels and rings into flat stretches, which would hide both faults.
    raw = gather(recording, names, recipe.interpolate)[0] if recipe.clean else signal
    reference = reference_of(raw, names, recipe)
    spelled = dict(zip(spelled_as_in(recording.ch_names, names), names, strict=True))
    repaired = [spelled[name] for name in (*rebuilt, *interpolated) if name in spelled]
    may_be_flat = [reference] if excused is None else excused
    table = with_quality(
        table.assign(reference=reference),
        recording,
        raw,
        names=names,
        n_chosen=len(chosen),
        path=path,
        pieces=pieces,
        excused=[*may_be_flat, *repaired],
        end=end,
    )
    signal = referenced(signal, len(chosen), references)
    return Windows(
        recording, recipe, path, table, signal, pieces, notes + channel_notes + gap_notes
    )
