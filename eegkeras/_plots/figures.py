"""The look that all plots share."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

CHANCE_LINE = {"color": "#777777", "linestyle": "--", "linewidth": 1}
_MOST_COLUMNS = 4


class ShownFigure(Figure):
    """A figure that Jupyter shows as a cell's last value, even without pyplot."""

    def _repr_png_(self) -> bytes:
        return _png(self, dpi=90)


def plain(text: object) -> str:
    """Users' text, escaped for Matplotlib, where a pair of `$` would start a formula.

    Legend labels also get a space in front, since Matplotlib hides one that starts with `_`.
    """
    return str(text).replace("$", r"\$")


def panels(
    titles: Sequence[str],
    simulated: bool,
    size: tuple[float, float] = (3.8, 3.3),
    columns: int = _MOST_COLUMNS,
) -> tuple[Figure, list[Any]]:
    """A figure with a panel for each title. It is made without pyplot, so no window opens.

    Args:
        titles: The panels' titles, row by row.
        simulated: Whether to mark the figure as showing simulated data.
        size: The width and height of one panel, in inches.
        columns: The most panels in a row.

    Returns:
        The figure, and its panels in the order of `titles`.
    """
    columns = min(len(titles), columns)
    rows = math.ceil(len(titles) / columns)
    width, height = size
    figure = ShownFigure(figsize=(width * columns, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(plain(title), fontsize=11)
        panel.spines[["top", "right"]].set_visible(False)
    if simulated:
        mark_simulated(figure)
    return figure, axes


def legend_beside(panel: Any) -> None:
    panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def mark_simulated(figure: Figure) -> None:
    figure.supxlabel("Simulated data", x=0.99, ha="right", fontsize=8, color="#8a5a00")


def data_uri(figure: Figure) -> str:
    """The figure as a PNG that an HTML page can hold in an image's `src`."""
    return "data:image/png;base64," + base64.b64encode(_png(figure, dpi=130)).decode()


def _png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text still has the name
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()
