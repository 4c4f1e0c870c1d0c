"""The drowsiness DQN and its supervised twin, on simulated signal that follows real sessions.

    python benchmarks/accuracy/drowsiness.py --data FOLDER [--seeds 0 1 2]

`sessions` trains on sub-01's first two sessions, validates on the third and tests on the other two.
`people` trains on three people, validates on a fourth and tests on a fifth. Each test session is
also scored at other amplitudes, and with its segments in random order under the same labels.
Results go into `benchmarks/results/drowsiness.jsonl`, and what is there is not run again.
"""

import argparse
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import results

import eegkeras as ek
from eegkeras.models._driving.scoring import session_scores

FILE = results.FILE.with_name("drowsiness.jsonl")
# The sessions that train, that validate and that test.
STUDIES = {
    "sessions": (
        ["sub-01_ses-01", "sub-01_ses-02"],
        ["sub-01_ses-03"],
        ["sub-01_ses-04", "sub-01_ses-05"],
    ),
    "people": (
        ["sub-49_ses-01", "sub-50_ses-01", "sub-52_ses-01"],
        ["sub-53_ses-01"],
        ["sub-48_ses-01"],
    ),
}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "drowsiness-dqn": ("drowsiness-dqn", {}),
    "rt-regressor, traced": ("rt-regressor", {"beta": 0.75}),
}
GAINS = (0.5, 2.0)


def load(folder: Path, sessions: list[str]) -> ek.Dataset:
    include = [f"*{session}_*" for session in sessions]
    events = folder / "driving-events"
    return ek.load("simulated/driving_sessions", source_dir=events, include=include, verbose=False)


def scores_of(decoder: ek.Decoder, session: ek.Dataset) -> dict[str, Any]:
    session = ek.datasets.smooth_reaction_times(session)
    X, y = session.arrays()

    def scored(segments: np.ndarray) -> dict[str, float]:
        traced = decoder.predict(session._with_examples(segments))["prediction"].to_numpy()
        return {name: round(x, 4) for name, x in session_scores(session.metadata, traced).items()}

    return {
        "constant": round(float(np.nanstd(y)), 4),
        **scored(X),
        "other amplitudes": max(scored(gain * X)["rmse"] for gain in GAINS),
        "shuffled": scored(np.random.default_rng(0).permutation(X))["rmse"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds driving-events")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    arguments = parser.parse_args()
    for seed, study, method in itertools.product(arguments.seeds, STUDIES, METHODS):
        training, validating, testing = STUDIES[study]
        if (testing[-1], method, seed) in map(results.key_of, results.read(FILE)):
            continue
        model, options = METHODS[method]
        train, validation = (load(arguments.data, part) for part in (training, validating))
        decoder = ek.train(
            train, model, validation=validation, options=options, seed=seed, verbose=False
        )
        for session in testing:
            found = scores_of(decoder, load(arguments.data, [session]))
            results.add({"task": session, "method": method, "seed": seed, **found}, FILE)
            print(f"{session}, {method}: {found}", flush=True)


if __name__ == "__main__":
    main()
