"""Holding letters in mind: with each step of load, frontal theta grows and parietal alpha falls."""

import numpy as np

from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import THIRTY_TWO, Head, dealt, generators, rhythm

_SFREQ = 128
_LOADS = 4
_TRIAL_SECONDS = 3.5
_RISE_SECONDS = 0.5


def mind_load(subject: int = 1, session: int = 1, *, trials: int = 120, seed: int = 0) -> Recording:
    """A simulated working-memory task: 32 channels at 128 Hz, with the events `1` to `4`.

    Each event starts 3.5 s in which that load is held. A step of load adds 15 to 35% to the
    resting amplitude of theta over Fz, and takes 8 to 20% from that of alpha over POz. Those
    shares, the resting amplitudes and the peak frequencies differ between people, and engagement
    differs between trials by half a step.
    """
    person, rng = generators("mind_load", seed, subject, session, trials=trials)
    head = Head.draw(person, THIRTY_TWO)
    theta_uv, theta_hz = person.uniform(3.5, 6), person.uniform(5, 6.8)
    theta_step = person.uniform(0.15, 0.35)
    alpha_step = person.uniform(0.08, 0.2)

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
    return head.recording(signal, _SFREQ, starts, loads)
