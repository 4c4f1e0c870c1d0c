"""Seeing faces, scenes or words, and then calling one of them to mind."""

import numpy as np

from eegkeras.recordings._recording import Recording
from eegkeras.recordings._simulation.head import THIRTY_TWO, Head, bump, dealt, generators

_SFREQ = 250
_INTERVAL_SECONDS = 1.5
_RECALL_AFTER_SECONDS = 2
_RECALL_SHARE = 0.2
_RECALL_DELAY_SECONDS = 0.3

# Each wave is (electrode, microvolts, latency, width).
_ANY_PICTURE = (("Oz", 5, 0.1, 0.02), ("P7", -3, 0.17, 0.025), ("P8", -3, 0.17, 0.025))
_CATEGORIES = {
    "face": (("P8", -5, 0.17, 0.025), ("P7", -3, 0.17, 0.025), ("Cz", 3, 0.17, 0.025)),
    "scene": (("PO3", 3, 0.22, 0.04), ("PO4", 3, 0.22, 0.04), ("Fz", -2, 0.35, 0.08)),
    "word": (("P7", -4, 0.19, 0.03), ("CPz", -3, 0.4, 0.08)),
}
_ELECTRODES = ("P7", "P8", "O1", "O2", "P3", "P4", "Pz", "Cz", "F3", "F4")


def visual_category(
    subject: int = 1, session: int = 1, *, trials: int = 150, seed: int = 0
) -> Recording:
    """A simulated viewing and recall task: 32 channels at 250 Hz.

    An event `face`, `scene` or `word` starts 1.5 s of viewing, and 2 s after it `recall_face`,
    `recall_scene` or `recall_word` starts 1.5 s of recall. Viewing adds waves of 2 to 5 µV to a
    response that all pictures share: a right-sided N170 for faces, a posterior P2 for scenes, and
    a left-sided N170 and an N400 for words. Recall repeats them at a fifth of the size, later and
    less punctually, with a slow wave of 1 µV whose place differs between people.

    Args:
        subject: The person's number, from 1.
        session: The number of that person's session, from 1.
        trials: The number of pictures, each followed by its recall.
        seed: The same seed gives the same people and sessions.

    Returns:
        The recording, whose `signal` is `(channels, times)` in microvolts.

    Raises:
        DataError: A number or a count is not a whole number above 0, or `seed` is negative.
    """
    person, rng = generators("visual_category", seed, subject, session, trials=trials)
    head = Head.draw(person, THIRTY_TWO)
    size, delay = person.uniform(0.7, 1.3), person.normal(0, 0.012)
    own_places = person.choice(_ELECTRODES, len(_CATEGORIES), replace=False)
    times = np.arange(round(_INTERVAL_SECONDS * _SFREQ)) / _SFREQ
    electrodes = {wave[0] for waves in (_ANY_PICTURE, *_CATEGORIES.values()) for wave in waves}
    maps = {name: head.scalp_map(name, 0.045) for name in {*electrodes, *_ELECTRODES}}

    def evoke(start: int, waves: tuple, share: float = 1, late: float = 0) -> None:
        amplitude = share * size * rng.normal(1, 0.25)
        for electrode, microvolts, latency, width in waves:
            course = amplitude * microvolts * bump(times, latency + delay + late, width)
            signal[:, start : start + len(times)] += np.outer(maps[electrode], course)

    starts = np.cumsum(rng.integers(round(4.5 * _SFREQ), 5 * _SFREQ, trials))
    recalls = starts + _RECALL_AFTER_SECONDS * _SFREQ
    kinds = dealt(rng, trials, len(_CATEGORIES))
    names = [list(_CATEGORIES)[kind] for kind in kinds]
    signal = head.resting_signal(rng, starts[-1] + 7 * _SFREQ, _SFREQ)
    for start, recall, kind, name in zip(starts, recalls, kinds, names, strict=True):
        evoke(start, _ANY_PICTURE + _CATEGORIES[name], late=rng.normal(0, 0.01))
        evoke(recall, _ANY_PICTURE, share=0.5)  # the cue is seen too
        evoke(recall, _CATEGORIES[name], _RECALL_SHARE, rng.normal(_RECALL_DELAY_SECONDS, 0.06))
        evoke(recall, ((own_places[kind], 1, 0.8, 0.2),))
    events = [*names, *(f"recall_{name}" for name in names)]
    return head.recording(signal, _SFREQ, np.concatenate([starts, recalls]), events)
