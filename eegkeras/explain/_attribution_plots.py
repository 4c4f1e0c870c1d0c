"""Plots of spatial patterns and attributions."""

import numpy as np
from matplotlib.figure import Figure

from eegkeras._plots import draw_bars, effects_figure, panels
from eegkeras.datasets import Dataset, Spec
from eegkeras.explain._attribution import WAVEFORM, attributions, spatial_patterns
from eegkeras.explain._head import draw_on_head
from eegkeras.layers import Topomap
from eegkeras.serving import Decoder
from eegkeras.serving._sensitivity import USUAL_WINDOW_COUNT

_FEWEST_FOR_A_MAP = 8
_MOST_OUTPUTS = 6


def _scalp(spec: Spec) -> tuple[list[int], Topomap | None]:
    placed = [row for row, position in enumerate(spec.positions) if position is not None]
    enough = len(placed) >= max(_FEWEST_FOR_A_MAP, spec.n_channels / 2)
    return placed, Topomap([spec.positions[row] for row in placed], 64) if enough else None


def plot_spatial_patterns(decoder: Decoder, data: Dataset, *, seed: int = 0) -> Figure:
    """`spatial_patterns` on the scalp, a row an output; as bars, if there are few electrodes."""
    table, spec = spatial_patterns(decoder, data, seed=seed), decoder.spec
    table = table[table["output"].isin(table["output"].unique()[:_MOST_OUTPUTS])]
    groups = [rows for _, rows in table.groupby(["output", "feature"], sort=False)]
    titles = [
        f"{output}\n" + (f"wave at {time:.2f} s" if feature == WAVEFORM else f"{feature} power")
        for output, feature, time in (rows.iloc[0, :3] for rows in groups)
    ]
    figure, axes = panels(titles, decoder._simulated, (1.75, 2.3), table["feature"].nunique())
    (placed, topomap), limit = _scalp(spec), max(table["r"].abs().max(), 1e-6)
    for panel, rows in zip(axes, groups, strict=True):
        values = rows["r"].to_numpy(np.float32)
        if topomap is None:
            draw_bars(panel, spec.ch_names, values)
            panel.set(xlim=(-limit, limit), xlabel="correlation")
        else:
            pixels = np.asarray(topomap(values[None, None, placed, None]))[0, 0, ..., 0]
            image = draw_on_head(panel, pixels, topomap, limit)
    if topomap is not None:
        figure.colorbar(image, ax=axes, label="correlation", shrink=0.7, pad=0.01)
    return figure


def plot_attributions(
    decoder: Decoder, data: Dataset, *, count: int = USUAL_WINDOW_COUNT, seed: int = 0
) -> Figure:
    """`attributions` of the channels that count most, of time, and of the bands."""
    table = attributions(decoder, data, count=count, seed=seed)
    return effects_figure(table, simulated=decoder._simulated)
