"""The label of each window."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import listing, suggestion
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._parsing import codes_of
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.recordings import Recording
from eegkeras.recordings._internal import match_events, matches_glob

NO_LABEL = "no label"
CONFLICT = "two labels at one time"
OUT_OF_RANGE = "target out of range"


def class_name(value: Any) -> str:
    """`1`, `1.0` and `"1"` are one class."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value).strip()


def sorted_classes(names: Iterable[str]) -> tuple[str, ...]:
    """Sorted as text, or as numbers if all are whole numbers, so that class `10` keeps id 10."""
    distinct = sorted(set(names))
    numbered = all(name.removeprefix("-").isdecimal() for name in distinct)
    return tuple(sorted(distinct, key=int) if numbered else distinct)


def is_regression(recipe: Recipe) -> bool:
    return bool(recipe.target or recipe.time_to)


def declared_classes(recipe: Recipe) -> tuple[str, ...] | None:
    """The classes, if the recipe alone settles them."""
    if is_regression(recipe) or recipe.label_column:
        return None
    groups = recipe.label_from or recipe.events
    background = [recipe.background] if recipe.background else []
    return sorted_classes([*groups, *background]) if groups else None


def class_of_path(recipe: Recipe, name: str) -> str | None:
    classes = [c for c, globs in (recipe.label_from or {}).items() if matches_glob(name, globs)]
    if len(classes) > 1:
        raise RecipeError(
            f"{name} matches --label-from for both {classes[0]!r} and {classes[1]!r}. Make the "
            "patterns narrower."
        )
    return classes[0] if classes else None


def label_windows(
    windows: pd.DataFrame, recording: Recording, recipe: Recipe, name: str
) -> pd.DataFrame:
    """Add `label`: a class name, a number, or None. A window that should have one is dropped."""
    column = recipe.label_column or recipe.target
    values: Iterable[Any]
    if recipe.label_from:
        values = [class_of_path(recipe, name)] * len(windows)
    elif column and column in recording.traces and not recipe.participants:
        values = _from_trace(windows, recording, recipe, recording.traces[column])
    elif column:
        values = _column(windows, recording, column, is_of_person=recipe.participants is not None)
    elif recipe.time_to:
        values = _time_to_next(windows["sample"].to_numpy(), recording, recipe)
    else:
        values = windows["group"] if "group" in windows else [None] * len(windows)
    convert = _as_number if is_regression(recipe) else class_name
    try:
        labels = [None if _is_absent(value) else convert(value) for value in values]
    except ValueError as error:
        raise RecipeError(
            f"{recording.name}: --target {column!r} must hold numbers ({error}). For classes, "
            "use --label-column."
        ) from error
    windows = windows.assign(label=pd.Series(labels, dtype=object, index=windows.index))
    return _with_reasons_to_drop(windows, recipe)


def _with_reasons_to_drop(windows: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    """Set `reason` where a label is absent, out of range, or one of two for the same window."""
    reason = windows["reason"].to_numpy(dtype=object, copy=True)
    if recipe.label_column or recipe.target or recipe.time_to:
        reason[windows["label"].isna()] = NO_LABEL
    if recipe.target_range:
        low, high = recipe.target_range
        numbers = windows["label"].to_numpy(dtype=float)
        reason[numbers < (-np.inf if low is None else low)] = OUT_OF_RANGE
        reason[numbers > (np.inf if high is None else high)] = OUT_OF_RANGE
    if windows["start"].duplicated().any():
        windows = windows.assign(reason=reason).drop_duplicates(["start", "label"])
        reason = np.where(windows["start"].duplicated(keep=False), CONFLICT, windows["reason"])
    return windows.assign(reason=reason).reset_index(drop=True)


def _is_absent(value: Any) -> bool:
    return bool(pd.isna(value)) or str(value).strip().lower() in ("", "n/a")


def _as_number(value: Any) -> float:
    if not np.isfinite(number := float(value)):
        raise ValueError(f"found {value!r}")
    return number


def _from_trace(
    windows: pd.DataFrame, recording: Recording, recipe: Recipe, trace: np.ndarray
) -> np.ndarray:
    """The mean of a target over each window, leaving out the rows that have none.

    A target that is written only on the rows of events is that of the window's event.
    """
    assert recipe.window
    filled = np.isfinite(trace)
    if "event" in windows:
        at_event = trace[windows["sample"].to_numpy(int).clip(0, len(trace) - 1)]
        on_events = np.isin(np.flatnonzero(filled), recording.events["sample"]).all()
        if on_events and filled.mean() < 0.5:
            return at_event
    length = max(1, round((recipe.window[1] - recipe.window[0]) * recording.sfreq))
    means = np.full(len(windows), np.nan)
    for row, start in enumerate(windows["start"]):
        values = trace[max(start, 0) : max(start + length, 0)]
        if len(values := values[np.isfinite(values)]):
            means[row] = values[0] + (values - values[0]).mean()  # exact if it is steady
    return means


def _column(
    windows: pd.DataFrame, recording: Recording, column: str, is_of_person: bool
) -> Iterable[Any]:
    """Each window's value in a column of the participants or of the events, in any case."""
    of_events = [str(name) for name in recording.events.columns]
    for name in recording.attributes:
        if name.casefold() == column.casefold() and (is_of_person or column not in of_events):
            return [recording.attributes[name]] * len(windows)
    for name in sorted(of_events, key=lambda name: name != column):  # the exact spelling first
        if name.casefold() == column.casefold():
            if "event" not in windows:
                raise RecipeError(
                    f"{recording.name}: {column!r} is a column of the events. Say which events "
                    "get a window with --events."
                )
            return recording.events[name].to_numpy()[windows["event"].to_numpy()]
    known = [*of_events, *recording.attributes]
    raise RecipeError(
        f"{recording.name} has no column {column!r}.{suggestion(column, known)} "
        f"Its events and participant have: {listing(known, most=30)}."
        + ("" if is_of_person else " If it is in a table of people, name that with --participants.")
    )


def _time_to_next(samples: np.ndarray, recording: Recording, recipe: Recipe) -> np.ndarray:
    """Seconds to the next `time_to` event; NaN if another trial or a gap comes first."""
    events = recording.events

    def following(codes: Iterable[str], side: Any) -> np.ndarray:
        found = np.any([match_events(events, code) for code in codes], axis=0)
        later = np.append(events["sample"].to_numpy(float)[found], np.inf)
        return later[np.searchsorted(later, samples, side=side)]

    response = following(recipe.time_to or (), "left")
    next_trial = following(codes_of(recipe.events), "right")
    breaks = np.append(recording.boundaries, np.inf)
    in_time = (response <= next_trial) & (response < breaks[breaks.searchsorted(samples, "right")])
    return np.where(in_time, (response - samples) / recording.sfreq, np.nan)
