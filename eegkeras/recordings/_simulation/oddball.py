"""A visual oddball: every stimulus evokes an occipital response, and rare targets add a P300."""

from pathlib import Path

import numpy as np

from eegkeras._messages import check_count
from eegkeras._storage import PathLike, check_is_empty, staged
from eegkeras.errors import DataError
from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import Head, bump, generators
from eegkeras.recordings._simulation.writing import write_edf

_SFREQ = 256
_TARGET_SHARE = 0.2
_REST_SECONDS = 2


def simulate_oddball(
    folder: PathLike, *, subjects: int = 6, sessions: int = 2, trials: int = 150, seed: int = 0
) -> list[Path]:
    """Write simulated EDF+ recordings, with the events `standard` and `target`.

    They have the 19 channels of the 10-20 system at 256 Hz. People differ in background, alpha,
    blinks, cap position, and the size and latency of their P300, which peaks over Pz.

    Args:
        folder: A new or empty folder.
        subjects: The number of people.
        sessions: Recordings of each person.
        trials: Stimuli in each recording, about a second apart; a fifth are targets.
        seed: The same seed gives the same files.

    Returns:
        The paths of the files written, by subject and then by session.

    Raises:
        DataError: A count is not a whole number above 0, or `seed` is negative.
        StorageError: `folder` is not empty, or can't be written.
    """
    for name, count in {"subjects": subjects, "sessions": sessions, "trials": trials}.items():
        check_count(name, count, DataError)
    check_count("seed", seed, DataError, least=0)
    check_is_empty(folder)
    files = []
    with staged(folder) as scratch:
        for subject in range(1, subjects + 1):
            for session in range(1, sessions + 1):
                made = oddball(subject, session, trials=trials, seed=seed)
                events = zip(made.events["onset"], made.events["name"], strict=True)
                file = file_name(subject, session)
                write_edf(scratch / file, made.signal.astype(float), _SFREQ, made.ch_names, events)
                files.append(Path(folder, file))
    return files


def file_name(subject: int, session: int) -> str:
    return f"sub-{subject:02}/sub-{subject:02}_ses-{session}_simulated.edf"


def oddball(subject: int = 1, session: int = 1, *, trials: int = 150, seed: int = 0) -> Recording:
    """A simulated visual oddball: 19 channels at 256 Hz, with events `standard` and `target`.

    Every stimulus evokes an occipital response, and a target adds a P300 over Pz.
    `simulate_oddball` writes these recordings as files.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        trials: The number of stimuli, about a second apart; a fifth are targets.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, or `seed` is negative.
    """
    person, rng = generators("oddball", seed, subject, session, trials=trials)
    head = Head.draw(person)
    p300_uv, latency = person.uniform(10, 16), person.uniform(0.3, 0.4)
    intervals = rng.integers(round(0.9 * _SFREQ), round(1.1 * _SFREQ), trials)
    starts = _REST_SECONDS * _SFREQ + np.cumsum(intervals)
    is_target = rng.permutation(trials) < round(_TARGET_SHARE * trials)
    signal = head.resting_signal(rng, (starts[-1] // _SFREQ + 1 + _REST_SECONDS) * _SFREQ, _SFREQ)
    times = np.arange(_SFREQ) / _SFREQ
    visual = np.outer(
        head.scalp_map("Oz", 0.05), 4 * bump(times, 0.1, 0.02) - 5 * bump(times, 0.17, 0.025)
    )
    parietal = head.scalp_map("Pz", 0.065)
    for start, target in zip(starts, is_target, strict=True):
        signal[:, start : start + _SFREQ] += visual
        if target:
            wave = p300_uv * rng.normal(1, 0.25) * bump(times, rng.normal(latency, 0.025), 0.06)
            signal[:, start : start + _SFREQ] += np.outer(parietal, wave)
    return head.recording(signal, _SFREQ, starts, np.where(is_target, "target", "standard"))
