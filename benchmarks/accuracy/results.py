"""The result file: a line of JSON for each task, method and seed."""

import fcntl
import json
from pathlib import Path
from typing import Any

import numpy as np
from exchange import Examples
from sklearn.metrics import recall_score, roc_auc_score

FILE = Path(__file__).parents[1] / "results" / "accuracy.jsonl"
_KEY = ("task", "method", "seed")

Row = dict[str, Any]


def read(file: Path = FILE) -> list[Row]:
    lines = file.read_text().splitlines() if file.exists() else []
    return [json.loads(line) for line in lines]


def key_of(row: Row) -> tuple[Any, ...]:
    return tuple(row[name] for name in _KEY)


def add(row: Row, file: Path = FILE) -> None:
    """Put the row in place of an earlier one. Several runs may share the file."""
    with file.open("a+") as opened:
        fcntl.flock(opened, fcntl.LOCK_EX)
        rows = {key_of(other): other for other in [*read(file), row]}
        opened.truncate(0)
        opened.writelines(json.dumps(rows[key]) + "\n" for key in sorted(rows))


def score(y: np.ndarray, probabilities: np.ndarray, measure: str) -> float:
    """AUC, or the mean recall of the classes in `y`: one person may have only one."""
    if measure == "auc":
        value = roc_auc_score(y, probabilities[:, 1])
    else:
        value = recall_score(y, probabilities.argmax(axis=1), labels=np.unique(y), average="macro")
    return round(float(value), 4)


def scores(examples: Examples, probabilities: np.ndarray, measure: str) -> Row:
    """The mean over the folds, and the score of each fold and of each person."""
    tests = [test for _, test in examples.folds()]
    tested = np.concatenate(tests)
    y = examples.y[tested]

    def of_each(groups: np.ndarray) -> list[float]:
        members = (groups == name for name in np.unique(groups))
        return [score(y[rows], probabilities[rows], measure) for rows in members]

    of_folds = of_each(np.repeat(np.arange(len(tests)), list(map(len, tests))))
    return {
        "score": round(float(np.mean(of_folds)), 4),
        "folds": of_folds,
        "people": of_each(examples.subject[tested]),
    }
