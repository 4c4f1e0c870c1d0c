"""Reading the result files, and what all tables share."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats

RESULTS = Path(__file__).parents[1] / "results"


def read(name: str) -> pd.DataFrame:
    lines = (RESULTS / f"{name}.jsonl").read_text().splitlines()
    return pd.DataFrame(map(json.loads, lines))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def units_of(runs: pd.DataFrame) -> np.ndarray:
    """Each person's score, or each fold's where there is one person: the mean over the seeds."""
    people = np.mean(runs["people"].tolist(), axis=0)
    return people if len(people) > 1 else np.mean(runs["folds"].tolist(), axis=0)


def signed(value: float) -> str:
    return f"{round(value, 3) + 0.0:+.3f}".replace("-", "−")


def paired_difference(runs: pd.DataFrame, others: pd.DataFrame) -> str:
    """The mean difference over people, with its 95% interval by Student's t."""
    return mean_with_interval(units_of(runs) - units_of(others))


def mean_with_interval(differences: np.ndarray) -> str:
    mean = differences.mean()
    margin = scipy.stats.sem(differences) * scipy.stats.t.ppf(0.975, len(differences) - 1)
    return f"{signed(mean)} ({signed(mean - margin)} to {signed(mean + margin)})"
