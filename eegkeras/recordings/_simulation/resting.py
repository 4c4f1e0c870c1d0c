"""Rest: with eyes open or closed, and of two groups of people."""

import numpy as np

from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import Head, generators, rhythm

_SFREQ = 128
_TRIAL_SECONDS = 2
_TRIALS_A_BLOCK = 5


def _starts(trials: int) -> tuple[np.ndarray, int]:
    starts = (1 + np.arange(trials)) * _TRIAL_SECONDS * _SFREQ
    return starts, starts[-1] + 2 * _TRIAL_SECONDS * _SFREQ


def eyes(subject: int = 1, session: int = 1, *, trials: int = 120, seed: int = 0) -> Recording:
    """Simulated rest: 19 channels at 128 Hz, with an event `open` or `closed` every 2 s.

    The eyes change every 10 s. Closing them raises occipital alpha 1.8 to 3 times.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        trials: The number of events, each of which starts 2 s of signal.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, or `seed` is negative.
    """
    person, rng = generators("eyes", seed, subject, session, trials=trials)
    head = Head.draw(person)
    gain = person.uniform(1.8, 3)
    starts, n_times = _starts(trials)
    closed = (np.arange(trials) // _TRIALS_A_BLOCK + rng.integers(2)) % 2
    gains = np.repeat(np.pad(np.where(closed, gain, 1), 1, mode="edge"), _TRIAL_SECONDS * _SFREQ)
    signal = head.resting_signal(rng, n_times, _SFREQ, alpha_gain=gains)
    return head.recording(signal, _SFREQ, starts, np.where(closed, "closed", "open"))


def group(subject: int = 1, session: int = 1, *, trials: int = 60, seed: int = 0) -> Recording:
    """Simulated rest: 19 channels at 128 Hz, with an event every 2 s that names the group.

    People of even number are `patient`, the others `control`. Beta over Cz is 3 ± 1 µV in
    controls and 4.5 ± 1 µV in patients, so the groups overlap, as people differ in all else too.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        trials: The number of events, each of which starts 2 s of signal.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, or `seed` is negative.
    """
    person, rng = generators("group", seed, subject, session, trials=trials)
    head = Head.draw(person)
    patient = subject % 2 == 0
    beta_uv = abs(person.normal(4.5 if patient else 3, 1))
    starts, n_times = _starts(trials)
    beta = beta_uv * rhythm(rng, n_times, _SFREQ, person.uniform(17, 23), width=2)
    signal = head.resting_signal(rng, n_times, _SFREQ) + np.outer(head.scalp_map("Cz", 0.05), beta)
    return head.recording(signal, _SFREQ, starts, ["patient" if patient else "control"] * trials)
