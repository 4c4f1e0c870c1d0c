"""Monotonous driving: drowsiness comes and goes, raises theta and alpha, and slows reactions."""

import numpy as np
import pandas as pd
from scipy import ndimage

from eegkeras.errors import DataError
from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import Head, bump, generators, rhythm

_CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FT7", "FC3", "FCz", "FC4", "FT8"),
    *("T7", "C3", "Cz", "C4", "T8", "TP7", "CP3", "CPz", "CP4", "TP8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
_SFREQ = 250
_DEVIATIONS = ("251", "252")
_RESPONSE = "253"
_RESPONSE_END = "254"
_ALERT_SECONDS, _DROWSY_SECONDS = 0.5, 4.0
_SHORTEST_REACTION_SECONDS = 0.1
_REACTION_SPREAD = 0.3  # of the logarithm
_DRIFT_SECONDS = 60
_FOLLOWING_SECONDS = 30
_TAIL_SECONDS = 10


def driving(
    subject: int = 1,
    session: int = 1,
    *,
    minutes: int = 30,
    events: pd.DataFrame | None = None,
    seed: int = 0,
) -> Recording:
    """A simulated drive: 30 channels at 250 Hz.

    The events are `251` and `252` (the car drifts left or right), `253` (the driver responds) and
    `254` (the response ends). Drowsiness drifts between 0 and 1 over minutes. At 1, the typical
    reaction takes 4 s instead of 0.5 s, and the amplitudes of occipital alpha and of central
    theta are 1.5 to 2.2 times those at 0, depending on the person. Both rhythms also drift for
    other reasons, and single reactions scatter by about 30%.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        minutes: The length of the drive in minutes.
        events: A real session's events to follow instead, with `onset` and `name` as above.
            Drowsiness is then the running mean of its log reaction times, on the scale above.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, `seed` is negative, or
            `events` holds no drift that a response follows.
    """
    person, rng = generators("driving", seed, subject, session, minutes=minutes)
    head = Head.draw(person, _CHANNELS)
    theta_uv, theta_hz = person.uniform(3, 5), person.uniform(5, 6.5)
    theta_rise, alpha_rise = person.uniform(0.5, 1.2, 2)
    if events is None:
        drowsiness = 1 / (1 + np.exp(0.6 - 2 * _drift(rng, 60 * minutes, _DRIFT_SECONDS)))
        events = _drive(rng, drowsiness)
    else:
        drowsiness = _drowsiness_behind(events)
    n_times = len(drowsiness) * _SFREQ

    def gain(rise: float) -> np.ndarray:
        by_second = (1 + rise * drowsiness) * np.exp(0.1 * _drift(rng, len(drowsiness), 10))
        return np.interp(np.arange(n_times) / _SFREQ, np.arange(len(by_second)), by_second)

    signal = head.resting_signal(rng, n_times, _SFREQ, alpha_gain=gain(alpha_rise))
    theta = theta_uv * gain(theta_rise) * rhythm(rng, n_times, _SFREQ, theta_hz)
    signal += np.outer(head.scalp_map("FCz", 0.07), theta)
    return head.recording(signal, _SFREQ, events["onset"].to_numpy() * _SFREQ, events["name"])


def _drift(rng: np.random.Generator, seconds: int, scale: float) -> np.ndarray:
    """A value a second, of unit variance, that changes over about `scale` seconds."""
    offsets = np.arange(-4 * scale, 4 * scale + 1)
    kernel = bump(offsets, 0, scale)
    noise = rng.standard_normal(seconds + len(kernel) - 1)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")


def _drive(rng: np.random.Generator, drowsiness: np.ndarray) -> pd.DataFrame:
    events = []
    now = rng.uniform(10, 15)
    while now < len(drowsiness) - _TAIL_SECONDS:
        typical = _ALERT_SECONDS * (_DROWSY_SECONDS / _ALERT_SECONDS) ** drowsiness[int(now)]
        response = now + typical * rng.lognormal(0, _REACTION_SPREAD)
        end = response + rng.uniform(1.5, 3)
        if end < len(drowsiness):
            events += [(now, rng.choice(_DEVIATIONS)), (response, _RESPONSE), (end, _RESPONSE_END)]
        now = end + rng.uniform(5, 10)
    return pd.DataFrame(events, columns=["onset", "name"])


def _drowsiness_behind(events: pd.DataFrame) -> np.ndarray:
    events = events.sort_values("onset", kind="stable")
    onsets = events["onset"].to_numpy(float)
    names = events["name"].astype(str).to_numpy()
    reactions = np.diff(onsets)
    answered = np.isin(names[:-1], _DEVIATIONS) & (names[1:] == _RESPONSE)
    answered &= reactions >= _SHORTEST_REACTION_SECONDS
    if not answered.any():
        raise DataError(
            "There is no reaction to follow: no event 251 or 252 has a 253 after it. Give the "
            "events of a driving session."
        )
    levels = np.log(reactions[answered] / _ALERT_SECONDS) / np.log(_DROWSY_SECONDS / _ALERT_SECONDS)
    seconds = np.arange(int(onsets[-1]) + _TAIL_SECONDS)
    by_second = np.interp(seconds, onsets[:-1][answered], levels.clip(0, 1))
    return ndimage.gaussian_filter1d(by_second, _FOLLOWING_SECONDS)
