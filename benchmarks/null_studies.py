"""How often the verdict is "better than chance" on simulated studies.

    python benchmarks/null_studies.py              # the signal says nothing of the label
    python benchmarks/null_studies.py --effect 2   # it does: how often is that found?

Every person has their own mixing of channels and offset, every recording its own offset, and the
signal drifts. Studies take turns at an SVM and at sparse logistic regression; numbers all go to
the SVM.
"""

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from result_files import store

import eegkeras as ek

CHANNELS, SAMPLES = 4, 4
MICROVOLTS = 10
# From a generator and a person's number to the labels of each of that person's recordings.
Labels = Callable[[np.random.Generator, int], list[np.ndarray]]


@dataclasses.dataclass(frozen=True)
class Design:
    name: str
    people: int
    labels: Labels
    protocol: str
    split: dict[str, Any] = dataclasses.field(default_factory=dict)


def diagnosis(patients: int) -> Labels:
    return lambda rng, person: [np.full(12, int(person < patients))]


def age(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    return [np.full(12, rng.normal())]


def oddball(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    return [rng.permutation(np.arange(120) % 5 == 0).astype(int)]


def alternating_blocks(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    return [np.arange(160) // 8 % 2]


def a_recording_a_class(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    return [np.full(15, 0), np.full(15, 1)]


def slow_number(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    walk = rng.normal(size=120).cumsum()
    return [(walk - walk.mean()) / walk.std()]


def stages(rng: np.random.Generator, person: int) -> list[np.ndarray]:
    """Two sessions of three stages that last 2 to 9 windows each."""
    order = (rng.integers(1, 3, (2, 20)).cumsum(axis=1)) % 3
    return [np.repeat(session, rng.integers(2, 10, len(session))) for session in order]


DESIGNS = [
    Design("15 patients, 5 controls", 20, diagnosis(15), "cross-subject"),
    Design("16 patients, 8 controls; 4 folds", 24, diagnosis(16), "cross-subject", {"folds": 4}),
    Design("An age for each of 20 people; 5 folds", 20, age, "cross-subject", {"folds": 5}),
    Design("One target in 5 trials; 6 people", 6, oddball, "cross-subject"),
    Design("A recording a class; 12 people", 12, a_recording_a_class, "cross-subject"),
    Design("One target in 5 trials; 1 person", 1, oddball, "within-subject"),
    Design("Alternating blocks; 4 people", 4, alternating_blocks, "within-subject"),
    Design("A slowly changing number; 3 people", 3, slow_number, "within-subject"),
    Design("Three stages; 3 people", 3, stages, "cross-session"),
    Design("One target in 5; one split", 3, oddball, "within-subject", {"ratios": "6:1:3"}),
]


def simulate(design: Design, seed: list[int], effect: float) -> ek.Dataset:
    """`effect` is what one unit of the label adds to a channel, in standard deviations of noise."""
    rng = np.random.default_rng(seed)
    signals, labels, people, sessions = [], [], [], []
    for person in range(design.people):
        mixing = np.eye(CHANNELS) + 0.3 * rng.normal(size=(CHANNELS, CHANNELS))
        own_offset = 0.4 * rng.normal(size=CHANNELS)
        for session, y in enumerate(design.labels(rng, person)):
            wander = rng.normal(size=(len(y), CHANNELS)).cumsum(axis=0) / np.sqrt(len(y))
            slope = np.linspace(-0.5, 0.5, len(y))[:, None] * rng.normal(size=CHANNELS)
            level = own_offset + 0.4 * rng.normal(size=CHANNELS) + wander + slope
            level[:, 0] += effect * y
            noise = mixing @ rng.normal(size=(len(y), CHANNELS, SAMPLES))
            signals.append(MICROVOLTS * (noise + level[..., None]))
            labels.append(y)
            people += [person] * len(y)
            sessions += [session] * len(y)
    return ek.from_arrays(
        np.concatenate(signals),
        np.concatenate(labels),
        sfreq=SAMPLES,
        subject_ids=people,
        session_ids=sessions,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20, help="of each design")
    parser.add_argument("--effect", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for number, design in enumerate(DESIGNS):
        called_better = 0
        for study in range(arguments.studies):
            data = simulate(design, [arguments.seed, number, study], arguments.effect)
            model = "smlr" if study % 2 and data.spec.classes else "svm"
            result = ek.evaluate(data, model, design.protocol, verbose=False, **design.split)
            called_better += int(result.verdicts["better_than_chance"].item())
        row = {"protocol": design.protocol, "design": design.name, "effect": arguments.effect}
        counts = {"studies": arguments.studies, "better": called_better}
        store("null_studies", [row | counts], key=row)


if __name__ == "__main__":
    main()
