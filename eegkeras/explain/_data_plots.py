"""A first look at a dataset, and at a decoder's predictions."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots import panels, plain
from eegkeras.datasets import Dataset


def plot_dataset(data: Dataset, channel: str | None = None) -> Figure:
    """Each class's mean waveform and spectrum at one channel, and each subject's examples.

    Args:
        data: A regression is parted at its median.
        channel: By default the one at which the classes' means differ most.
    """
    return data.plot(channel)


def plot_predictions(table: pd.DataFrame, *, simulated: bool = False) -> Figure:
    """A table of `Decoder.predict` or of a `Stream` over time, a panel for each of 4 recordings.

    Flagged windows are marked along the bottom.
    """
    groups = (
        list(table.groupby("recording", sort=False))[:4] if "recording" in table else [("", table)]
    )
    figure, axes = panels([str(name) for name, _ in groups], simulated, (9, 2.6), 1)
    columns = [name for name in table if name.startswith("p_")]
    for panel, (_, rows) in zip(axes, groups, strict=True):
        for column in columns[len(columns) == 2 :] or ["prediction"]:
            panel.plot(
                rows["onset"], rows[column], ".-", linewidth=0.8, markersize=3, label=plain(column)
            )
        if len(flagged := rows.loc[rows["rejected"], "onset"]):
            along_axis = {"transform": panel.get_xaxis_transform(), "color": "#b00020"}
            panel.plot(flagged, np.full(len(flagged), 0.03), "|", label="flagged", **along_axis)
        panel.set(xlabel="seconds", ylim=(0, 1) if columns else None)
        panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
