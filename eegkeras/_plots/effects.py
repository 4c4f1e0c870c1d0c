"""How much a model's output depends on each channel, stretch of time and band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots.figures import panels, plain

_MOST_BARS = 12
_NAME_WIDTH = 14  # the panels of spatial patterns are narrow


def effects_figure(effects: pd.DataFrame, *, simulated: bool) -> Figure:
    """A panel for each kind of part, from a table with the columns `kind`, `name`, `effect`."""
    figure, axes = panels(["channel", "time", "band"], simulated=simulated, size=(3.3, 3))
    for panel, (kind, rows) in zip(axes, effects.groupby("kind", sort=False), strict=True):
        if kind == "time":
            panel.plot(rows["name"].astype(float), rows["effect"], "o-")
            panel.set(xlabel="seconds", ylabel="effect")
            panel.axhline(0, color="#777777", linewidth=0.8)
        else:
            draw_bars(panel, list(rows["name"]), rows["effect"].to_numpy())
            panel.set(xlabel="effect")
            if len(rows) > _MOST_BARS:
                panel.title.set_text(f"{kind}: the top {_MOST_BARS} of {len(rows)}")
    return figure


def draw_bars(panel: Any, names: Sequence[object], values: np.ndarray) -> None:
    """Draw the values of the largest magnitude as bars, in the order of `names`."""
    largest_first = np.argsort(-np.abs(values))
    rows = np.sort(largest_first[:_MOST_BARS])
    panel.barh(range(len(rows)), values[rows])
    labels = [plain(panel, names[row], _NAME_WIDTH) for row in rows]
    panel.set_yticks(range(len(rows)), labels, fontsize=8)
    panel.invert_yaxis()
