"""Applying a recipe to one recording."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._cleaning import clean
from eegkeras.preprocessing._labels import label_windows
from eegkeras.preprocessing._montage import referenced_signal, spelled_as_in
from eegkeras.preprocessing._placement import chosen_events, place_windows
from eegkeras.preprocessing._recipe import Recipe, flag_of
from eegkeras.preprocessing._signal_path import SignalPath, samples_in, signal_path
from eegkeras.recordings._recording import Recording

OVER_THRESHOLD = "over the rejection threshold"
_SAMPLES_AT_ONCE = 2**21
_ANY_EVENT = {"events": None, "time_to": None, "target_range": None}
_SIGNAL_STEPS = (
    *("band", "notch", "causal", "resample", "baseline"),
    *("time_bin", "reference", "stride", "align"),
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
    window, stride, rate = recipe.window, recipe.stride, recipe.resample or recording.sfreq
    if window is None and recording.layout == "trials":
        start = -int(recording.events["sample"].iloc[0]) / recording.sfreq
        window = (start, start + int(recording.segments[0, 1]) / recording.sfreq)
    tiles = recording.layout == "states" or (recording.layout == "continuous" and not recipe.events)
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

    `table` has a row a window, in time order: `onset`, `label` (if asked for), and `reason`,
    which is empty unless the window can't be cut or labelled.
    """

    recording: Recording
    recipe: Recipe
    path: SignalPath
    table: pd.DataFrame
    signal: np.ndarray
    notes: list[str]

    def cut(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield `(rows of the table, windows, which are over the rejection threshold)`."""
        rows = np.flatnonzero(self.table["reason"].to_numpy(object) == "")
        starts, owners = self.table["start"].to_numpy(int), self.table["segment"].to_numpy(int)
        segments = self.recording.segments
        window_size = len(self.signal) * (self.path.extent[1] - self.path.extent[0])
        at_once = max(1, _SAMPLES_AT_ONCE // window_size)
        for run in np.split(rows, np.flatnonzero(np.diff(owners[rows])) + 1) if len(rows) else ():
            first, stop = segments[owners[run[0]]]
            filtered = self.path.filter(self.signal[:, first:stop])
            for index in range(0, len(run), at_once):
                part = run[index : index + at_once]
                windows, peak_to_peak = self.path.cut(filtered, starts[part] - first)
                yield part, windows, peak_to_peak > (self.recipe.reject or np.inf)


def labelled_windows(recording: Recording, recipe: Recipe, name: str) -> Windows:
    """The windows to learn from. `name` is the path that `label_from` looks at."""
    windows = _windows(recording, recipe, chosen_events(recording, recipe))
    return dataclasses.replace(windows, table=label_windows(windows.table, recording, recipe, name))


def unlabelled_windows(recording: Recording, recipe: Recipe) -> Windows:
    """The windows to predict on. The recipe's events only say where, and labels play no part."""
    if recording.layout == "trials":
        return _windows(recording, recipe, chosen_events(recording, recipe.replace(**_ANY_EVENT)))
    if recipe.stride is not None or recipe.events is None:
        return _windows(recording, recipe, None)
    events = chosen_events(recording, recipe)
    assert events is not None
    return _windows(recording, recipe, events.drop_duplicates("sample"))


def _windows(recording: Recording, recipe: Recipe, events: pd.DataFrame | None) -> Windows:
    path = path_for(recording, recipe)
    table = place_windows(recording, recipe, path, events)
    cleaned, cleaning_notes = clean(recording, recipe)
    signal, notes = referenced_signal(cleaned, recipe)
    return Windows(recording, recipe, path, table, signal, cleaning_notes + notes)
