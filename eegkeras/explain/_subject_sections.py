"""The report's sections on subjects: their scores, intervals, and tests between models."""

import numpy as np
from matplotlib.figure import Figure

from eegkeras._plots.figures import CHANCE_LINE, panels, plain
from eegkeras.evaluation import Result
from eegkeras.explain._page import Section

_FEWEST_FOR_A_TEST = 6
_MOST_NAMES = 60
_LONGEST_NAME = 24


def plot_subjects(result: Result, metric: str | None = None) -> Figure:
    """Each subject's score by model, then each model's mean with its 95% interval, and chance.

    Args:
        result: An evaluation.
        metric: By default as in `Result.comparisons`.
    """
    metric, scores = result._metric(metric), result.subject_scores()
    intervals = result.intervals().query("metric == @metric").set_index("model")
    subjects = list(scores["subject"].unique())
    size = (min(10, 4.5 + 0.3 * len(subjects)), 3.6)
    figure, (panel,) = panels([""], result.data.summary.simulated, size)
    shifts = np.linspace(-0.25, 0.25, len(intervals) + 2)[1:-1]
    for number, (model, rows) in enumerate(scores.groupby("model", sort=False)):
        style = {"color": f"C{number}", "clip_on": False}
        places = rows["subject"].map(subjects.index) + shifts[number]
        panel.plot(places, rows[metric], "o", markersize=5, label=f" {plain(model)}", **style)
        mean, low, high = intervals.loc[model, ["mean", "low", "high"]]
        place = len(subjects) + 0.5 + 2 * shifts[number]
        panel.plot([place], [mean], "D", [place] * 2, [low, high], "-", **style)
    # Over people of one class each, the accuracy of a fair guess is the balanced accuracy's.
    of_one_class = result._of_persons and metric == "accuracy"
    chance = result.summary().iloc[-1]["balanced_accuracy" if of_one_class else metric]
    panel.axhline(chance, label=" chance", **CHANCE_LINE)
    step = -(-len(subjects) // _MOST_NAMES)
    names = [
        plain(s if len(s) <= _LONGEST_NAME else f"{s[:_LONGEST_NAME]}…") for s in subjects[::step]
    ]
    ticks = [*range(0, len(subjects), step), len(subjects) + 0.5]
    panel.set_xticks(ticks, [*names, "mean"], rotation=60, ha="right", fontsize=8)
    panel.set(ylabel=metric, xlim=(-0.6, len(subjects) + 1.2))
    panel.set_ylim({"rmse": (0, None), "r": (-1, 1)}.get(metric, (0, 1)))
    panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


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
