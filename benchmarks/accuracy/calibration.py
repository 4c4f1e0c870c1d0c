"""`auto` under `--align`, when each test person is aligned by only their first N seconds.

    python benchmarks/accuracy/calibration.py --data FOLDER

Every point of a task is scored on the same windows: those after its longest calibration. The
seconds come from the start of the person's signal, as with `--calibration-seconds`, or in equal
parts from the start of each class. The scores go into `benchmarks/results/calibration.jsonl`.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import results
import tasks

import eegkeras as ek
from eegkeras.datasets._internal import Fold, joined, make_folds
from eegkeras.evaluation._short_calibration import with_short_calibration
from eegkeras.serving._internal import predict_dataset

FILE = results.FILE.with_name("calibration.jsonl")
# An `arithmetic` class lasts 60 s, so longer ones would leave too little of it to test.
SECONDS = {"arithmetic": (8, 16, 24, 40), "workload": (16, 32, 48), "ssvep": (20, 40, 80, 160)}
FIRST, EACH_CLASS, WHOLE, NONE = "first", "each class", "whole", "none"


def of_each_class(data: ek.Dataset, fold: Fold, like: Fold) -> np.ndarray:
    """As many windows as `like` calibrates each person by, from the start of each class."""
    people = data._owners()
    holdout = data._holdout()
    chosen = []
    for person in np.unique(people[fold.test]):
        rows = holdout.in_time_order(fold.test[people[fold.test] == person])
        place_in_class = data[rows].metadata.groupby("label").cumcount().to_numpy()
        count = np.sum(people[like.calibration] == person)
        chosen.append(rows[np.argsort(place_in_class, kind="stable")[:count]])
    return joined(chosen)


def scores_of_fold(
    plain: ek.Dataset, aligned: ek.Dataset, fold: Fold, lengths: tuple[int, ...]
) -> Iterator[tuple[str, float]]:
    calibrations = {}
    for seconds in lengths:
        short = with_short_calibration(aligned, fold, seconds)
        calibrations[f"{FIRST} {seconds}"] = short.calibration
        calibrations[f"{EACH_CLASS} {seconds}"] = of_each_class(aligned, fold, short)
    test = np.setdiff1d(fold.test, joined(calibrations.values()))

    def trained_on(data: ek.Dataset) -> ek.Decoder:
        train, validation = data[fold.train], data[fold.validation]
        return ek.train(train, validation=validation, options={"networks": False}, verbose=False)

    def score(decoder: ek.Decoder, data: ek.Dataset) -> float:
        outputs = predict_dataset(decoder.model, data[test])
        return results.score(data.labels[test], outputs, "balanced_accuracy")

    yield NONE, score(trained_on(plain), plain)
    decoder = trained_on(aligned)
    yield WHOLE, score(decoder, aligned)
    for name, rows in calibrations.items():
        yield name, score(decoder, aligned._calibrated_by(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--tasks", nargs="+", choices=SECONDS, default=list(SECONDS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for name in arguments.tasks:
        task = tasks.TASKS[name]
        plain = tasks.load(name, arguments.data)
        aligned = tasks.load(name, arguments.data, align="subject")
        folds = make_folds(aligned._holdout(), task.protocol, task.folds, ratios=None, seed=0)
        by_fold = [dict(scores_of_fold(plain, aligned, fold, SECONDS[name])) for fold in folds]
        for method in by_fold[0]:
            score = round(float(np.mean([scores[method] for scores in by_fold])), 4)
            results.add({"task": name, "method": method, "seed": 0, "score": score}, FILE)
            print(f"{name}, {method}: {score:.3f}", flush=True)


if __name__ == "__main__":
    main()
