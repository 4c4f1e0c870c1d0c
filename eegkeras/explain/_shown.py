"""What each part of an explanation is given."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from eegkeras.datasets import Dataset
from eegkeras.serving import Decoder


@dataclasses.dataclass(frozen=True)
class Shown:
    """The model that is explained, and the data that it is shown on.

    Attributes:
        decoder: The model.
        data: Examples to show it on, if any are at hand.
        recording: The one recording that the user named, if they did.
        recipe_changes: The user's changes to the recipe, for that recording.
        seed: Seeds the choice of windows, the noise and t-SNE.
    """

    decoder: Decoder
    data: Dataset | None
    recording: Any
    recipe_changes: Mapping[str, Any]
    seed: int
