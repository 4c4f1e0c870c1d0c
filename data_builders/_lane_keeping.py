"""Trials of the lane-keeping task, which the real and the simulated driving studies share."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from eegkeras import Recipe
from eegkeras.datasets import StudyConfig
from eegkeras.recordings import Recording

# Event codes: the car starts to drift to either side, and the driver starts to steer back.
DEVIATIONS = ("251", "252")
RESPONSE = "253"

# Limits on the reaction time.
_SHORTEST_SECONDS = 0.1
_ALERT_UNDER_SECONDS = 0.7
_DROWSY_OVER_SECONDS = 2.1

# Reasons to drop a trial.
_TOO_FAST = f"reaction time under {_SHORTEST_SECONDS} s"
_UNANSWERED = "no response"
_IN_BETWEEN = "neither alert nor drowsy"

_BEFORE_DEVIATION = Recipe(
    events={"deviation": DEVIATIONS}, window=(-6, 0), band=(0.5, 50), resample=250
)

FATIGUE = StudyConfig(
    "fatigue",
    "The 6 s before a deviation: alert (reaction under 0.7 s) or drowsy (over 2.1 s).",
    _BEFORE_DEVIATION.replace(label_column="state"),
    classes=("alert", "drowsy"),
    drop=(_TOO_FAST, _UNANSWERED, _IN_BETWEEN),
)
REACTION_TIME = StudyConfig(
    "reaction_time",
    "The 6 s before a deviation, and the reaction time in seconds.",
    _BEFORE_DEVIATION.replace(target="reaction_time"),
    drop=(_TOO_FAST, _UNANSWERED),
)
SESSIONS = StudyConfig(
    "sessions",
    "Consecutive 3 s segments; only those in which a deviation starts have a reaction time.",
    Recipe(window=(0, 3), band=(0.5, 50), resample=128, target="reaction_time"),
    keep_unlabelled=True,
    drop=(_TOO_FAST,),
)


def trials(recording: Recording) -> pd.DataFrame:
    """A row for each deviation, with its `code`, `reaction_time` and `state`.

    `name` is the reason to drop the trial, or "deviation" if there is none.
    """
    events = recording.events.assign(code=_codes(recording.events))
    events = events[events["code"].isin([*DEVIATIONS, RESPONSE])]
    # A response in the very sample of a deviation answers that deviation.
    events = events.drop_duplicates(["sample", "code"]).sort_values(["sample", "code"])

    seconds = _reaction_times(events, recording)
    in_between = seconds.between(_ALERT_UNDER_SECONDS, _DROWSY_OVER_SECONDS)
    names = np.select(
        [seconds.isna(), seconds < _SHORTEST_SECONDS, in_between],
        [_UNANSWERED, _TOO_FAST, _IN_BETWEEN],
        default="deviation",
    )
    table = events[["onset", "duration", "sample", "code"]]
    table = table.assign(reaction_time=seconds, name=names)
    state = pd.Series(np.where(seconds < _ALERT_UNDER_SECONDS, "alert", "drowsy"), table.index)
    table["state"] = state.where(table["name"] == "deviation")
    return table[table["code"].isin(DEVIATIONS)].reset_index(drop=True)


def read_labelled(read: Callable[[], Recording], recipe: Recipe) -> Recording:
    """A session whose events are its trials, or its segments if the recipe names no events."""
    recording = read()
    if recipe.events:
        return dataclasses.replace(recording, events=_trials_and_other_events(recording))
    return dataclasses.replace(recording, events=_segments(recording, recipe), layout="states")


def _codes(events: pd.DataFrame) -> pd.Series:
    """The number of each event, which a BIDS release keeps apart from its name."""
    numbers = pd.Series(np.nan, events.index)
    for column in ("value", "code", "name"):
        if column in events:
            numbers = numbers.fillna(pd.to_numeric(events[column], errors="coerce"))
    return numbers.map("{:g}".format).astype(str)


def _reaction_times(events: pd.DataFrame, recording: Recording) -> pd.Series:
    """Seconds to the next event, if that is a response and no gap lies between; else NaN."""
    samples = events["sample"].to_numpy()
    # Which continuous stretch of the recording each event is in.
    stretch = pd.Series(np.searchsorted(recording.boundaries, samples, "right"), events.index)
    answered = (events["code"].shift(-1) == RESPONSE) & (stretch.shift(-1) == stretch)
    samples_to_next = -events["sample"].diff(-1)
    return (samples_to_next / recording.sfreq).where(answered)


def _trials_and_other_events(recording: Recording) -> pd.DataFrame:
    others = recording.events[["onset", "duration", "sample", "name"]]
    others = others.assign(code=_codes(recording.events))
    both = pd.concat([trials(recording), others[~others["code"].isin(DEVIATIONS)]])
    return both.sort_values("sample", kind="stable", ignore_index=True)


def _segments(recording: Recording, recipe: Recipe) -> pd.DataFrame:
    """An event for each window, with the mean reaction time of the deviations that start in it."""
    starts, length = _tile(recording, recipe)
    table = trials(recording)
    usable = table[table["reaction_time"] >= _SHORTEST_SECONDS]
    reaction_times = usable["reaction_time"].to_numpy()
    firsts, stops = usable["sample"].to_numpy().searchsorted([starts, starts + length])
    means = [
        reaction_times[first:stop].mean() if first < stop else np.nan
        for first, stop in zip(firsts, stops, strict=True)
    ]
    segments = pd.DataFrame({"sample": starts, "name": "segment", "reaction_time": means})

    # Reactions that are too fast come along only to be counted. One that falls on a segment's start
    # is moved on by a sample.
    fast = table.loc[table["name"] == _TOO_FAST, ["sample", "name"]]
    fast.loc[fast["sample"].isin(starts), "sample"] += 1
    both = pd.concat([segments, fast]).sort_values("sample", ignore_index=True)
    return both.assign(onset=both["sample"] / recording.sfreq, duration=length / recording.sfreq)


def _tile(recording: Recording, recipe: Recipe) -> tuple[np.ndarray, int]:
    """The first sample of each window that tiles the recording, and a window's length."""
    seconds = recipe.window[1] - recipe.window[0] if recipe.window else 0
    rate = recipe.resample or recording.sfreq
    seconds = _whole_samples(seconds, rate) / rate
    length = _whole_samples(seconds, recording.sfreq)
    step = max((recipe.stride or seconds) * recording.sfreq, 1)
    # The half sample lets in a window that ends exactly where its stretch of the recording does.
    starts = np.concatenate(
        [np.arange(first, stop - length + 0.5, step) for first, stop in recording.segments]
    )
    return starts.round().astype(int), length


def _whole_samples(seconds: float, sfreq: float) -> int:
    """The number of samples, rounded up as a window's is, but not for a floating-point error."""
    return math.ceil(round(seconds * sfreq, 6))
