"""The scalp images of the two experiments of Ming et al. (2018) as presets, and the default."""

import dataclasses

from eegkeras.datasets import Spec
from eegkeras.models._core.parts import check_preset
from eegkeras.models._core.scalp_images import DEFAULT_IMAGING, Imaging

_PRESETS = {
    "mind-load": Imaging(image_size=32, frame_seconds=0.5),
    "driving": Imaging(image_size=32, frame_seconds=1.0),
}
# An image of 8 × 8 has three pixels for each of the 21 electrodes of the 10-20 system, and takes a
# quarter of the work of the usual size.
_SMALL_SIDE = 8
_MOST_ELECTRODES_ON_A_SMALL_IMAGE = 21


def imaging_of(preset: str | None, spec: Spec, *, least_side: int) -> Imaging:
    """Return the preset's image size and frame length, or without a preset those for this cap.

    `least_side` is that of the smallest image that leaves the network enough after its poolings.
    """
    check_preset(preset, _PRESETS)
    if preset is not None:
        return _PRESETS[preset]
    if spec.n_channels <= _MOST_ELECTRODES_ON_A_SMALL_IMAGE and least_side <= _SMALL_SIDE:
        return dataclasses.replace(DEFAULT_IMAGING, image_size=_SMALL_SIDE)
    return DEFAULT_IMAGING
