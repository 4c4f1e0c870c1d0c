"""Statistics over subjects, who are independent of one another as folds and trials are not."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from eegkeras.evaluation._scores import metrics
from eegkeras.models import Scoring

CONFIDENCE = 0.95
_RANGES = {"rmse": (0, np.inf), "r": (-1, 1)}


def scores_of_rows(
    rows: pd.DataFrame, classes: Any, positive: str | None, scoring: Scoring
) -> dict[str, float]:
    """The scores of some rows of `Result.predictions`."""
    if scoring.whole_recordings:
        return scoring.recording_scores(rows, rows["prediction"].to_numpy(float))
    if not classes:
        return metrics.score_numbers(rows, rows[["prediction"]].to_numpy())
    labels = pd.Categorical(rows["label"], classes).codes.astype(int)
    outputs = rows[[f"p_{name}" for name in classes]].to_numpy()
    return metrics.score(labels, outputs, None if positive is None else classes.index(positive))


def intervals(by_subject: pd.DataFrame, metric_names: list[str]) -> pd.DataFrame:
    """Student's t, cut off at each metric's range."""
    rows = []
    for (model, scores), metric in itertools.product(
        by_subject.groupby("model", sort=False), metric_names
    ):
        values, half = scores[metric].dropna(), np.nan
        if len(values) > 1:
            half = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * values.sem()
        low, high = np.clip(values.mean() + np.array([-half, half]), *_RANGES.get(metric, (0, 1)))
        rows.append((model, metric, len(values), values.mean(), low, high))
    return pd.DataFrame(rows, columns=["model", "metric", "subjects", "mean", "low", "high"])


def paired_tests(by_subject: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Wilcoxon's signed-rank test of each pair of models, with Holm's correction."""
    table = by_subject.pivot(index="subject", columns="model", values=metric)
    rows = []
    for first, second in itertools.combinations(by_subject["model"].unique(), 2):
        differences = (table[first] - table[second]).dropna().round(12)
        p = np.nan
        if len(differences) > 1:
            p = scipy.stats.wilcoxon(differences).pvalue if differences.any() else 1.0
        rows.append((first, second, len(differences), differences.mean(), p))
    tests = pd.DataFrame(rows, columns=["model", "other", "subjects", "difference", "p"])
    return tests.assign(p_holm=holm(tests["p"]))


def holm(p: pd.Series) -> pd.Series:
    """Holm's correction of p-values for their number. One that is NaN doesn't count."""
    rising = p.dropna().astype(float).sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p.index)
