"""A first look at a dataset, and at a decoder's predictions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots import legend_beside, panels, plain
from eegkeras.datasets import Dataset

_MOST_RECORDINGS = 4


def plot_dataset(data: Dataset, channel: str | None = None) -> Figure:
    """Plot each class's mean waveform and spectrum at one channel, and count the examples.

    Args:
        data: The examples. In a regression, they are split at the median label.
        channel: The channel to show; by default the one at which the classes' means differ most.

    Returns:
        A Matplotlib figure with three panels: the waveforms, the spectra, and each subject's number
        of examples by class.

    Raises:
        DataError: The data is empty, or has no such channel.
    """
    return data.plot(channel)


def plot_predictions(table: pd.DataFrame, *, simulated: bool = False) -> Figure:
    """Plot predictions over time, for the first 4 recordings.

    Args:
        table: The rows that `Decoder.predict` or a `Stream` returned.
        simulated: Mark the figure as showing simulated data.

    Returns:
        A Matplotlib figure with a panel for each recording. It shows the class probabilities, or
        the predicted value. Flagged windows are marked along the bottom.
    """
    if "recording" in table:
        recordings = list(table.groupby("recording", sort=False))[:_MOST_RECORDINGS]
    else:
        recordings = [("", table)]
    titles = [str(name) for name, _ in recordings]
    figure, axes = panels(titles, simulated=simulated, size=(9, 2.6), columns=1)

    probabilities = [name for name in table if name.startswith("p_")]
    if len(probabilities) == 2:  # they sum to 1, so one curve says it all
        probabilities = probabilities[1:]
    for panel, (_, rows) in zip(axes, recordings, strict=True):
        for column in probabilities or ["prediction"]:
            panel.plot(
                rows["onset"],
                rows[column],
                ".-",
                linewidth=0.8,
                markersize=3,
                label=plain(panel, column),
            )
        _mark_flagged(panel, rows.loc[rows["rejected"], "onset"])
        panel.set(xlabel="seconds", ylim=(0, 1) if probabilities else None)
        legend_beside(panel)
    return figure


def _mark_flagged(panel: Any, onsets: pd.Series) -> None:
    if onsets.empty:
        return
    heights = np.full(len(onsets), 0.03)  # as a share of the panel's height
    transform = panel.get_xaxis_transform()
    panel.plot(onsets, heights, "|", label="flagged", transform=transform, color="#b00020")
