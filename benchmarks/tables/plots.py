"""The manual's pictures of measured results."""

from matplotlib.figure import Figure
from stored import read

_CURVES = {"each class": "From the start of each class", "first": "The person's first seconds"}
_LEVELS = {"whole": ("All of the person's signal", "--"), "none": ("No alignment", ":")}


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


PLOTS = {"calibration.png": calibration}
