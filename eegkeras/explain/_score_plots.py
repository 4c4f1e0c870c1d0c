"""Plots of an evaluation. Each returns a Matplotlib figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn import metrics

from eegkeras._plots import (
    CHANCE_LINE,
    learning_curves_figure,
    legend_below,
    legend_height,
    make_room,
    panels,
    plain,
    width_of,
)
from eegkeras.errors import DataError
from eegkeras.evaluation import Result
from eegkeras.serving import Decoder

_ROC_POINTS = 201
_DARK_CELL_SHARE = 0.55  # above this, a confusion matrix's cell needs white text
_CHARACTERS_AN_INCH = 8  # more of them along an axis, and class names are slanted


def plot_scores(result: Result) -> Figure:
    """Plot each fold's score and each model's mean, beside chance.

    Args:
        result: What `evaluate` or `Decoder.score` returned.

    Returns:
        A Matplotlib figure with a panel for each metric. A dot is a fold, a bar is the model's
        score in `Result.summary`, and the dashed line is chance.
    """
    return result._plot_folds()


def plot_subjects(result: Result, metric: str | None = None) -> Figure:
    """Plot each subject's score, and each model's mean over subjects with its 95% interval.

    Args:
        result: What `evaluate` or `Decoder.score` returned.
        metric: The metric to show; by default the one that `Result.comparisons` uses.

    Returns:
        A Matplotlib figure with a colour for each model. The dashed line is chance.

    Raises:
        DataError: The metric isn't defined for a single subject.
    """
    return result._plot_subjects(metric)


def plot_learning_curves(result: Result | Decoder) -> Figure:
    """Plot the training and validation loss after each epoch.

    Args:
        result: An evaluation, for the curves of all its folds; or one trained decoder.

    Returns:
        A Matplotlib figure with a panel for each model and training stage. A dot marks the epoch
        with the lowest validation loss.

    Raises:
        DataError: No network was trained, so there are no curves.
    """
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
    """Plot each model's confusion matrix, summed over folds and seeds.

    Args:
        result: What `evaluate` or `Decoder.score` returned.

    Returns:
        A Matplotlib figure with a panel for each model. A row is a true class, and a cell gives its
        share of that row and its count.

    Raises:
        DataError: The result is of a regression.
    """
    predictions = _predictions_by_model(result, needs_classes=True)
    classes = list(result.data.spec.classes or ())
    inches = 3.3 + 0.3 * max(0, len(classes) - 4)
    figure, axes = panels(
        list(predictions), simulated=result.data.summary.simulated, size=(inches + 0.4, inches)
    )
    names = [plain(axes[0], name) for name in classes]
    crowded = len(names) * max(map(width_of, names)) > _CHARACTERS_AN_INCH * inches
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    for panel, rows in zip(axes, predictions.values(), strict=True):
        counts = metrics.confusion_matrix(rows["label"], rows["prediction"], labels=classes)
        _draw_confusion(panel, counts)
        panel.set_xticks(range(len(classes)), names, **slant)
        starts_row = panel.get_subplotspec().is_first_col()
        panel.set_yticks(range(len(classes)), names if starts_row else [])
        panel.set(xlabel="predicted", ylabel="true" if starts_row else "")
    labels = axes[0].get_yticklabels()
    make_room(figure, beside=labels, below=labels if crowded else ())
    return figure


def _draw_confusion(panel: Any, counts: np.ndarray) -> None:
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{counts[row, column]:,}"
        colour = "white" if share > _DARK_CELL_SHARE else "black"
        panel.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)


def plot_roc(result: Result) -> Figure:
    """Plot the ROC curve of each class against the rest; with two classes, of the positive one.

    A curve is the mean over folds and seeds. Where `Result.summary` pools folds, so does this.

    Args:
        result: What `evaluate` or `Decoder.score` returned.

    Returns:
        A Matplotlib figure with a panel for each model. The legend below it gives each curve's AUC.

    Raises:
        DataError: The result is of a regression.
    """
    predictions = _predictions_by_model(result, needs_classes=True)
    classes = [result.positive] if result.positive else list(result.data.spec.classes or ())
    pooled = result._pools_folds and result.scores["fold"].nunique() > 1
    size = (3.8, 3.4 + legend_height(len(classes) + 1))
    figure, axes = panels(list(predictions), simulated=result.data.summary.simulated, size=size)
    for panel, rows in zip(axes, predictions.values(), strict=True):
        folds = [fold for _, fold in rows.groupby([*result._scored_together, "seed"])]
        for name in classes:
            _draw_mean_roc(panel, folds, name, pooled=pooled)
        panel.plot([0, 1], [0, 1], label=" chance", **CHANCE_LINE)
        panel.set(xlabel="false positive rate", ylabel="true positive rate")
        panel.set(xlim=(0, 1), ylim=(0, 1))
        legend_below(panel)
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
    label = f" {plain(panel, name)} (AUC {np.mean(areas):.3f}{remark})"
    panel.plot([0, *grid], [0, *np.mean(curves, axis=0)], label=label, clip_on=False)


def plot_regression(result: Result) -> Figure:
    """Plot the predicted values against the measured ones.

    Args:
        result: What `evaluate` or `Decoder.score` returned.

    Returns:
        A Matplotlib figure with a panel for each model, and a dot for each test example.

    Raises:
        DataError: The result is of a classification.
    """
    predictions = _predictions_by_model(result, needs_classes=False)
    figure, axes = panels(list(predictions), simulated=result.data.summary.simulated)
    for panel, rows in zip(axes, predictions.values(), strict=True):
        panel.plot(rows["label"], rows["prediction"], ".", alpha=0.4)
        centre = rows["label"].mean()
        panel.axline((centre, centre), slope=1, **CHANCE_LINE)
        panel.set(xlabel="measured", ylabel="predicted")
    return figure
