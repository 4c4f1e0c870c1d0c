"""The look that all plots share."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

CHANCE_LINE = {"color": "#777777", "linestyle": "--", "linewidth": 1}
_MOST_COLUMNS = 4


class ShownFigure(Figure):
    """Jupyter shows it as a cell's last value, whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        return _png(self, dpi=90)


def plain(text: object) -> str:
    """Users' text as Matplotlib should show it: a pair of `$` would start a formula."""
    return str(text).replace("$", r"\$")


def panels(
    titles: Sequence[str],
    simulated: bool,
    size: tuple[float, float] = (3.8, 3.3),
    columns: int = _MOST_COLUMNS,
    **options: Any,
) -> tuple[Figure, list[Any]]:
    """A figure with a titled panel for each title. It belongs to no window, so none opens."""
    columns = min(len(titles), columns)
    rows = -(-len(titles) // columns)
    figure = ShownFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1, **options) for i in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(plain(title), fontsize=11)
        panel.spines[["top", "right"]].set_visible(False)
    if simulated:
        mark_simulated(figure)
    return figure, axes


def mark_simulated(figure: Figure) -> None:
    figure.supxlabel("Simulated data", x=0.99, ha="right", fontsize=8, color="#8a5a00")


def data_uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(_png(figure, dpi=130)).decode()


def _png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text still has the name
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()
