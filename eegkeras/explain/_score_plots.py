"""Plots of an evaluation. Each returns a Matplotlib figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn import metrics

from eegkeras._plots import CHANCE_LINE, learning_curves_figure, panels, plain
from eegkeras.errors import DataError
from eegkeras.evaluation import Result
from eegkeras.serving import Decoder


def plot_scores(result: Result) -> Figure:
    """Each metric: a dot a fold, a bar at each model's mean, and the chance level."""
    return result._plot_folds()


def plot_subjects(result: Result, metric: str | None = None) -> Figure:
    """Each subject's score by model, then each model's mean with its 95% interval, and chance.

    Args:
        result: An evaluation.
        metric: By default as in `Result.comparisons`.
    """
    return result._plot_subjects(metric)


def plot_learning_curves(result: Result | Decoder) -> Figure:
    """Training and validation loss of every fold, or of a decoder. A dot marks the epoch kept."""
    if isinstance(result, Decoder):
        return result.plot()
    histories = [(model, history) for (model, _, _), history in result.histories.items()]
    return learning_curves_figure(histories, simulated=result.data.summary.simulated)


def _by_model(result: Result, *, classes: bool) -> dict[str, pd.DataFrame]:
    if bool(result.data.spec.classes) != classes:
        raise DataError(f"This plot is not for {result.data.spec.task}.")
    by_model = result._labelled(result.predictions).groupby("model", sort=False)
    return {str(name): rows for name, rows in by_model}


def plot_confusion(result: Result) -> Figure:
    """For each model, how the test examples of each class were predicted, over all folds."""
    predictions = _by_model(result, classes=True)
    classes = list(result.data.spec.classes or ())
    side = 3.3 + 0.3 * max(0, len(classes) - 4)
    figure, axes = panels(list(predictions), result.data.summary.simulated, (side + 0.4, side))
    for panel, rows in zip(axes, predictions.values(), strict=True):
        counts = metrics.confusion_matrix(rows["label"], rows["prediction"], labels=classes)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), share in np.ndenumerate(shares):
            text = f"{share:.0%}\n{counts[row, column]:,}"
            colour = "white" if share > 0.55 else "black"
            panel.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
        ticks = (range(len(classes)), list(map(plain, classes)))
        crowded = sum(map(len, classes)) > 8 * side
        panel.set_xticks(*ticks, **({"rotation": 40, "ha": "right"} if crowded else {}))
        panel.set_yticks(*ticks)
        panel.set(xlabel="predicted", ylabel="true")
    return figure


def plot_roc(result: Result) -> Figure:
    """For each model, the ROC curve of each class against the rest, averaged over folds."""
    predictions = _by_model(result, classes=True)
    classes = [result.positive] if result.positive else list(result.data.spec.classes or ())
    figure, axes = panels(list(predictions), result.data.summary.simulated)
    grid, pooled = np.linspace(0, 1, 201), result._pools_folds
    for panel, rows in zip(axes, predictions.values(), strict=True):
        for name in classes:
            groups = rows.groupby([*result._scored_together, "seed"])
            curves = [
                metrics.roc_curve(group["label"] == name, group[f"p_{name}"])[:2]
                for _, group in groups
                if (group["label"] == name).nunique() == 2
            ]
            if curves:
                area = np.mean([metrics.auc(*curve) for curve in curves])
                mean = np.mean([np.interp(grid, *curve) for curve in curves], axis=0)
                label = f" {plain(name)} (AUC {area:.3f}{', folds pooled' if pooled else ''})"
                panel.plot([0, *grid], [0, *mean], label=label, clip_on=False)
        panel.plot([0, 1], [0, 1], label=" chance", **CHANCE_LINE)
        panel.set(xlabel="false positive rate", ylabel="true positive rate")
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        panel.legend(frameon=False, fontsize=8, loc="lower right")
    return figure


def plot_regression(result: Result) -> Figure:
    """For each model, the predicted number against the measured one."""
    predictions = _by_model(result, classes=False)
    figure, axes = panels(list(predictions), result.data.summary.simulated)
    for panel, rows in zip(axes, predictions.values(), strict=True):
        panel.plot(rows["label"], rows["prediction"], ".", alpha=0.4)
        panel.axline((rows["label"].mean(),) * 2, slope=1, **CHANCE_LINE)
        panel.set(xlabel="measured", ylabel="predicted")
    return figure
