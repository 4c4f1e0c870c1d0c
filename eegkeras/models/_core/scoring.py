"""How a model's labels are prepared, and its outputs scored."""

import dataclasses
from typing import ClassVar

import numpy as np
import pandas as pd

from eegkeras.datasets import Dataset


@dataclasses.dataclass(frozen=True)
class Scoring:
    """The usual way: labels stay as they are, and each labelled example is scored by itself.

    A model whose publication does otherwise names a subclass in its `Entry`. Every model of an
    evaluation is then scored that way, so that they can be compared.

    Attributes:
        whole_recordings: Whether `recording_scores` scores all windows of the test recordings, with
            a label or without. Chance is then the best constant for the test data.
        notes: Sentences that a result shows to explain its scores.
    """

    whole_recordings: ClassVar[bool] = False
    notes: ClassVar[tuple[str, ...]] = ()

    def check(self, data: Dataset, protocol: str | None = None) -> None:
        """Raise an error if this data, or this protocol of testing, doesn't suit."""

    def prepared(self, part: Dataset) -> Dataset:
        """Return one part of a split, with the labels that are learned and scored."""
        return part

    def recording_scores(self, windows: pd.DataFrame, outputs: np.ndarray) -> dict[str, float]:
        """Return `rmse` and `r` by name. Only a subclass with `whole_recordings` needs this.

        Args:
            windows: The metadata of all windows of the test recordings.
            outputs: The model's output for each of them.
        """
        raise NotImplementedError


USUAL_SCORING = Scoring()
