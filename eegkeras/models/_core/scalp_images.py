"""Band power as a sequence of scalp images."""

import dataclasses
from typing import Any

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.layers._internal import Bands
from eegkeras.models._core.band_features import (
    SHORT_FRAME_SECONDS,
    band_features,
    fixed_by_the_data,
    frame_width,
    usual_frame_seconds,
    with_offsets,
)

# Each halving of the side leaves a quarter of the work. About 40 of an 8 × 8 image's pixels lie on
# the scalp.
_SMALL_SIDE = 8
_MOST_ELECTRODES_ON_A_SMALL_IMAGE = 32
USUAL_SIDE = 16


@dataclasses.dataclass(frozen=True)
class Imaging:
    """How a window becomes a sequence of scalp images.

    Attributes:
        as_published: Whether the images show the papers' band power, or our default features.
    """

    image_size: int
    frame_seconds: float
    as_published: bool


def usual_imaging(spec: Spec, least_side: int = _SMALL_SIDE) -> Imaging:
    """Our default. `least_side` is that of the smallest image that suits the network's poolings."""
    is_small = spec.n_channels <= _MOST_ELECTRODES_ON_A_SMALL_IMAGE and least_side <= _SMALL_SIDE
    side = _SMALL_SIDE if is_small else USUAL_SIDE
    return Imaging(side, usual_frame_seconds(spec), as_published=False)


def min_times_for_images(spec: Spec, frames: int = 1) -> int:
    return frames * frame_width(spec, SHORT_FRAME_SECONDS)


def scalp_images(
    eeg: Any,
    spec: Spec,
    model: str,
    *,
    defaults: Imaging,
    image_size: int | None,
    frame_seconds: float | None,
    bands: Bands | None,
    noise: float | None,
    fewest_frames: int = 1,
) -> Any:
    """Cut the window into frames, and draw each frame's scaled band power on the scalp.

    `model` is the name for error messages. An option that is None is taken from `defaults`.

    Returns:
        `(batch, frames, size, size, maps)`. A pixel of 0 stands for the middle of the training
        data, and pixels outside the scalp are 0.
    """
    if spec.bands and frame_seconds is not None:
        raise fixed_by_the_data(spec)
    as_published = defaults.as_published
    size = defaults.image_size if image_size is None else image_size
    topomap = topomap_for(spec, size, as_published=as_published)
    features = band_features(
        eeg,
        spec,
        model,
        as_published=as_published,
        frame_seconds=defaults.frame_seconds if frame_seconds is None else frame_seconds,
        bands=bands,
        coupled=True,
        fewest_frames=fewest_frames,
    )
    return topomap(with_offsets(features, spec, noise, as_published=as_published))


def topomap_for(spec: Spec, size: int, *, as_published: bool) -> layers.Topomap:
    return layers.Topomap(
        spec.positions, size, ch_names=spec.ch_names, even=not as_published, name="topomap"
    )
