"""Folds within training data, in which a model can weigh its own alternatives."""

import numpy as np

from eegkeras.datasets._holdout import Holdout, joined
from eegkeras.datasets._splits import NOTHING, Fold, held_out_sets, without_overlap
from eegkeras.errors import DataError


def inner_folds(data: Holdout, count: int, *, across_subjects: bool) -> list[Fold]:
    """Folds of training data for one model of everyone: of people, or else of blocks in time."""
    subjects = data.by_subject(data.rows)

    def of_blocks(runs: list[np.ndarray]) -> list[np.ndarray]:
        return [joined(np.array_split(run, count)[k] for run in runs) for k in range(count)]

    ways = [
        of_blocks([run for rows in subjects.values() for run in data.sequences(rows)]),
        of_blocks([data.rows[data.label == label] for label in np.unique(data.label)]),
    ]
    if across_subjects and len(subjects) > 1:
        ways.insert(
            0, held_out_sets(data, data.rows, "cross-subject", min(count, len(subjects)), 0)
        )
    for tests in ways:
        folds = [
            without_overlap(data, np.setdiff1d(data.rows, test), NOTHING, test, "within-subject")
            for test in tests
            if len(test)
        ]
        whole = [
            f
            for f in folds
            if len(f.train) > 1 and data.classes(f.train) == data.classes(data.rows)
        ]
        tested = data.classes(joined(fold.test for fold in whole))
        if tested == data.classes(data.rows) and (len(whole) == len(folds) or tests is ways[-1]):
            return whole
    raise DataError(
        "There are too few examples of some class to choose a model on. Add data, or name a "
        "single model with --model."
    )
