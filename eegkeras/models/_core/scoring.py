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
        """Check that the data and the protocol suit this scoring.

        The usual scoring accepts any. A subclass raises a `DataError` that says why not.

        Args:
            data: All the examples.
            protocol: The protocol of `evaluate`, or None in `train`.
        """

    def prepared(self, part: Dataset) -> Dataset:
        """Give one part of a split the labels that are learned and scored.

        Args:
            part: The training, validation or test examples.

        Returns:
            The same examples with those labels. The usual scoring returns `part` itself.
        """
        return part

    def recording_scores(self, windows: pd.DataFrame, outputs: np.ndarray) -> dict[str, float]:
        """Score whole recordings. Only a subclass with `whole_recordings` implements this.

        Args:
            windows: The metadata of all windows of the test recordings.
            outputs: The model's output for each of those windows, in the same order.

        Returns:
            The scores `rmse` and `r`, by name.

        Raises:
            NotImplementedError: The subclass doesn't implement it.
        """
        raise NotImplementedError


USUAL_SCORING = Scoring()
