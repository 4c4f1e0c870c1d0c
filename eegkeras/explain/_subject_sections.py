"""The report's sections on subjects: their scores, intervals, and tests between models."""

import pandas as pd

from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.explain._score_plots import plot_subjects

_FEWEST_FOR_A_TEST = 6  # Wilcoxon's smallest two-sided p is 2 / 2**subjects


def subject_sections(result: Result) -> list[Section]:
    intervals = result.intervals()
    n_subjects = int(intervals["subjects"].max())
    if n_subjects < 2:
        text = (
            "One subject was tested. Folds share training data, so they give no interval or test."
        )
        return [Section("Subjects", text)]
    text = f"The mean over {n_subjects} subjects, with its 95% confidence interval by Student's t."
    return [
        Section("Subjects", text, table=_interval_table(intervals), figure=plot_subjects(result)),
        *_person_sections(result),
        *_comparison_sections(result, n_subjects),
    ]


def _interval_table(intervals: pd.DataFrame) -> pd.DataFrame:
    """A row for each model and a column for each metric, both in their original order."""
    cells = [f"{row.mean:.3f} ({row.low:.3f} to {row.high:.3f})" for row in intervals.itertuples()]
    table = intervals.assign(cell=cells).pivot(index="model", columns="metric", values="cell")
    return table.loc[intervals["model"].unique(), intervals["metric"].unique()].reset_index()


def _person_sections(result: Result) -> list[Section]:
    """One prediction for each person, where the label belongs to the person and not the trial."""
    if not result._of_persons:
        return []
    output = "prediction" if result.data.spec.regression else "probability"
    text = f"Each person counts once, with the mean {output} of their examples."
    return [
        Section("A prediction a person", text, table=result.person_scores().reset_index()),
        Section("People", table=result.person_predictions().astype({"seed": str})),
    ]


def _comparison_sections(result: Result, n_subjects: int) -> list[Section]:
    comparisons = result.comparisons()
    if comparisons.empty:
        return []
    metric = result._metric(None)  # the default one
    text = (
        f"The difference in {metric}, paired by subject. p is of Wilcoxon's signed-rank test, "
        "and p_holm is corrected for the number of pairs."
    )
    if n_subjects < _FEWEST_FOR_A_TEST:
        text += f" With {n_subjects} subjects, no p can fall below 0.05."
    return [Section("Comparisons", text, table=comparisons)]
