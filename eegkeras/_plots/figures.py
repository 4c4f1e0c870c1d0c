"""The look that all plots share."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from eegkeras._plots.names import USUAL_WIDTH, Names, fallback_families, width_of

CHANCE_LINE = {"color": "#777777", "linestyle": "--", "linewidth": 1}
_MOST_COLUMNS = 4
_TITLE_LETTERS_AN_INCH = 8
_LEAST_TITLE_WIDTH = 16  # our own titles of the narrowest panels fit into this
_LABEL_LETTERS_AN_INCH = 14
_LETTERS_ALLOWED_FOR = 10  # a panel's usual size has room for labels of this length
_LEGEND_ROW_INCHES = 0.18


class ShownFigure(Figure):
    """A figure that can draw names in any script, and that Jupyter shows even without pyplot."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.names = Names()

    def draw(self, renderer: Any) -> None:
        # Each text gets the fonts that it needs, so that the user's rcParams stay as they are.
        for text in self.findobj(Text):
            families = text.get_fontfamily()
            if lacking := [f for f in fallback_families(text.get_text()) if f not in families]:
                text.set_fontfamily([*families, *lacking])
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return _png(self, dpi=90)


def plain(panel: Any, name: object, width: int = USUAL_WIDTH) -> str:
    """A user's name as a label in this panel: shortened to `width` letters, and never a formula.

    Legend labels also get a space in front, since Matplotlib hides one that starts with `_`.
    """
    return panel.figure.names.label(str(name), width)


def changed_names(figure: Figure) -> dict[str, str]:
    """By label, the names that a figure had to shorten or escape."""
    return figure.names.changed if isinstance(figure, ShownFigure) else {}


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
    title_width = max(_LEAST_TITLE_WIDTH, int(_TITLE_LETTERS_AN_INCH * width))
    for panel, title in zip(axes, titles, strict=True):
        lines = [plain(panel, line, title_width) for line in str(title).split("\n")]
        panel.set_title("\n".join(lines), fontsize=11)
        panel.spines[["top", "right"]].set_visible(False)
    if simulated:
        mark_simulated(figure)
    return figure, axes


def legend_beside(panel: Any) -> None:
    panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def legend_below(panel: Any) -> None:
    """A legend under the panel's x label, where it covers no curve. See `legend_height`."""
    under_label = ScaledTranslation(0, -0.5, panel.figure.dpi_scale_trans)  # in inches
    panel.legend(
        frameon=False,
        fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=panel.transAxes + under_label,
        borderaxespad=0,
    )


def legend_height(n_entries: int) -> float:
    """The inches that `legend_below` needs, to be added to a panel's height."""
    return _LEGEND_ROW_INCHES * n_entries


def make_room(figure: Figure, *, beside: Iterable[Text] = (), below: Iterable[Text] = ()) -> None:
    """Enlarge a figure for long labels beside or below its panels, which would squeeze those."""
    width, height = figure.get_size_inches()
    figure.set_size_inches(width + _excess_inches(beside), height + _excess_inches(below))


def _excess_inches(labels: Iterable[Text]) -> float:
    longest = max((width_of(label.get_text()) for label in labels), default=0)
    return max(0, longest - _LETTERS_ALLOWED_FOR) / _LABEL_LETTERS_AN_INCH


def mark_simulated(figure: Figure) -> None:
    figure.supxlabel("Simulated data", x=0.99, ha="right", fontsize=8, color="#8a5a00")


def data_uri(figure: Figure) -> str:
    """The figure as a PNG that an HTML page can hold in an image's `src`."""
    return "data:image/png;base64," + base64.b64encode(_png(figure, dpi=130)).decode()


def _png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()
