"""Plots of an evaluation. Each returns a Matplotlib figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn import metrics

from eegkeras._plots import CHANCE_LINE, learning_curves_figure, panels, plain
from eegkeras.errors import DataError
from eegkeras.evaluation import Result
from eegkeras.serving import Decoder

_ROC_POINTS = 201
_DARK_CELL_SHARE = 0.55  # above this, a confusion matrix's cell needs white text
_CHARACTERS_AN_INCH = 8  # more of them along an axis, and class names are slanted


def plot_scores(result: Result) -> Figure:
    """A panel for each metric: a dot for each fold, a bar at each model's mean, and chance."""
    return result._plot_folds()


def plot_subjects(result: Result, metric: str | None = None) -> Figure:
    """Each subject's score by model, then each model's mean with its 95% interval, and chance.

    Args:
        result: An evaluation.
        metric: The metric to show; by default the one that `Result.comparisons` uses.
    """
    return result._plot_subjects(metric)


def plot_learning_curves(result: Result | Decoder) -> Figure:
    """Training and validation loss of every fold, or of a decoder. A dot marks the epoch kept."""
    if isinstance(result, Decoder):
        return result.plot()
    histories = [(model, history) for (model, _, _), history in result.histories.items()]
    return learning_curves_figure(histories, simulated=result.data.summary.simulated)


def _predictions_by_model(result: Result, *, needs_classes: bool) -> dict[str, pd.DataFrame]:
    if bool(result.data.spec.classes) != needs_classes:
        raise DataError(f"This plot is not for {result.data.spec.task}.")
    by_model = result._labelled(result.predictions).groupby("model", sort=False)
    return {str(name): rows for name, rows in by_model}


def plot_confusion(result: Result) -> Figure:
    """For each model, how the test examples of each class were predicted, over all folds."""
    predictions = _predictions_by_model(result, needs_classes=True)
    classes = list(result.data.spec.classes or ())
    inches = 3.3 + 0.3 * max(0, len(classes) - 4)
    figure, axes = panels(
        list(predictions), simulated=result.data.summary.simulated, size=(inches + 0.4, inches)
    )
    names = [plain(name) for name in classes]
    crowded = sum(len(name) for name in classes) > _CHARACTERS_AN_INCH * inches
    slant = {"rotation": 40, "ha": "right"} if crowded else {}
    for panel, rows in zip(axes, predictions.values(), strict=True):
        counts = metrics.confusion_matrix(rows["label"], rows["prediction"], labels=classes)
        _draw_confusion(panel, counts)
        panel.set_xticks(range(len(classes)), names, **slant)
        panel.set_yticks(range(len(classes)), names)
        panel.set(xlabel="predicted", ylabel="true")
    return figure


def _draw_confusion(panel: Any, counts: np.ndarray) -> None:
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{counts[row, column]:,}"
        colour = "white" if share > _DARK_CELL_SHARE else "black"
        panel.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)


def plot_roc(result: Result) -> Figure:
    """For each model, the ROC curve of each class against the rest, averaged over folds."""
    predictions = _predictions_by_model(result, needs_classes=True)
    classes = [result.positive] if result.positive else list(result.data.spec.classes or ())
    figure, axes = panels(list(predictions), simulated=result.data.summary.simulated)
    for panel, rows in zip(axes, predictions.values(), strict=True):
        folds = [fold for _, fold in rows.groupby([*result._scored_together, "seed"])]
        for name in classes:
            _draw_mean_roc(panel, folds, name, pooled=result._pools_folds)
        panel.plot([0, 1], [0, 1], label=" chance", **CHANCE_LINE)
        panel.set(xlabel="false positive rate", ylabel="true positive rate")
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        panel.legend(frameon=False, fontsize=8, loc="lower right")
    return figure


def _draw_mean_roc(panel: Any, folds: list[pd.DataFrame], name: str, *, pooled: bool) -> None:
    """Draw one class's curve, averaged over the folds that hold both this class and another."""
    grid = np.linspace(0, 1, _ROC_POINTS)
    areas = []
    curves = []
    for fold in folds:
        is_class = fold["label"] == name
        if is_class.nunique() == 2:
            false_positives, true_positives, _ = metrics.roc_curve(is_class, fold[f"p_{name}"])
            areas.append(metrics.auc(false_positives, true_positives))
            curves.append(np.interp(grid, false_positives, true_positives))
    if not curves:
        return
    remark = ", folds pooled" if pooled else ""
    label = f" {plain(name)} (AUC {np.mean(areas):.3f}{remark})"
    panel.plot([0, *grid], [0, *np.mean(curves, axis=0)], label=label, clip_on=False)


def plot_regression(result: Result) -> Figure:
    """For each model, the predicted number against the measured one."""
    predictions = _predictions_by_model(result, needs_classes=False)
    figure, axes = panels(list(predictions), simulated=result.data.summary.simulated)
    for panel, rows in zip(axes, predictions.values(), strict=True):
        panel.plot(rows["label"], rows["prediction"], ".", alpha=0.4)
        centre = rows["label"].mean()
        panel.axline((centre, centre), slope=1, **CHANCE_LINE)
        panel.set(xlabel="measured", ylabel="predicted")
    return figure
