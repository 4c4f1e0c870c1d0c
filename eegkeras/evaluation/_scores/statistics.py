"""Statistics over subjects, who are independent of one another as folds and trials are not."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from eegkeras.evaluation._scores import metrics
from eegkeras.models import Scoring

CONFIDENCE = 0.95
# The values that a metric can take. Those of classification run from 0 to 1.
_RANGES = {"rmse": (0, np.inf), "r": (-1, 1)}
# Differences are rounded, so that floating-point error neither breaks a tie nor hides a zero.
_DECIMALS = 12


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
    positive_id = None if positive is None else classes.index(positive)
    return metrics.score(labels, outputs, positive_id)


def intervals(by_subject: pd.DataFrame, metric_names: list[str]) -> pd.DataFrame:
    """A row for each model and metric: the mean over subjects and its confidence interval.

    The interval is that of Student's t, cut off at the ends of the metric's range.
    """
    rows = []
    for model, scores in by_subject.groupby("model", sort=False):
        for metric in metric_names:
            values = scores[metric].dropna()
            mean = values.mean()
            half_width = _half_width(values)
            least, most = _RANGES.get(metric, (0, 1))
            low, high = np.clip([mean - half_width, mean + half_width], least, most)
            rows.append((model, metric, len(values), mean, low, high))
    return pd.DataFrame(rows, columns=["model", "metric", "subjects", "mean", "low", "high"])


def _half_width(values: pd.Series) -> float:
    if len(values) < 2:
        return np.nan
    return scipy.stats.t.ppf((1 + CONFIDENCE) / 2, df=len(values) - 1) * values.sem()


def paired_tests(by_subject: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each pair of models: Wilcoxon's signed-rank test, with Holm's correction."""
    table = by_subject.pivot(index="subject", columns="model", values=metric)
    rows = []
    for first, second in itertools.combinations(by_subject["model"].unique(), 2):
        differences = (table[first] - table[second]).dropna().round(_DECIMALS)
        p = _signed_rank_p(differences)
        rows.append((first, second, len(differences), differences.mean(), p))
    tests = pd.DataFrame(rows, columns=["model", "other", "subjects", "difference", "p"])
    return tests.assign(p_holm=holm(tests["p"]))


def _signed_rank_p(differences: pd.Series) -> float:
    if len(differences) < 2:
        return np.nan
    if not differences.any():
        return 1.0
    return scipy.stats.wilcoxon(differences).pvalue


def holm(p: pd.Series) -> pd.Series:
    """Holm's correction of p-values for their number. One that is NaN doesn't count."""
    rising = p.dropna().astype(float).sort_values()
    factors = np.arange(len(rising), 0, -1)  # n for the smallest, down to 1 for the largest
    corrected = (rising * factors).cummax().clip(upper=1)
    return corrected.reindex(p.index)
