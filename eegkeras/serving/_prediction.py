"""From new data to a table of predictions."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import pandas as pd

from eegkeras._messages import flag_of, listing, warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import is_from_files, mne_sources, sources_for
from eegkeras.errors import DataError, RecipeError, RecordingError
from eegkeras.models._internal import BATCH_SIZE, predict_recentred, statistics_of
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    ALL_FAULTY,
    Windows,
    alignment_matrix,
    codes_of,
    raw_channels,
    read_options,
    spelled_as_in,
    unlabelled_windows,
    without_labels,
)
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import NotARecordingError, choose_sources
from eegkeras.serving._amplitude_range import amplitudes
from eegkeras.serving._flags import Flags
from eegkeras.serving._inference import output_table

_SHAPES_THE_SIGNAL = ("clean", "reference", "band", "notch", "causal", "baseline", "align")
_CHOICE_OF_FILES = ("include", "subjects")
_LABELS = ("label_from", "label_column", "target", "time_to", "target_range")


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def recipe_for_new_data(recipe: Recipe, **changes: Any) -> Recipe:
    changes = given(**changes)
    if "events" in changes and "stride" in changes:
        raise RecipeError("--events and --stride each say where the windows lie. Give one.")
    if "events" in changes:
        changes["stride"] = None
    return without_labels(recipe).replace(**changes)


def recipe_for_labelled_data(recipe: Recipe, given_anew: Collection[str]) -> Recipe:
    """A model's recipe without its choice of files, and without its labels if others are given.

    `given_anew` has the names of the recipe's settings that the user gave for the new data.
    """
    dropped = list(_CHOICE_OF_FILES)
    if any(name in given_anew for name in ("events", *_LABELS)):
        dropped += [*_LABELS, "participants", "background"]
    if "events" in given_anew and not recipe.events:
        dropped.append("stride")
    return recipe.replace(**dict.fromkeys(dropped))


def check_options_take_effect(options: Mapping[str, Any], recipe: Recipe) -> None:
    """`options` are what the user gave in this call, which `recipe` holds among the stored ones."""
    if "trigger_mask" in options and (recipe.stride or not recipe.events):
        warn("--trigger-mask has no effect, since the windows don't lie at events. Drop it.")
    if recipe.interpolate:
        return
    if "exclude" in options:
        needed = raw_channels(recipe.channels or (), recipe)[0]
        excluded = spelled_as_in(needed, recipe.exclude or ())
        if lost := [name for name in excluded if name in needed]:
            raise RecipeError(
                f"--exclude names {listing(lost)}, which the model takes. Drop it, or train anew "
                "with --exclude or --interpolate."
            )
    for name in ("exclude", "montage"):
        if name in options and not recipe.clean:
            warn(
                f"{flag_of(name)} has no effect, since the model's channels are taken by name and "
                "its recipe neither interpolates nor cleans. Drop it."
            )


def check_prepared_alike(data: Dataset, spec: Spec, recipe: Recipe) -> None:
    if not len(data):
        raise DataError("There are no examples to predict. Check the split.")
    for field in ("ch_names", "sfreq", "n_times", "bands"):
        if getattr(data.spec, field) != getattr(spec, field):
            raise DataError(
                f"The model has {field} {getattr(spec, field)}, and the data has "
                f"{getattr(data.spec, field)}. Pass the recordings themselves, or load them with "
                "recipe=decoder.recipe."
            )
    if other := [s for s in _SHAPES_THE_SIGNAL if getattr(data.recipe, s) != getattr(recipe, s)]:
        warn(f"This data was prepared unlike the training data: {listing(map(flag_of, other))}.")


def sources_of(source: Any, recipe: Recipe, options: Mapping[str, Any]) -> list[Source]:
    """`options` are what the user gave in this call, which `recipe` holds among the stored ones."""
    if is_from_files(source):
        return sources_for(source, recipe)
    sources = mne_sources(source, options.get("units"), read_options(recipe))
    if "sfreq" in options:
        sources = [_at_rate(source, recipe.sfreq) for source in sources]
    return choose_sources(sources, include=recipe.include)


def _at_rate(source: Source, sfreq: Any) -> Source:
    def read() -> Recording:
        recording = source.read()
        if not math.isclose(recording.sfreq, sfreq, rel_tol=1e-4):
            raise RecipeError(
                f"{source.name} states its own rate, {recording.sfreq:g} Hz, and sfreq= says "
                f"{sfreq:g}. Drop sfreq=: the recipe resamples to the model's rate."
            )
        return recording

    return dataclasses.replace(source, read=read)


class Calibration(NamedTuple):
    """What a model of aligned data must know of one person.

    Attributes:
        alignment: The matrix for their windows.
        statistics: Those of their features, if the model recentres them and doesn't hold them.
        seconds: The length of the windows that both come from, or None if that isn't known.
    """

    alignment: np.ndarray
    statistics: np.ndarray | None = None
    seconds: float | None = None


def calibration_of(
    model: keras.Model, sources: Sequence[Source], recipe: Recipe, flags: Flags
) -> Calibration:
    """Measure the person whose recordings these are."""
    windows_of = functools.partial(unlabelled_windows, excused=flags.dead_in_training)
    counts: list[int] = []

    def usable_windows() -> Iterator[np.ndarray]:
        counts.clear()
        for source in sources:
            with contextlib.suppress(NotARecordingError):  # `predict_each` reports those
                recording = source.read()
                windows = windows_of(recording, recipe)
                if windows.table.empty:
                    windows = windows_of(recording, recipe.replace(events=None))
                for _, eeg, rejected in windows.cut():
                    counts.append(int(np.sum(~rejected)))
                    yield eeg[~rejected]

    matrix = alignment_matrix(usable_windows(), listing((source.name for source in sources), 3))
    aligned = (block for (block,) in _regrouped((matrix @ eeg,) for eeg in usable_windows()))
    seconds = sum(counts) * min(flags.spec.duration, recipe.stride or math.inf)
    return Calibration(matrix, statistics_of(model, aligned), seconds)


def predict_recordings(
    model: keras.Model,
    flags: Flags,
    recipe: Recipe,
    sources: Sequence[Source],
    alignment: np.ndarray | None,
    *,
    every_trial: bool,
) -> pd.DataFrame:
    """Without `alignment`, a model of aligned data aligns each person by their own sources."""

    def owner(source: Source) -> tuple[str, str]:
        return source.subject, source.session if recipe.align == "session" else ""

    @functools.cache
    def calibration_for(whose: tuple[str, str]) -> Calibration | None:
        if alignment is not None:
            return Calibration(alignment)
        theirs = [source for source in sources if owner(source) == whose]
        return calibration_of(model, theirs, recipe, flags) if recipe.align else None

    def predict(source: Source, recording: Recording) -> pd.DataFrame:
        calibration = calibration_for(owner(source))
        windows = unlabelled_windows(
            recording, recipe, every_trial=every_trial, excused=flags.dead_in_training
        )
        return _predict_windows_of(model, flags, windows, calibration)

    return predict_each(sources, recipe, predict)


def predict_each(
    sources: Sequence[Source], recipe: Recipe, predict: Callable[[Source, Recording], pd.DataFrame]
) -> pd.DataFrame:
    """One table of all the sources. Those without a window are skipped with a warning."""
    tables, problems = [], []
    for found in sources:
        try:
            recording = found.read()
        except NotARecordingError as error:
            problems.append(str(error))
            continue
        table = predict(found, recording)
        if table.empty:
            problems.append(_why_no_window(recording, recipe))
        else:
            tables.append(table.assign(recording=found.name))
    if not tables:
        raise RecordingError(listing(problems, most=2))
    for problem in problems:
        warn(f"Skipped {problem}")
    table = pd.concat(tables, ignore_index=True)
    return table[["recording", *table.columns.drop("recording")]]


def _predict_windows_of(
    model: keras.Model, flags: Flags, windows: Windows, calibration: Calibration | None
) -> pd.DataFrame:
    recording = windows.recording
    recipe = windows.recipe
    spec = flags.spec
    for note in (*recording.doubts(), *windows.notes):
        warn(f"{recording.name}: {note}")
    if recording.layout != "trials" and not (recipe.events or recipe.stride):
        warn(
            f"{recording.name}: the model learned from pre-cut trials, so windows tile this "
            "recording. If trials start at events, name them with --events."
        )
    reasons = windows.table["reason"].to_numpy(dtype=object, copy=True)
    outputs = np.full((len(reasons), spec.n_outputs), np.nan, np.float32)
    sizes = np.zeros((len(reasons), spec.n_channels), np.float32)
    faulty = windows.table["faulty"].to_numpy(object)
    some_faulty = faulty.astype(bool)
    all_faulty = reasons == ALL_FAULTY
    has_signal = reasons == ""
    chosen = has_signal | (all_faulty & flags.predicts_without_signal)
    for rows, eeg, rejected in _regrouped(windows.cut(chosen)):
        aligned = calibration.alignment @ eeg if calibration else eeg
        statistics = calibration.statistics if calibration else None
        outputs[rows] = predict_recentred(model, aligned, statistics)
        sizes[rows] = amplitudes(np, aligned, spec)
        reasons[rows] = flags.reasons(
            sizes[rows], every=all_faulty[rows], some=some_faulty[rows], over_threshold=rejected
        )
    flags.warn_of_faults(recording.name, faulty[has_signal])
    flags.warn_of_range(recording.name, sizes[has_signal & ~some_faulty])
    parts = [windows.table[["onset"]], output_table(outputs, spec)]
    return pd.concat(parts, axis=1).assign(rejected=reasons != "", reason=reasons)


def _regrouped(blocks: Iterable[tuple[np.ndarray, ...]]) -> Iterator[tuple[np.ndarray, ...]]:
    """Pre-cut trials come one at a time, which would waste most of each batch."""
    waiting: list[tuple[np.ndarray, ...]] = []
    for block in blocks:
        waiting.append(block)
        if sum(len(rows) for rows, *_ in waiting) >= BATCH_SIZE:
            yield tuple(map(np.concatenate, zip(*waiting, strict=True)))
            waiting = []
    if waiting:
        yield tuple(map(np.concatenate, zip(*waiting, strict=True)))


def _why_no_window(recording: Recording, recipe: Recipe) -> str:
    if recipe.stride or not recipe.events:
        return f"{recording.name}: it is shorter than one window. Give a longer recording."
    codes = codes_of(recipe.events)
    return (
        f"{recording.name}: it has none of the events {listing(codes)}, at which the model's "
        f"windows lie. Its events are: {listing(sorted(set(recording.events['name'])))}. Name "
        "some with --events, or tile the recording with --stride."
    )
