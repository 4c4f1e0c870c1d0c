"""Plots of what a DNC has learned. Each returns a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegkeras._plots import ShownFigure, mark_simulated, panels
from eegkeras.explain._families.dnc_probe import MemoryWeights, Probe, feature_maps, memory_weights
from eegkeras.explain._head import draw_on_head
from eegkeras.serving import Decoder


def plot_feature_maps(
    decoder: Decoder, windows: np.ndarray | None = None, *, draws: int = 1, seed: int = 0
) -> Figure:
    """Plot the first DNC's `feature_maps`, averaged over the windows or the draws of noise.

    Args:
        decoder: Its model must have a DNC on scalp images, such as `stacked-dnc`.
        windows: The input, `(windows, channels, times)` in microvolts. By default it is the probe
            of Ming et al. (2018): one white-noise image, shown at every frame.
        draws: How many noise images. Every second one is the negative of the one before.
        seed: Seeds the noise.

    Returns:
        A Matplotlib figure with a head for each map, seen from above with the nose up.

    Raises:
        ModelError: The model has no DNC, or its first DNC has no maps of the scalp.
        DataError: The windows don't have the model's shape, `draws` is under 1, or `seed` is
            negative.
    """
    # (height, width, maps)
    maps = feature_maps(decoder, windows, draws=draws, seed=seed).mean(axis=0)
    topomap = Probe(decoder).topomap
    assert topomap  # feature_maps has refused a model without one
    titles = [f"map {number}" for number in range(1, maps.shape[-1] + 1)]
    figure, axes = panels(titles, simulated=decoder._simulated, size=(2.1, 2.1))
    limit = np.abs(maps[topomap.inside]).max() or 1
    for index, panel in enumerate(axes):
        image = draw_on_head(panel, maps[:, :, index], topomap, limit)
    figure.colorbar(image, ax=axes, shrink=0.6, label="activation")
    return figure


def plot_memory(decoder: Decoder, window: np.ndarray | None = None, *, seed: int = 0) -> Figure:
    """Plot `memory_weights`: where each DNC wrote and read at each frame of one window.

    Args:
        decoder: Its model must have a `DNCCell`.
        window: The input, `(channels, times)` in microvolts; by default white noise, as in
            `feature_maps`.
        seed: Seeds the noise.

    Returns:
        A Matplotlib figure with a row for each DNC, and a panel for its write head and each read
        head.

    Raises:
        ModelError: The model has no DNC.
        DataError: The window doesn't have the model's shape, or `seed` is negative.
    """
    dncs = memory_weights(decoder, window, seed=seed)
    most_read_heads = max(dnc.read.shape[1] for dnc in dncs)
    columns = 1 + most_read_heads  # the write head comes first
    figure = ShownFigure(figsize=(0.9 + 1.8 * columns, 2.6 * len(dncs)), layout="constrained")
    grid = figure.subplots(len(dncs), columns, squeeze=False, sharey="row")
    for number, (dnc, row) in enumerate(zip(dncs, grid, strict=True), start=1):
        image = _draw_heads(row, dnc)
        row[0].set_ylabel(f"slot of DNC {number}")
        figure.colorbar(image, ax=row, label="weight")
    if decoder._simulated:
        mark_simulated(figure)
    return figure


def _draw_heads(row: np.ndarray, dnc: MemoryWeights) -> Any:
    """Draw one DNC's heads into a row of panels. Returns an image, for the colour bar."""
    heads = [dnc.write, *dnc.read.swapaxes(0, 1)]  # each (steps, slots)
    steps, slots = dnc.write.shape
    extent = (0.5, steps + 0.5, slots + 0.5, 0.5)  # so that both axes count from 1
    # Weights spread over many slots are all small, and would vanish on a scale up to 1.
    colours = {"cmap": "Blues", "vmin": 0, "vmax": np.max(heads) or 1}
    for index, (weights, panel) in enumerate(zip(heads, row, strict=False)):
        image = panel.imshow(weights.T, extent=extent, aspect="auto", **colours)
        panel.set_title("write head" if index == 0 else f"read head {index}", fontsize=11)
        panel.set_xlabel("frame")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    for unused in row[len(heads) :]:
        unused.set_axis_off()
    return image
