"""The report's sections on subjects: their scores, intervals, and tests between models."""

import pandas as pd

from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.explain._score_plots import plot_subjects
from eegkeras.explain._score_texts import has_folds, subjects_text, wholes_text

_FEWEST_FOR_A_TEST = 6  # Wilcoxon's smallest two-sided p is 2 / 2**subjects


def subject_sections(result: Result) -> list[Section]:
    intervals = result.intervals()
    n_subjects = int(intervals["subjects"].max())
    if n_subjects < 2:
        text = "Only one subject was tested, and a confidence interval needs several."
        if has_folds(result):
            text += " Folds can't stand in for subjects, because they share training data."
        return [Section("Subjects", text)]
    text = subjects_text(result, n_subjects)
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
    people = result.person_predictions().astype({"seed": str})
    text = wholes_text(result, "person", people["subject"].nunique())
    people_text = "Each person's label, and the prediction from all their examples."
    if result.data.spec.classes:
        people_text += " A column that starts with p_ is the mean probability of that class."
    return [
        Section("One prediction for each person", text, table=result.person_scores().reset_index()),
        Section("People", people_text, table=people),
    ]


def _comparison_sections(result: Result, n_subjects: int) -> list[Section]:
    comparisons = result.comparisons()
    if comparisons.empty:
        return []
    metric = result._metric(None)  # the default one
    text = (
        f"Each row gives the {metric} of “model” minus that of “other”, averaged over subjects. p "
        "is from Wilcoxon's signed-rank test, and p_holm is p corrected for the number of pairs."
    )
    if n_subjects < _FEWEST_FOR_A_TEST:
        text += f" With {n_subjects} subjects, no p can fall below 0.05."
    return [Section("Comparisons", text, table=comparisons)]
