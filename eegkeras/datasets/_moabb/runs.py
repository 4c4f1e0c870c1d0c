"""One subject of a MOABB dataset as sources: one for each run of each session."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import mne
import pandas as pd

from eegkeras.datasets._moabb.request import MoabbRequest, names_by_code
from eegkeras.errors import EEGKerasError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import read_options
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import in_unit, microvolts_in, with_participants

_MICROVOLTS_IN_A_VOLT = microvolts_in("V")


@dataclasses.dataclass(frozen=True, eq=False)
class _Run:
    """A run as MOABB gives it, with what its dataset says about all runs."""

    name: str
    raw: mne.io.BaseRaw
    names_by_code: Mapping[int, str]
    interval: tuple[float, float]
    unit_factor: float


def runs_of(request: MoabbRequest, subject: Any) -> list[Source]:
    """Have MOABB read the subject, which downloads what is missing."""
    dataset = request.dataset
    try:
        with mne.use_log_level("warning"):
            sessions = dataset.get_data(subjects=[subject])[subject]
    except Exception as error:  # each dataset has its own downloader and its own reader
        raise RecordingError(
            f"MOABB can't fetch or read subject {subject} of {request.name} "
            f"({type(error).__name__}: {error}). Check the connection and MOABB's folder, "
            "MNE_DATA; or go on without that subject with --skip-bad or --subjects."
        ) from error
    sources = []
    for session, runs in sessions.items():
        for number, raw in runs.items():
            if raw is None:  # MOABB's mark for a run without events
                continue
            run = _Run(
                name=f"sub-{subject}/ses-{session}/run-{number}",
                raw=raw,
                # Only now, since a compound dataset changes its events from subject to subject.
                names_by_code=names_by_code(dataset),
                interval=tuple(dataset.interval),
                unit_factor=float(dataset.unit_factor),
            )
            read = functools.partial(_read, run, request.recipe)
            sources.append(Source(run.name, read, str(subject), str(session)))
    return with_participants(sources, read_options(request.recipe))


def _read(run: _Run, recipe: Recipe) -> Recording:
    try:
        events = _events(run, recipe)
        recording = Recording.from_raw(
            run.raw, run.name, events=events, options=read_options(recipe)
        )
    except EEGKerasError:
        raise
    except (OSError, ValueError, RuntimeError) as error:  # the signal may be read only now
        raise RecordingError(
            f"{run.name} can't be read ({error}). Delete its file in MOABB's folder, MNE_DATA, so "
            "that it is downloaded again; or go on without it with --skip-bad."
        ) from error
    # MOABB's arrays are the Raw's values times `unit_factor`, which makes them microvolts.
    microvolts = microvolts_in(recipe.units) if recipe.units else run.unit_factor
    if microvolts == _MICROVOLTS_IN_A_VOLT:
        return recording
    return in_unit(recording, recipe.units, microvolts / _MICROVOLTS_IN_A_VOLT)


def _events(run: _Run, recipe: Recipe) -> pd.DataFrame:
    """The cues, found by the code that finds them for MOABB's paradigms."""
    from moabb.datasets.preprocessing import RawToEvents

    # It takes one code for each name. Only a trigger channel has more, and there names don't count.
    event_id: dict[str, int] = {}
    for code, name in run.names_by_code.items():
        event_id[f"{name} {code}" if name in event_id else name] = code
    with mne.use_log_level("warning"):
        cues = RawToEvents(event_id, run.interval).transform(run.raw)
    sfreq = run.raw.info["sfreq"]
    samples = cues[:, 0].astype(int) - run.raw.first_samp
    start, end = run.interval
    if recipe.stride or recipe.background:
        # Windows then tile each event's span, and the task may begin well after its cue.
        samples = samples + round(start * sfreq)
    return pd.DataFrame(
        {
            "onset": samples / sfreq,
            "duration": float(end - start),
            "name": pd.array([run.names_by_code[code] for code in cues[:, 2]], dtype="str"),
            "sample": samples,
        }
    )
