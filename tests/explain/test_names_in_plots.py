"""Long and non-Latin names in plots, and legends that cover nothing."""

import dataclasses
import io
import itertools
import warnings

import matplotlib
import numpy as np
import pytest
from helpers import noise
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg

import eegkeras as ek
from eegkeras import explain
from eegkeras._plots import changed_names, names, panels, plain

LONG = "imagined movement of the {} hand, in the second block of the session"
CLASSES = ["左手", "يد يمنى", "движение", LONG.format("left")]
SUBJECTS = ["被试一", "被试二", LONG.format("first"), LONG.format("second")]


@pytest.fixture(autouse=True)
def only_matplotlibs_own_fonts(monkeypatch):
    """So that no font has Chinese characters, whatever is installed."""
    fonts = font_manager.fontManager.ttflist
    own = [font for font in fonts if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    names._family_with.cache_clear()
    yield
    names._family_with.cache_clear()


@pytest.fixture(scope="module")
def result():
    y = np.arange(96) % 4
    data = ek.from_arrays(
        noise(96, 2, 8) + 9 * y[:, None, None],
        np.array(CLASSES)[y],
        sfreq=8,
        ch_names=["电极", LONG.format("other")],
        subject_ids=np.repeat(SUBJECTS, 24),
    )
    result = ek.evaluate(data, "svm", verbose=False)
    model = "模型 " + LONG.format("own")
    return dataclasses.replace(
        result,
        scores=result.scores.assign(model=model),
        predictions=result.predictions.assign(model=model),
        verdicts=result.verdicts.rename({"svm": model}),
    )


def draw(figure):
    """Matplotlib warns of each character that it draws as a box, and of a collapsed layout."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        FigureCanvasAgg(figure).draw()
        figure.savefig(io.BytesIO(), format="png")


def labels_of(*texts, **options):
    figure, (panel,) = panels([""], simulated=False)
    return [plain(panel, text, **options) for text in texts], figure


@pytest.mark.parametrize("plot", ["scores", "subjects", "confusion", "roc", "dataset"])
def test_names_are_no_boxes_and_leave_the_panels_room(result, plot):
    figure = getattr(explain, f"plot_{plot}")(result.data if plot == "dataset" else result)
    draw(figure)
    assert all(panel.bbox.width / figure.dpi > 1.8 for panel in figure.axes)
    drawn = figure.get_tightbbox()
    assert drawn.x0 > -0.05 and drawn.x1 < figure.get_figwidth() + 0.05


def test_roc_legend_covers_neither_the_curves_nor_the_axis_label(result):
    figure = explain.plot_roc(result)
    draw(figure)
    (panel,) = figure.axes
    legend = panel.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 <= panel.xaxis.label.get_window_extent().y0


def test_character_without_a_font_is_given_by_its_code():
    labels, figure = labels_of("左手", "движение", "a\tb")
    assert labels == [r"\u5de6\u624b", "движение", r"a\tb"]
    assert changed_names(figure) == {labels[0]: "左手", labels[2]: "a\tb"}


def test_character_that_only_another_font_has_is_drawn_with_that_font():
    figure, (panel,) = panels(["の"], simulated=False)  # STIX has it, and DejaVu doesn't
    draw(figure)
    assert panel.get_title() == "の"
    assert "STIXGeneral" in panel.title.get_fontfamily()


def test_long_names_that_differ_in_the_middle_stay_distinct():
    texts = [LONG.format(side) for side in ("left", "right", "left")]
    (left, right, left_again), _ = labels_of(*texts)
    assert len(left) <= names.USUAL_WIDTH and left.startswith("imagined")
    assert "right" in right and left == left_again


def test_every_name_has_its_own_label():
    texts = ["".join(parts).join(["x" * 30] * 2) for parts in itertools.product("ab", repeat=5)]
    labels, figure = labels_of(*texts, width=6)
    assert [changed_names(figure)[label] for label in labels] == texts
