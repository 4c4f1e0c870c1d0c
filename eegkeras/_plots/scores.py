"""Scores by fold and by subject, beside chance."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots.figures import CHANCE_LINE, legend_beside, make_room, panels, plain

_MOST_NAMES = 60
_LONGEST_NAME = 24


def fold_scores_figure(scores: pd.DataFrame, means: pd.DataFrame, *, simulated: bool) -> Figure:
    """A panel for each metric, with a dot for each fold and a bar at each model's mean.

    Args:
        scores: A row for each fold, with the column `model` and one for each metric.
        means: A row for each model, and a last row for chance.
        simulated: Whether to mark the figure as showing simulated data.
    """
    models = list(means.index[:-1])
    height = 1.3 + 0.35 * len(models)
    figure, axes = panels(list(means.columns), simulated=simulated, size=(2.7, height))
    for panel, metric in zip(axes, means.columns, strict=True):
        for row, model in enumerate(models):
            values = scores.loc[scores["model"] == model, metric]
            spread = np.linspace(-0.15, 0.15, len(values)) if len(values) > 1 else 0
            style = {"color": f"C{row}", "alpha": 0.55, "markersize": 5, "clip_on": False}
            panel.plot(values, row + spread, "o", **style)
            panel.vlines(means[metric].iloc[row], row - 0.3, row + 0.3, color="black")
        panel.axvline(means[metric].iloc[-1], **CHANCE_LINE)
        labels = [plain(panel, model) for model in models] if panel is axes[0] else []
        panel.set_yticks(range(len(models)), labels)
        panel.set_ylim(len(models) - 0.5, -0.5)
        panel.set_xlim(_axis_limits(metric, largest_rmse=1.15 * panel.get_xlim()[1]))
    make_room(figure, beside=axes[0].get_yticklabels())
    return figure


def subject_scores_figure(
    scores: pd.DataFrame, intervals: pd.DataFrame, metric: str, *, chance: float, simulated: bool
) -> Figure:
    """Each subject's score by model, and then each model's mean with its interval.

    Args:
        scores: A table with the columns `model`, `subject` and the metric.
        intervals: Indexed by model, with the columns `mean`, `low` and `high`.
        metric: The name of the metric to show.
        chance: Where the dashed line goes.
        simulated: Whether to mark the figure as showing simulated data.
    """
    subjects = list(scores["subject"].unique())
    place_of_mean = len(subjects) + 0.5
    width = min(10, 4.5 + 0.3 * len(subjects))
    figure, (panel,) = panels([""], simulated=simulated, size=(width, 3.6))
    shifts = np.linspace(-0.25, 0.25, len(intervals) + 2)[1:-1]  # so that models don't overlap
    for number, (model, rows) in enumerate(scores.groupby("model", sort=False)):
        style = {"color": f"C{number}", "clip_on": False}
        places = rows["subject"].map(subjects.index) + shifts[number]
        panel.plot(
            places, rows[metric], "o", markersize=5, label=f" {plain(panel, model)}", **style
        )
        mean, low, high = intervals.loc[model, ["mean", "low", "high"]]
        place = place_of_mean + 2 * shifts[number]
        panel.plot([place], [mean], "D", **style)
        panel.plot([place, place], [low, high], "-", **style)
    panel.axhline(chance, label=" chance", **CHANCE_LINE)
    _label_subjects(panel, subjects, place_of_mean)
    panel.set(ylabel=metric, xlim=(-0.6, len(subjects) + 1.2), ylim=_axis_limits(metric))
    legend_beside(panel)
    make_room(figure, below=panel.get_xticklabels(), beside=panel.get_legend().get_texts())
    return figure


def _label_subjects(panel: Any, subjects: list[str], place_of_mean: float) -> None:
    step = math.ceil(len(subjects) / _MOST_NAMES)
    ticks = [*range(0, len(subjects), step), place_of_mean]
    names = [plain(panel, subject, _LONGEST_NAME) for subject in subjects[::step]]
    panel.set_xticks(
        ticks, [*names, "mean"], rotation=60, ha="right", rotation_mode="anchor", fontsize=8
    )


def _axis_limits(metric: str, largest_rmse: float | None = None) -> tuple[float, float | None]:
    if metric == "rmse":
        return 0, largest_rmse
    return (-1, 1) if metric == "r" else (0, 1)
