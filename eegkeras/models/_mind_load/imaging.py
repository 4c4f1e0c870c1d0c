"""The scalp images of the two experiments of Ming et al. (2018) as presets, and the default."""

from eegkeras.datasets import Spec
from eegkeras.models._core.parts import PAPER_PRESET, check_preset
from eegkeras.models._core.scalp_images import Imaging, usual_imaging

_MIND_LOAD = Imaging(image_size=32, frame_seconds=0.5, as_published=True)
PRESETS = {
    PAPER_PRESET: _MIND_LOAD,
    "mind-load": _MIND_LOAD,
    "driving": Imaging(image_size=32, frame_seconds=1.0, as_published=True),
}


def imaging_of(preset: str | None, spec: Spec, *, least_side: int) -> Imaging:
    """Return the preset's image size and frame length, or without a preset those for this data.

    `least_side` is that of the smallest image that leaves the network enough after its poolings.
    """
    check_preset(preset, PRESETS)
    return usual_imaging(spec, least_side) if preset is None else PRESETS[preset]
