"""Plots of reaction times traced through sessions. Each returns a Matplotlib figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegkeras._plots import legend_beside, panels, plain
from eegkeras.errors import DataError
from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.models._internal import TracedReactionTimes, spline

_MOST_SESSIONS = 8


def plot_traces(result: Result) -> Figure:
    """Plot the measured and the predicted reaction time through each test session.

    Args:
        result: An evaluation of `drowsiness-dqn` or `rt-regressor`. Its first seed is shown.

    Returns:
        A Matplotlib figure with a panel for each of the first 8 test sessions.

    Raises:
        DataError: The result isn't of reaction times traced through sessions.
    """
    if not _is_traced(result):
        raise DataError("This plot is for an evaluation with drowsiness-dqn or rt-regressor.")
    rows = result._labelled(result.predictions)
    rows = rows[rows["seed"] == rows["seed"].iloc[0]]
    sessions = list(rows["recording"].unique()[:_MOST_SESSIONS])
    simulated = result.data.summary.simulated
    figure, axes = panels(sessions, simulated=simulated, size=(9.5, 2.3), columns=1)
    for panel, session in zip(axes, sessions, strict=True):
        _draw_session(panel, rows[rows["recording"] == session].sort_values("onset"))
    axes[-1].set_xlabel("minutes")
    legend_beside(axes[0])
    return figure


def _draw_session(panel: Any, predictions: pd.DataFrame) -> None:
    traces = list(predictions.groupby("model", sort=True))
    for model, trace in traces:
        label = f" {plain(panel, model)}"
        panel.plot(trace["onset"] / 60, trace["prediction"], linewidth=0.8, label=label)
    _, trace = traces[-1]  # every model's rows have the same onsets and labels
    onsets = trace["onset"].to_numpy()
    measured = trace["label"].to_numpy(float)
    panel.plot(onsets / 60, spline(onsets, measured), color="black", linewidth=0.6)
    panel.plot(onsets / 60, measured, "k.", markersize=3, label=" measured")
    panel.set(ylabel="reaction time (s)", ylim=(0, None))


def _returns_of(result: Result) -> dict[str, list]:
    """For each model that learns in episodes, the training curves of each of its folds."""
    curves: dict[str, list] = {}
    for (model, _, _), history in result.histories.items():
        for curve in history.values():
            if "episode_return" in curve:
                curves.setdefault(model, []).append(curve)
    return curves


def plot_returns(result: Result) -> Figure:
    """Plot each training episode's return, and the average return so far.

    The plot follows Figure 6.6 of Ming (n.d.), "Deep Q-Network".

    Args:
        result: An evaluation of a model that learns in episodes, such as `drowsiness-dqn`.

    Returns:
        A Matplotlib figure with a panel for each such model.

    Raises:
        DataError: No model of the result learns in episodes.
    """
    curves = _returns_of(result)
    if not curves:
        raise DataError("No model of this result learns in episodes, so there are no returns.")
    figure, axes = panels(list(curves), simulated=result.data.summary.simulated, size=(5, 3.3))
    for panel, folds in zip(axes, curves.values(), strict=True):
        for number, curve in enumerate(folds):
            for name, style in (("episode", ".C0"), ("average", "-C1")):
                values = curve[f"{name}_return"]
                episodes = np.arange(1, len(values) + 1)
                panel.plot(episodes, values, style, label=name if number == 0 else "")
        panel.set(xlabel="episode", ylabel="return")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend_beside(panel)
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
        text = (
            "The sum of an episode's rewards. It also depends on which session was played. In the "
            "learning curves, an epoch is an episode, the training loss is that of the Q-values, "
            "and the validation loss is the RMSE of the trace."
        )
        sections.append(Section("Returns", text, figure=plot_returns(result)))
    return sections


def _is_traced(result: Result) -> bool:
    return isinstance(result._scoring, TracedReactionTimes)
