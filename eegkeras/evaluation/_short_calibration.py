"""Testing as in use: each new person is aligned by their first seconds, which are not scored."""

import dataclasses
import math
import numbers
from collections.abc import Sequence

import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import Fold, joined
from eegkeras.errors import DataError

_FLAG = "--calibration-seconds"


def with_short_calibration(data: Dataset, fold: Fold, seconds: float) -> Fold:
    """The fold, with the first seconds of each test subject or session moved out of the test."""
    if not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise DataError(f"{_FLAG} must be a number above 0; got {seconds!r}.")
    if not data.recipe.align:
        raise DataError(f"{_FLAG} says what --align may read. Add --align subject, or drop it.")
    owners = data._owners()
    if set(owners[fold.test]) & set(owners[joined([fold.train, fold.validation])]):
        raise DataError(
            f"{_FLAG} is for a {data.recipe.align} that the model hasn't seen. Use --protocol "
            "cross-subject, or cross-session with --align session."
        )
    holdout = data._holdout()
    calibrating = []
    for owner in np.unique(owners[fold.test]):
        rows = holdout.in_time_order(fold.test[owners[fold.test] == owner])
        in_time = _seconds_until_end(data[rows]) <= seconds + 1e-6
        if not in_time.any() or in_time.all():
            cause, remedy = ("all the signal", "fewer") if in_time.any() else ("no window", "more")
            raise DataError(f"The first {seconds:g} s hold {cause} of {owner}. Give {remedy}.")
        calibrating.append(rows[in_time])
    calibration = joined(calibrating)
    rest = np.setdiff1d(fold.test, calibration)
    test = rest[~holdout.overlapping(rest, calibration)]
    return dataclasses.replace(fold, test=test, calibration=calibration)


def _seconds_until_end(windows: Dataset) -> np.ndarray:
    """For windows in time order, with each recording joined on from its first window."""
    places = windows.metadata
    onsets = places.groupby("recording", sort=False)["onset"]
    within = places["onset"] - onsets.transform("min") + windows.spec.duration
    lengths = within.groupby(places["recording"], sort=False).max()
    return (within + places["recording"].map(lengths.cumsum() - lengths)).to_numpy()


def notes_on_calibration(data: Dataset, folds: Sequence[Fold], seconds: float) -> list[str]:
    owner = data.recipe.align
    notes = [f"Each test {owner} was aligned by its first {seconds:g} s, which were not scored."]
    calibration = data[joined(fold.calibration for fold in folds)]
    labelled = calibration[calibration.has_label]
    labels_of_each = labelled.metadata["label"].groupby(labelled._owners()).nunique()
    if data.spec.classes and (labels_of_each == 1).mean() > 0.5:
        notes.append(
            f"For most {owner}s those seconds hold one class only, which alignment takes for the "
            "average. A calibration should hold all classes."
        )
    return notes
