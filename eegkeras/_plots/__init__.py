"""Drawing from plain tables and arrays, so that any package's objects can have a `plot` method.

Matplotlib is slow to import, so those methods import this package when they are called.
"""

from eegkeras._plots.effects import draw_bars, effects_figure
from eegkeras._plots.figures import (
    CHANCE_LINE,
    ShownFigure,
    changed_names,
    data_uri,
    legend_below,
    legend_beside,
    legend_height,
    make_room,
    mark_simulated,
    panels,
    plain,
)
from eegkeras._plots.learning_curves import learning_curves_figure
from eegkeras._plots.names import width_of
from eegkeras._plots.scores import fold_scores_figure, subject_scores_figure

__all__ = [
    "CHANCE_LINE",
    "ShownFigure",
    "changed_names",
    "data_uri",
    "draw_bars",
    "effects_figure",
    "fold_scores_figure",
    "learning_curves_figure",
    "legend_below",
    "legend_beside",
    "legend_height",
    "make_room",
    "mark_simulated",
    "panels",
    "plain",
    "subject_scores_figure",
    "width_of",
]
