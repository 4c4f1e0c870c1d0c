"""Holding letters in mind: with each step of load, frontal theta grows and parietal alpha falls."""

import numpy as np
from scipy import fft

from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import THIRTY_TWO, Head, dealt, generators, rhythm

_SFREQ = 128
_LOADS = 4
_TRIAL_SECONDS = 3.5
_RISE_SECONDS = 0.5

# Standard deviations of log power between people. With the head's own, they come to about those of
# the recordings of Zyma et al. (2019) and Ghosh et al. (2022).
_SPREAD_OF_PEOPLE = 0.33
_SPREAD_OF_ELECTRODES = 0.2
_SPREAD_OF_BANDS = 0.2
_BAND_CENTRES_HZ = (2, 6, 10, 20, 40)


def mind_load(subject: int = 1, session: int = 1, *, trials: int = 120, seed: int = 0) -> Recording:
    """A simulated working-memory task: 32 channels at 128 Hz, with the events `1` to `4`.

    Each event starts 3.5 s in which that load is held. A step of load adds 10 to 20% to the
    resting amplitude of theta over Fz, and takes 10 to 25% from that of alpha over POz. Those
    shares, the resting amplitudes and the peak frequencies differ between people, and engagement
    differs between trials by half a step. People also differ in overall amplitude, in the gain of
    each electrode and in the shape of their spectrum, as much as in real recordings of mental load.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        trials: The number of trials, shared evenly among the four loads.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, or `seed` is negative.
    """
    person, rng = generators("mind_load", seed, subject, session, trials=trials)
    head = Head.draw(person, THIRTY_TWO)
    theta_uv, theta_hz = person.uniform(3.5, 6), person.uniform(5, 6.8)
    theta_step = person.uniform(0.1, 0.2)
    alpha_step = person.uniform(0.1, 0.25)

    starts = np.cumsum(rng.integers(5 * _SFREQ, 6 * _SFREQ, trials))
    loads = dealt(rng, trials, _LOADS) + 1
    n_times = starts[-1] + 8 * _SFREQ
    rise = np.minimum(np.arange(round(_TRIAL_SECONDS * _SFREQ)) / (_RISE_SECONDS * _SFREQ), 1)
    held = np.concatenate([rise, rise[round(_RISE_SECONDS * _SFREQ) :: -1]])
    effort = np.zeros(n_times)
    for start, level in zip(starts, rng.normal(loads, 0.5).clip(min=0), strict=True):
        effort[start : start + len(held)] = level * held

    signal = head.resting_signal(rng, n_times, _SFREQ, alpha_gain=(1 - alpha_step) ** effort)
    theta = theta_uv * (1 + theta_step * effort) * rhythm(rng, n_times, _SFREQ, theta_hz)
    signal += np.outer(head.scalp_map("Fz", 0.05), theta)
    return head.recording(_as_recorded(signal, person), _SFREQ, starts, loads)


def _as_recorded(signal: np.ndarray, person: np.random.Generator) -> np.ndarray:
    """The signal through a person's own skull and electrodes."""
    n_times = signal.shape[1]
    length = fft.next_fast_len(n_times, real=True)
    at_bands = person.normal(0, _SPREAD_OF_BANDS, len(_BAND_CENTRES_HZ))
    log_power = (
        person.normal(0, _SPREAD_OF_PEOPLE)
        + person.normal(0, _SPREAD_OF_ELECTRODES, (len(signal), 1))
        + np.interp(fft.rfftfreq(length, 1 / _SFREQ), _BAND_CENTRES_HZ, at_bands)
    )
    return fft.irfft(fft.rfft(signal, length) * np.exp(log_power / 2), length)[:, :n_times]
