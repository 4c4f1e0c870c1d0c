"""Training and validation loss over the epochs."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegkeras._plots.figures import legend_below, legend_height, panels
from eegkeras.errors import DataError

Curves = Mapping[str, list[float]]
_LABELS = {"loss": "training", "val_loss": "validation"}


def learning_curves_figure(
    histories: Iterable[tuple[str, Mapping[str, Curves]]], *, simulated: bool
) -> Figure:
    """A panel for each model and stage. A history is a model's name and its curves by stage."""
    by_panel: dict[str, list[Curves]] = {}
    for model, history in histories:
        for stage, curves in history.items():
            unnumbered = re.sub(r" \d+\b", "", stage)  # the members of an ensemble share a panel
            title = f"{model}: {unnumbered}" if len(history) > 1 else model
            by_panel.setdefault(title, []).append(curves)
    if not by_panel:
        raise DataError("No network was trained here, so there are no curves. Plot it on data.")
    most_lines = max(len(_losses_in(folds[0])) for folds in by_panel.values())
    size = (5, 3.3 + legend_height(most_lines))
    figure, axes = panels(list(by_panel), simulated=simulated, size=size)
    for panel, folds in zip(axes, by_panel.values(), strict=True):
        opacity = max(0.25, len(folds) ** -0.35)  # the more folds, the fainter each line
        for number, curves in enumerate(folds):
            _draw_losses(panel, curves, opacity, in_legend=number == 0)
        panel.set(xlabel="epoch", ylabel="loss")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        if panel.lines:
            legend_below(panel)
    return figure


def _losses_in(curves: Curves) -> Curves:
    """Training and validation come first, so that they have the same colours in every panel."""
    names = [*_LABELS, *(name for name in curves if name.endswith("loss"))]
    return {name: curves[name] for name in names if name in curves}


def _draw_losses(panel: Any, curves: Curves, opacity: float, *, in_legend: bool) -> None:
    for colour, (name, values) in enumerate(_losses_in(curves).items()):
        style = {"color": f"C{colour}", "alpha": opacity}
        panel.plot(
            np.arange(1, len(values) + 1),
            values,
            marker="." if len(values) == 1 else "",
            label=_LABELS.get(name, name.replace("_", " ")) if in_legend else "",
            **style,
        )
        if name == "val_loss":  # the epoch that is kept
            panel.plot(np.argmin(values) + 1, min(values), "o", **style)
