"""The report's sections on subjects: their scores, intervals, and tests between models."""

from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.explain._score_plots import plot_subjects

_FEWEST_FOR_A_TEST = 6


def subject_sections(result: Result) -> list[Section]:
    metric, intervals = result._metric(None), result.intervals()
    count = int(intervals["subjects"].max())
    if count < 2:
        text = (
            "One subject was tested. Folds share training data, so they give no interval or test."
        )
        return [Section("Subjects", text)]
    intervals["cell"] = [
        f"{r.mean:.3f} ({r.low:.3f} to {r.high:.3f})" for r in intervals.itertuples()
    ]
    table = intervals.pivot(index="model", columns="metric", values="cell")
    table = table.loc[intervals["model"].unique(), intervals["metric"].unique()].reset_index()
    text = f"The mean over {count} subjects, with its 95% confidence interval by Student's t."
    sections = [Section("Subjects", text, table=table, figure=plot_subjects(result))]
    if result._of_persons:
        output = "prediction" if result.data.spec.regression else "probability"
        text = f"Each person counts once, with the mean {output} of their examples."
        sections.append(
            Section("A prediction a person", text, table=result.person_scores().reset_index())
        )
        sections.append(Section("People", table=result.person_predictions().astype({"seed": str})))
    if len(tests := result.comparisons()):
        text = (
            f"The difference in {metric}, paired by subject. p is of Wilcoxon's signed-rank test, "
            "and p_holm is corrected for the number of pairs."
        )
        few = f" With {count} subjects, no p can fall below 0.05." * (count < _FEWEST_FOR_A_TEST)
        sections.append(Section("Comparisons", text + few, table=tests))
    return sections
