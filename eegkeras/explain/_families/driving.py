"""Plots of reaction times traced through sessions. Each returns a Matplotlib figure."""

import numpy as np
from matplotlib.figure import Figure

from eegkeras._plots import panels, plain
from eegkeras.errors import DataError
from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.models._driving.scoring import TracedReactionTimes, spline

_MOST_SESSIONS = 8


def plot_traces(result: Result) -> Figure:
    """Measured against traced reaction time, for the first 8 test sessions and the first seed."""
    if not _is_traced(result):
        raise DataError("This plot is for an evaluation with drowsiness-dqn or rt-regressor.")
    rows = result._labelled(result.predictions)
    rows = rows[rows["seed"] == rows["seed"].iloc[0]]
    sessions = list(rows["recording"].unique()[:_MOST_SESSIONS])
    figure, axes = panels(sessions, result.data.summary.simulated, (9.5, 2.3), columns=1)
    for panel, session in zip(axes, sessions, strict=True):
        own = rows[rows["recording"] == session].sort_values("onset")
        for name, traced in own.groupby("model", sort=True):
            panel.plot(traced["onset"] / 60, traced["prediction"], linewidth=0.8, label=plain(name))
        onsets, measured = traced["onset"].to_numpy(), traced["label"].to_numpy(float)
        panel.plot(onsets / 60, spline(onsets, measured), color="black", linewidth=0.6)
        panel.plot(onsets / 60, measured, "k.", markersize=3, label="measured")
        panel.set(ylabel="reaction time (s)", ylim=(0, None))
    axes[-1].set_xlabel("minutes")
    axes[0].legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _returns_of(result: Result) -> dict[str, list]:
    curves: dict[str, list] = {}
    for (model, _, _), history in result.histories.items():
        for curve in history.values():
            if "episode_return" in curve:
                curves.setdefault(model, []).append(curve)
    return curves


def plot_returns(result: Result) -> Figure:
    """Each training episode's return, and their average so far (the thesis's Figure 6.6)."""
    curves = _returns_of(result)
    if not curves:
        raise DataError("No model of this result learns in episodes, so there are no returns.")
    figure, axes = panels(list(curves), result.data.summary.simulated, (5, 3.3))
    for panel, folds in zip(axes, curves.values(), strict=True):
        for number, curve in enumerate(folds):
            for name, style in (("episode", ".C0"), ("average", "-C1")):
                values = curve[f"{name}_return"]
                panel.plot(np.arange(len(values)) + 1, values, style, label="" if number else name)
        panel.set(xlabel="episode", ylabel="return")
        panel.legend(frameon=False)
    return figure


def result_sections(result: Result) -> list[Section]:
    sections = []
    if _is_traced(result):
        text = (
            f"The first {_MOST_SESSIONS} test sessions at most. Dots are the measured reaction "
            "times, and the black line is the spline through them."
        )
        sections.append(Section("Traces", text, figure=plot_traces(result)))
    if _returns_of(result):
        text = "The sum of an episode's rewards. It also depends on which session was played."
        sections.append(Section("Returns", text, figure=plot_returns(result)))
    return sections


def _is_traced(result: Result) -> bool:
    return isinstance(result._scoring, TracedReactionTimes)
