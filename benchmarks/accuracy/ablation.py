"""What each kind of linear member adds to `auto`: the scores without it, and with equal shares.

    python benchmarks/accuracy/ablation.py --data FOLDER

The members are fitted once in each fold, and only their shares are fitted anew. No network is
trained. The scores go into `benchmarks/results/ablation.jsonl`.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import keras
import numpy as np
import results
import tasks

import eegkeras as ek
from eegkeras.datasets._internal import inner_folds, joined, make_folds
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.linear_ensemble import LinearEnsemble
from eegkeras.models._core.parts import eeg_input
from eegkeras.serving._internal import predict_dataset

FILE = results.FILE.with_name("ablation.jsonl")
ALL = "all members"
EQUAL = "equal shares"
# By the name of each variant, words in the names of the members that it leaves out.
WITHOUT = {
    ALL: (),
    EQUAL: (),
    "no spectra": ("spectrum",),
    "no sines": ("sines",),
    "no covariances": ("covariance",),
    "no single bands": ("covariance of",),
    "no spatial patterns": ("patterns",),
    "no power over time": ("over time",),
    "no plain responses": ("plain",),
    "no weighted responses": ("weighted",),
    "no xdawn": ("xdawn",),
}


def factors_of(variant: str, linear: LinearEnsemble) -> np.ndarray:
    scores = linear.out_of_fold()
    if variant == EQUAL:
        return 1 / np.nanstd(list(scores.values()), axis=(1, 2))
    kept = np.array([not any(word in name for word in WITHOUT[variant]) for name in scores])
    factors = np.zeros(len(kept))
    factors[kept] = linear.shares(kept)[1]
    return factors


def scores_by_fold(data: ek.Dataset, task: tasks.Task) -> Iterator[list[float]]:
    """For each fold, the test score of each variant."""
    for fold in make_folds(data._holdout(), task.protocol, task.folds, ratios=None, seed=0):
        train, test = data[joined([fold.train, fold.validation])], data[fold.test]
        folds = inner_folds(train._holdout(), 4, across_subjects=task.protocol == "cross-subject")
        linear = LinearEnsemble(train, folds, Budget())
        eeg = eeg_input(data.spec)
        of_members = linear.scores_in_graph(eeg, np.ones(len(linear.members)))
        model = keras.Model(eeg, keras.ops.stack(of_members, axis=2))
        outputs = predict_dataset(model, test)  # (examples, classes, members)
        yield [
            results.score(test.labels, outputs @ factors_of(variant, linear), task.measure)
            for variant in WITHOUT
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--tasks", nargs="+", choices=tasks.TASKS, default=list(tasks.TASKS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for name in arguments.tasks:
        by_fold = list(scores_by_fold(tasks.load(name, arguments.data), tasks.TASKS[name]))
        for variant, score in zip(WITHOUT, np.mean(by_fold, axis=0).round(4).tolist(), strict=True):
            results.add({"task": name, "method": variant, "seed": 0, "score": score}, FILE)
            print(f"{name}, {variant}: {score:.3f}", flush=True)


if __name__ == "__main__":
    main()
