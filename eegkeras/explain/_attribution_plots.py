"""Plots of spatial patterns and attributions."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots import draw_bars, effects_figure, panels
from eegkeras.datasets import Dataset, Spec
from eegkeras.explain._attribution import WAVEFORM, attributions, spatial_patterns
from eegkeras.explain._head import draw_on_head
from eegkeras.layers import Topomap
from eegkeras.serving import Decoder
from eegkeras.serving._internal import USUAL_WINDOW_COUNT

_FEWEST_ELECTRODES_FOR_A_MAP = 8
_MAP_PIXELS = 64
_MOST_OUTPUTS = 6


def plot_spatial_patterns(decoder: Decoder, data: Dataset, *, seed: int = 0) -> Figure:
    """Plot `spatial_patterns` as scalp maps, or as bars if few electrodes have a position.

    Args:
        decoder: Any model.
        data: Examples, preprocessed like the model's training data.
        seed: Chooses the windows, where there are over 2,048.

    Returns:
        A Matplotlib figure with a row for each of the first 6 outputs, and a column for the
        waveform and for each band's power.

    Raises:
        DataError: There are under two examples, or their channels, rate or window differ from the
            model's.
    """
    spec = decoder.spec
    table = spatial_patterns(decoder, data, seed=seed)
    shown_outputs = table["output"].unique()[:_MOST_OUTPUTS]
    table = table[table["output"].isin(shown_outputs)]
    patterns = [rows for _, rows in table.groupby(["output", "feature"], sort=False)]
    figure, axes = panels(
        [_title(pattern) for pattern in patterns],
        simulated=decoder._simulated,
        size=(1.75, 2.3),
        columns=table["feature"].nunique(),
    )

    placed = [channel for channel, position in enumerate(spec.positions) if position is not None]
    topomap = _topomap_if_enough(spec, placed)
    limit = max(table["r"].abs().max(), 1e-6)
    for panel, pattern in zip(axes, patterns, strict=True):
        panel.title.set_fontsize(9)  # so that long class names of neighbouring panels don't touch
        correlations = pattern["r"].to_numpy(np.float32)
        if topomap is None:
            draw_bars(panel, spec.ch_names, correlations)
            panel.set(xlim=(-limit, limit), xlabel="correlation")
        else:
            batch = correlations[None, None, placed, None]  # (1, 1 frame, channels, 1 band)
            pixels = np.asarray(topomap(batch))[0, 0, ..., 0]  # (height, width)
            image = draw_on_head(panel, pixels, topomap, limit)
    if topomap is not None:
        figure.colorbar(image, ax=axes, label="correlation", shrink=0.7, pad=0.01)
        figure.set_layout_engine("constrained", rect=(0, 0, 0.98, 1))  # or the label is cut off
    return figure


def _title(pattern: pd.DataFrame) -> str:
    row = pattern.iloc[0]
    if row["feature"] == WAVEFORM:
        return f"{row['output']}\nwave at {row['time']:.2f} s"
    return f"{row['output']}\n{row['feature']} power"


def _topomap_if_enough(spec: Spec, placed: list[int]) -> Topomap | None:
    """A scalp map of the channels that have a position, or None if too few have one."""
    if len(placed) < max(_FEWEST_ELECTRODES_FOR_A_MAP, spec.n_channels / 2):
        return None
    return Topomap([spec.positions[channel] for channel in placed], size=_MAP_PIXELS)


def plot_attributions(
    decoder: Decoder, data: Dataset, *, count: int = USUAL_WINDOW_COUNT, seed: int = 0
) -> Figure:
    """Plot `attributions`: how much the output depends on each channel, time and band.

    Args:
        decoder: Any model.
        data: Examples, preprocessed like the model's training data.
        count: The most windows to use.
        seed: Chooses the windows.

    Returns:
        A Matplotlib figure with three panels: the 12 channels of the largest effect, time, and the
        bands.

    Raises:
        DataError: `count` or the number of examples is under 2, or the data's channels, rate or
            window differ from the model's.
    """
    table = attributions(decoder, data, count=count, seed=seed)
    return effects_figure(table, simulated=decoder._simulated)
