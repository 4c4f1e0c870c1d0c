"""Datasets from arrays of pre-cut trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras._storage import PathLike
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._dataset import Dataset
from eegkeras.datasets._in_memory import in_memory
from eegkeras.datasets._spec import Task
from eegkeras.errors import DataError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    as_recipe,
    class_name,
    parsing,
    read_options,
    takes_recipe_settings,
    without_labels,
)
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import UNKNOWN, as_given, microvolts_in

_MOST_CLASSES_AMONG_FLOATS = 10
# The settings that read the paths of files, and what does their work for an array.
_INSTEAD_OF_PATHS = {
    "include": "Index X and y",
    "subject_from": "Give subject_ids",
    "session_from": "Give session_ids",
}


@takes_recipe_settings
def from_arrays(
    X: Any,
    y: Any = None,
    *,
    sfreq: float,
    ch_names: Sequence[str] | None = None,
    subject_ids: Any = None,
    session_ids: Any = None,
    recording_ids: Any = None,
    onsets: Any = None,
    task: Task | None = None,
    tmin: float = 0.0,
    positions: Any = None,
    bands: Sequence[str] | None = None,
    recipe: Recipe | PathLike | None = None,
    **settings: Any,
) -> Dataset:
    """Make a Dataset of pre-cut trials. It stays in memory, in the order given.

    Every setting of `Recipe` is also a keyword here, and wins over the same setting of `recipe`.
    `events` keeps only some classes of `y`, and `window` only a part of each trial. The settings
    that concern paths, such as `include`, have nothing to act on, and give a warning.

    Args:
        X: The trials, of shape `(trials, channels, times)`, in microvolts or else in `units`.
        y: A class or a number for each trial. None, or a masked entry, is an absent label.
        sfreq: The sampling rate of `X`, in Hz.
        ch_names: The name of each channel; by default `ch1`, `ch2` and so on.
        subject_ids: The subject of each trial, or one id for all.
        session_ids: The session of each trial, or one id for all.
        recording_ids: The recording of each trial; by default one for each subject and session.
        onsets: Each trial's time in its recording, in seconds. Give these if trials overlap, so
            that splits can keep them apart; by default trials follow one another.
        task: `classification` or `regression`; by default regression if `y` holds floats other
            than a few whole ones.
        tmin: Seconds from the event to a trial's first sample.
        positions: `(channels, 3)` head coordinates in metres, if not the standard ones.
        bands: Band names, if `X` holds band powers laid out as `Spec` describes.
        recipe: A `Recipe` to apply to the trials, such as a decoder's, or its JSON file.
        **settings: Settings of `Recipe`, such as `band`, `resample` and `units`.

    Returns:
        A Dataset whose examples are float32 `(channels, times)` in microvolts.

    Raises:
        DataError: `X` has another shape or values that are not finite, `y` or the ids don't have
            one value for each trial, `task` is unknown, or every trial is rejected.
        RecipeError: `sfreq` or a setting is invalid, or doesn't fit the trials.
        RecordingError: The limit on channels or on the sampling rate is exceeded.

    Examples:
        >>> X = 10 * np.random.default_rng(0).normal(size=(4, 2, 64))
        >>> from_arrays(X, ["rest", "move", "rest", "move"], sfreq=64).spec.classes
        ('move', 'rest')
    """
    # `y` gives the labels, and what a stored recipe says of its files doesn't hold for `X`.
    unused = dict.fromkeys(("events", "label_column", "target", "units", "sfreq"))
    recipe = without_labels(as_recipe(recipe, {})).replace(**unused | settings)
    for name, remedy in _INSTEAD_OF_PATHS.items():
        if settings.get(name) is not None:
            warn(f"{name}= has no effect, since an array has no paths. {remedy} instead.")
    sfreq = parsing.positive("sfreq", sfreq)
    if ch_names is not None and settings.get("channel_names") is not None:
        raise DataError("ch_names and channel_names both name the channels of X. Give one.")
    names = recipe.channel_names if ch_names is None else parsing.names("ch_names", ch_names)
    trials = checked_trials(X, None if names is None else len(names))
    if recipe.units:
        trials = trials * np.float32(microvolts_in(recipe.units))
    count = len(trials)
    events = _identity(count, subject_ids, session_ids, recording_ids)
    if onsets is None:
        events["onset"] = events.groupby("recording").cumcount() * trials.shape[-1] / sfreq
    else:
        events["onset"] = _one_each("onsets", onsets, count).astype(float)
    if y is not None:
        labels = _labels(y, count)
        if _task_of(labels, task) == "regression":
            events["y"] = labels
            recipe = recipe.replace(target="y")
        else:
            events["name"] = ["" if label is None else class_name(label) for label in labels]
    fields: dict[str, Any] = {} if positions is None else {"positions": np.array(positions, float)}
    recording = Recording.from_trials(
        trials,
        sfreq,
        names or [f"ch{index + 1}" for index in range(trials.shape[1])],
        "X",
        tmin=tmin,
        events=events,
        bands=None if bands is None else tuple(bands),
        **fields,
    )
    recording = as_given(recording, read_options(recipe))
    sources = [Source("X", lambda: recording)]
    data = in_memory(Build(sources, recipe, BuildOptions(), keep_unlabelled=True))
    data.recipe = data.recipe.replace(units=None)  # files to predict on need not share them
    return data


def checked_trials(X: Any, n_channels: int | None) -> np.ndarray:
    """`X` as finite float32 `(trials, channels, times)`, or an error that says what is off."""
    try:
        trials = np.asarray(X, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise DataError(f"X must be numbers in trials of one shape ({error}).") from error
    if trials.ndim != 3 or not trials.size:
        raise DataError(f"X must have the shape (trials, channels, times); got {trials.shape}.")
    _, channels, times = trials.shape
    if n_channels is None:
        looks_swapped = channels > times
    else:
        looks_swapped = times == n_channels and channels != n_channels
    if looks_swapped:
        raise DataError(
            f"X has the shape {trials.shape}, so its last two axes look swapped: they must be "
            "(trials, channels, times). Pass X.transpose(0, 2, 1)"
            + (", or give ch_names if the shape is right." if n_channels is None else ".")
        )
    if n_channels not in (None, channels):
        raise DataError(
            f"X has the shape {trials.shape}, which is {channels} channels as (trials, channels, "
            f"times), but there are {n_channels} channel names. Make the two agree."
        )
    if not (finite := np.isfinite(trials).all(axis=(1, 2))).all():
        trial = int(finite.argmin())
        channel = int(np.isfinite(trials[trial]).all(axis=1).argmin())
        raise DataError(
            f"X has NaN or infinite values in {(~finite).sum()} of its trials, first in "
            f"X[{trial}, {channel}]. Drop those trials or fill the values."
        )
    return trials


def _one_each(name: str, values: Any, count: int) -> np.ndarray:
    array = np.asarray(values, dtype=object)
    if array.ndim == 0 and name != "y":
        return np.full(count, array.item(), dtype=object)
    if array.shape not in ((count,), (count, 1)):
        raise DataError(
            f"{name} must have one value for each of the {count} trials of X; got the shape "
            f"{array.shape}. X is (trials, channels, times), and one-hot labels need argmax."
        )
    return array.reshape(count).copy()


def _identity(count: int, subject_ids: Any, session_ids: Any, recording_ids: Any) -> pd.DataFrame:
    def named(argument: str, values: Any) -> list[str]:
        ids = _one_each(argument, UNKNOWN if values is None else values, count)
        if pd.isna(ids).any():
            raise DataError(f"{argument} has missing values. Give every trial one.")
        return [class_name(value) for value in ids]

    table = pd.DataFrame(
        {"subject": named("subject_ids", subject_ids), "session": named("session_ids", session_ids)}
    )
    # Run 1 of one subject is not run 1 of another, so the ids go into the name.
    given = {"subject": subject_ids, "session": session_ids}
    parts = [list(table[column]) for column, ids in given.items() if ids is not None]
    if recording_ids is not None:
        parts.append(named("recording_ids", recording_ids))
    return table.assign(recording=["/".join(ids) for ids in zip(*parts, strict=True)] or "X")


def _labels(y: Any, count: int) -> np.ndarray:
    labels = _one_each("y", y, count)
    if np.ma.isMaskedArray(y):
        labels[np.ma.getmaskarray(y).reshape(count)] = None
    for index, label in enumerate(labels):
        if isinstance(label, float | np.floating) and not np.isfinite(label):
            raise DataError(
                f"y has NaN or infinite values, first in y[{index}]. Drop those trials, or mark "
                "the labels as absent with np.ma.masked_invalid(y)."
            )
    return labels


def _task_of(labels: np.ndarray, task: str | None) -> str:
    if task is not None:
        if task not in ("classification", "regression"):
            raise DataError(f"task must be 'classification' or 'regression'; got {task!r}.")
        return task
    values = {label for label in labels if label is not None}
    if not values or not all(isinstance(value, float | np.floating) for value in values):
        return "classification"
    if len(values) > _MOST_CLASSES_AMONG_FLOATS or not all(float(v).is_integer() for v in values):
        return "regression"
    if len(values) > 2:
        warn(f"y holds {len(values)} whole numbers, taken as classes. Say which with task=.")
    return "classification"
