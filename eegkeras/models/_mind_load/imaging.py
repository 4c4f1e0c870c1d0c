"""The scalp images of the two experiments of Ming et al. (2018), as presets."""

from eegkeras.models._core.parts import check_preset
from eegkeras.models._core.scalp_images import DEFAULT_IMAGING, Imaging

_PRESETS = {
    "mind-load": Imaging(image_size=32, frame_seconds=0.5),
    "driving": Imaging(image_size=32, frame_seconds=1.0),
}


def imaging_of(preset: str | None) -> Imaging:
    """Return the preset's image size and frame length, or the defaults without a preset."""
    check_preset(preset, _PRESETS)
    return DEFAULT_IMAGING if preset is None else _PRESETS[preset]
