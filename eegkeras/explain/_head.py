"""Drawing a scalp image on a head."""

from typing import Any

import numpy as np

from eegkeras.layers import Topomap

# The projection puts the nasion and the ears a right angle from the vertex.
_HEAD_RADIUS = np.pi / 2
_OUTLINE = {"color": "#333333", "linewidth": 1}


def draw_on_head(panel: Any, values: np.ndarray, topomap: Topomap, limit: float) -> Any:
    """Draw a `(height, width)` image, coloured within ±`limit`. Returns it, for a colour bar."""
    image = panel.pcolormesh(
        topomap.grid[..., 0],
        topomap.grid[..., 1],
        np.ma.masked_array(values, mask=~topomap.inside),
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
    )
    draw_head(panel)
    panel.plot(*topomap.points.T, ".", color="black", markersize=1.5)
    return image


def draw_head(panel: Any) -> None:
    """Draw the outline of a head from above, with the nose up."""
    # Points are complex numbers x + iy, in units of the head's radius.
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    nose = np.array([-0.14 + 0.99j, 1.15j, 0.14 + 0.99j])
    ear = 1.04 + 0.05 * circle.real + 0.16j * circle.imag
    for line in (circle, nose, ear, -ear):
        panel.plot(_HEAD_RADIUS * line.real, _HEAD_RADIUS * line.imag, **_OUTLINE)
    panel.set_aspect("equal")
    panel.set_axis_off()
