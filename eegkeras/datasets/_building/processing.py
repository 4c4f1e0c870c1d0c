"""One source becomes windows. This is the work that runs in parallel, so it needs no TensorFlow."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import NO_LABEL, class_name, codes_of, labelled_windows
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import NotARecordingError, is_asked_for, match_events

IDENTITY = ("subject", "session", "recording")
OTHER_SUBJECT = "of another subject"


@dataclasses.dataclass(frozen=True)
class Rules:
    """How a build treats every source. `asked` is the user's recipe, and `recipe` is resolved."""

    asked: Recipe
    recipe: Recipe
    first_name: str
    skip_bad: bool
    keep_unlabelled: bool


@dataclasses.dataclass(frozen=True)
class Skipped:
    name: str
    reason: str


@dataclasses.dataclass(eq=False)
class Processed:
    """A recording's windows. `table` and `blocks` are those of `Windows` and its `cut`."""

    name: str
    table: pd.DataFrame
    blocks: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]
    fingerprint: str
    event_counts: dict[str, int]
    codes_found: set[str]
    notes: list[str]
    simulated: bool


def event_codes(recipe: Recipe) -> list[str]:
    """Every code that the recipe names."""
    return [*codes_of(recipe.events), *(recipe.time_to or ())]


def read_or_skip(source: Source, skip_bad: bool) -> Recording | Skipped:
    try:
        return source.read()
    except NotARecordingError as error:
        return Skipped(source.name, _as_written(error))
    except RecordingError as error:
        return _skip(source, error, skip_bad)


def _skip(source: Source, error: RecordingError, skip_bad: bool) -> Skipped:
    if skip_bad:
        return Skipped(source.name, _as_written(error))
    remedy = " To go on without it, add --skip-bad." if source.files else ""
    raise RecordingError(f"{error}{remedy}") from error


def _as_written(error: RecordingError) -> str:
    """With flags, since the cache stores the text for the command line too."""
    return str(*error._as_written)


def process(
    source: Source, rules: Rules, recording: Recording | Skipped | None = None
) -> Processed | Skipped:
    """`recording` is that of the source, if it has been read already."""
    recording = recording or read_or_skip(source, rules.skip_bad)
    if isinstance(recording, Skipped):
        return recording
    notes = _compare_with_first(recording, rules)
    try:
        windows = labelled_windows(recording, rules.recipe, source.name)
    except RecordingError as error:
        return _skip(source, error, rules.skip_bad)
    table = windows.table
    defaults = {"subject": source.subject, "session": source.session, "recording": source.name}
    for column, default in defaults.items():
        table[column] = _per_trial(recording, table, column, default, from_file=bool(source.files))
    if rules.keep_unlabelled:
        table.loc[table["reason"] == NO_LABEL, "reason"] = ""
    if subjects := rules.recipe.subjects:
        others = [s for s in table["subject"].unique() if not is_asked_for(s, subjects)]
        table.loc[table["subject"].isin(others), "reason"] = OTHER_SUBJECT
    if table.empty:
        notes.append("no window: it has none of the events, or is shorter than the window.")
    events = recording.events
    return Processed(
        name=source.name,
        table=table,
        blocks=windows.cut(),
        fingerprint=recording.fingerprint(),
        event_counts={str(name): int(n) for name, n in events["name"].value_counts().items()},
        codes_found={c for c in event_codes(rules.recipe) if match_events(events, c).any()},
        notes=[*source.doubts, *recording.doubts(), *notes, *windows.notes],
        simulated=recording.simulated,
    )


def process_wholly(source: Source, rules: Rules) -> Processed | Skipped:
    """`process`, with the windows cut, so that the outcome can leave a worker."""
    outcome = process(source, rules)
    if isinstance(outcome, Processed):
        outcome.blocks = list(outcome.blocks)
    return outcome


def _per_trial(
    recording: Recording, table: pd.DataFrame, column: str, default: str, from_file: bool
) -> str | np.ndarray:
    """Pre-cut trials may each say whose they are."""
    if recording.layout != "trials" or column not in recording.events:
        return default
    if recording.events[column].isna().any():
        raise RecipeError(f"{recording.name}: some trials have no {column}. Fill that column.")
    prefix = f"{default}/" if column == "recording" and from_file else ""
    names = np.array([prefix + class_name(value) for value in recording.events[column]])
    return names[table["event"].to_numpy()]


def _compare_with_first(recording: Recording, rules: Rules) -> list[str]:
    """Refuse another rate, and return notes on lesser differences from the first recording."""
    asked, recipe = rules.asked, rules.recipe
    assert recipe.resample and recipe.channels and recipe.window
    if asked.resample is None and not np.isclose(recording.sfreq, recipe.resample, rtol=1e-6):
        raise RecipeError(
            f"{recording.name} is sampled at {recording.sfreq:g} Hz, and {rules.first_name} at "
            f"{recipe.resample:g} Hz. Bring them to one rate with "
            f"--resample {min(recording.sfreq, recipe.resample):g}."
        )
    notes = []
    if recording.sfreq < recipe.resample * (1 - 1e-6):
        notes.append(f"resampled up from {recording.sfreq:g} Hz, which adds no detail.")
    used = {name.casefold() for name in recipe.channels}
    extra = [name for name in recording.ch_names if name.casefold() not in used]
    if asked.channels is None and extra:
        notes.append(f"{listing(extra)} not used, since {rules.first_name} lacks them.")
    return notes
