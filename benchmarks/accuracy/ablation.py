"""What each kind of linear member adds to `auto`: the scores without it, and with equal shares.

    python benchmarks/accuracy/ablation.py --data FOLDER

The members are fitted once in each fold, and only their shares are fitted anew. No network is
trained. The scores go into `benchmarks/results/ablation.jsonl`.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import keras
import numpy as np
import results
import tasks

import eegkeras as ek
from eegkeras.datasets._internal import inner_folds, joined, make_folds
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.linear_blend import LinearBlend
from eegkeras.models._auto.shares import fit_shares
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
    "no plain responses": ("plain",),
    "no stressed responses": ("stressed",),
    "no xdawn": ("xdawn",),
}


class FittedFold(NamedTuple):
    """Scores are `(members, examples, classes)`."""

    names: list[str]
    out_of_fold: np.ndarray
    y: np.ndarray
    cases: int
    test_scores: np.ndarray
    test_y: np.ndarray

    def score(self, variant: str, measure: str) -> float:
        kept = [not any(word in name for word in WITHOUT[variant]) for name in self.names]
        if variant == EQUAL:
            factors = 1 / np.nanstd(self.out_of_fold, axis=(1, 2))
        else:
            factors = fit_shares(self.out_of_fold[kept], self.y, self.cases)[1]
        return results.score(self.test_y, np.tensordot(factors, self.test_scores[kept], 1), measure)


def fitted_folds(data: ek.Dataset, task: tasks.Task) -> Iterator[FittedFold]:
    for fold in make_folds(data._holdout(), task.protocol, task.folds, ratios=None, seed=0):
        train, test = data[joined([fold.train, fold.validation])], data[fold.test]
        folds = inner_folds(train._holdout(), 4, across_subjects=task.protocol == "cross-subject")
        linear = LinearBlend(train, folds, Budget())
        eeg = eeg_input(data.spec)
        scores = linear.scores_in_graph(eeg, np.ones(len(linear.members)))
        test_scores = predict_dataset(keras.Model(eeg, keras.ops.stack(scores, axis=1)), test)
        names, out_of_fold = zip(*linear.out_of_fold().items(), strict=True)
        yield FittedFold(
            list(names),
            np.stack(out_of_fold),
            linear.y,
            linear.cases,
            test_scores.swapaxes(0, 1),
            test.labels,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--tasks", nargs="+", choices=tasks.TASKS, default=list(tasks.TASKS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for name in arguments.tasks:
        task = tasks.TASKS[name]
        folds = list(fitted_folds(tasks.load(name, arguments.data), task))
        for variant in WITHOUT:
            score = round(float(np.mean([fold.score(variant, task.measure) for fold in folds])), 4)
            results.add({"task": name, "method": variant, "seed": 0, "score": score}, FILE)
            print(f"{name}, {variant}: {score:.3f}", flush=True)


if __name__ == "__main__":
    main()
