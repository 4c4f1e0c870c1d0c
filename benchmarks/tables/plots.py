"""The manual's pictures of measured results."""

import textwrap

from accuracy_tables import AUTO, PEERS, TASKS
from matplotlib.figure import Figure
from stored import read

_CURVES = {"each class": "From the start of each class", "first": "The person's first seconds"}
_LEVELS = {"whole": ("All of the person's signal", "--"), "none": ("No alignment", ":")}
_LABELLED_BELOW = (
    "time-bins",
    "tangent-space",
    "braindecode-shallow",
)  # or their names would collide


def calibration() -> Figure:
    by_task = read("calibration").groupby("task")
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (task, results) in zip(figure.subplots(1, len(by_task)), by_task, strict=True):
        scores = results.set_index("method")["score"]
        for start, label in _CURVES.items():
            curve = scores.filter(like=start).rename(lambda name: int(name.split()[-1]))
            axes.plot(curve.sort_index(), "o-", label=label)
        for method, (label, style) in _LEVELS.items():
            axes.axhline(scores[method], color="0.3", linestyle=style, label=label)
        axes.set(title=task, xlabel="Calibration (s)", xlim=0)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Balanced accuracy")
    lines = figure.axes[0].lines
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines), frameon=False)
    return figure


def accuracy_and_time() -> Figure:
    """A point for each method that ran on all tasks, and a line for the best peer of each task."""
    runs = read("accuracy")
    scores, seconds = (
        runs.pivot_table(column, "method", "task")[list(TASKS)].dropna()
        for column in ("score", "seconds")
    )
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for method, name in {**PEERS, AUTO: "eegkeras: auto"}.items():
        if method not in scores.index:
            continue
        point = seconds.loc[method].sum(), scores.loc[method].mean()
        colour = "C3" if method == AUTO else "C0" if "braindecode" in method else "0.35"
        axes.plot(*point, "o", color=colour, markersize=10 if method == AUTO else 7)
        is_below = method in _LABELLED_BELOW
        axes.annotate(
            textwrap.fill(name, 20),
            point,
            (0, -8 if is_below else 8),
            textcoords="offset points",
            ha="center",
            va="top" if is_below else "bottom",
            color=colour,
            fontsize=9,
        )
    best = runs[runs["method"].isin(PEERS)].groupby("task")["score"].max().mean()
    axes.axhline(best, color="0.5", linestyle="--", linewidth=1)
    on_left = axes.get_yaxis_transform()
    title = "The best peer of each task, chosen by its test score"
    axes.text(0.01, best + 0.003, title, transform=on_left, color="0.35", fontsize=9)
    axes.set(xscale="log", xlabel="Seconds for all eight tasks, on one CPU core")
    axes.set_ylabel("Mean score (balanced accuracy or AUC)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.margins(x=0.18, y=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


PLOTS = {"calibration.png": calibration, "accuracy-and-time.png": accuracy_and_time}
