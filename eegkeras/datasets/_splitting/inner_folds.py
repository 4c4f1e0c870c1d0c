"""Folds within training data, in which a model can weigh its own alternatives."""

import numpy as np

from eegkeras.datasets._splitting.holdout import Holdout, joined
from eegkeras.datasets._splitting.protocols import NOTHING, Fold, held_out_sets, without_overlap
from eegkeras.errors import DataError


def inner_folds(data: Holdout, count: int, *, across_subjects: bool) -> list[Fold]:
    """Folds of training data for one model of everyone: of people, or else of blocks in time.

    The first way to split is taken in which every fold trains on every class.
    """
    every_class = data.classes(data.rows)
    ways = _ways_to_split(data, count, across_subjects)
    for test_sets in ways:
        folds = [
            without_overlap(data, np.setdiff1d(data.rows, test), NOTHING, test, "within-subject")
            for test in test_sets
            if len(test)
        ]
        usable = [
            fold
            for fold in folds
            if len(fold.train) > 1 and data.classes(fold.train) == every_class
        ]
        tests_every_class = data.classes(joined(fold.test for fold in usable)) == every_class
        is_last_way = test_sets is ways[-1]
        if tests_every_class and (len(usable) == len(folds) or is_last_way):
            return usable
    raise DataError(
        "There are too few examples of some class to choose a model on. Add data, or name a "
        "single model with --model."
    )


def _ways_to_split(data: Holdout, count: int, across_subjects: bool) -> list[list[np.ndarray]]:
    """For each way, from the best to the last resort, the test rows of its folds."""

    def in_blocks(runs: list[np.ndarray]) -> list[np.ndarray]:
        return [joined(np.array_split(run, count)[k] for run in runs) for k in range(count)]

    subjects = data.by_subject(data.rows)
    ways = []
    if across_subjects and len(subjects) > 1:
        n_folds = min(count, len(subjects))
        ways.append(held_out_sets(data, data.rows, "cross-subject", n_folds, seed=0))
    ways.append(in_blocks([run for rows in subjects.values() for run in data.sequences(rows)]))
    ways.append(in_blocks([data.rows[data.label == label] for label in np.unique(data.label)]))
    return ways
