"""What to bear in mind when reading a protocol's scores."""

from collections.abc import Sequence

import numpy as np
from sklearn.neighbors import NearestNeighbors

from eegkeras._messages import counted
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import FINE_TUNE, Fold
from eegkeras.evaluation._scores import metrics
from eegkeras.recordings._internal import UNKNOWN

TIME_TELLS_THE_LABEL = "The label can be told from the time of recording alone"
# A guess from time alone gets a note if it beats chance by these margins, and also by this many
# standard errors.
_LEAST_EXCESS_ACCURACY = 0.15
_LEAST_CORRELATION = 0.5
_STANDARD_ERRORS = 3
_LARGEST_VARIANCE_OF_A_HIT = 0.25  # p (1 - p) at p = 0.5
# Each person's examples span a time of 0 to 1. With people this far apart on one axis, a person's
# own examples are always nearer than anyone else's.
_PEOPLE_APART = 2.0


def notes_on(data: Dataset, protocol: str, folds: Sequence[Fold]) -> list[str]:
    """Notes for the reader of scores that were measured on this data in these folds."""
    holdout = data._holdout()
    subjects = holdout.subject
    used_rows = []
    for fold in folds:
        used_rows += [fold.train, fold.validation, fold.test]
    used_subjects = set(subjects[np.concatenate(used_rows)])
    notes = holdout.people.doubts(unknown_left_out=UNKNOWN not in used_subjects)
    notes += _notes_on_protocol(protocol, folds)
    calibrated_apart = any(len(fold.calibration) for fold in folds)
    notes += notes_on_preprocessing(data, calibrated_apart=calibrated_apart)

    shares_people = any(set(subjects[fold.train]) & set(subjects[fold.test]) for fold in folds)
    if holdout.label_belongs_to_person(holdout.rows):
        notes.append(_note_on_identity(data.spec, shares_people=shares_people))
        return notes
    if shares_people and protocol == "cross-subject":
        notes.append(
            "The folds given put a person in both training and test, so these scores are not "
            "cross-subject."
        )
    return notes + _notes_on_time(data, folds)


def _notes_on_protocol(protocol: str, folds: Sequence[Fold]) -> list[str]:
    notes = []
    overlapping = sum(fold.overlapping for fold in folds)
    if protocol == "pooled":
        notes.append(
            "The pooled protocol shuffles everyone's trials, so the model has seen the test "
            "people and the trials next to the test trials. This overestimates the score. Over "
            f"all folds, {counted(overlapping, 'training window')} overlapped a test window."
        )
    elif overlapping:
        windows = counted(overlapping, "window")
        in_all = ", counted over all folds" if len(folds) > 1 else ""
        notes.append(
            f"Training left out each window that overlapped a held-out window: {windows}{in_all}."
        )
    if protocol == FINE_TUNE:
        notes.append(
            "The model is tested on each person's last trials, both before and after it is "
            "fine-tuned on their earlier trials."
        )
    return notes


def notes_on_preprocessing(data: Dataset, *, calibrated_apart: bool) -> list[str]:
    """A note for each step that read the test signal."""
    notes = []
    if data.recipe.clean:
        notes.append(
            f"--clean {','.join(data.recipe.clean)} learned from each whole recording, test "
            "windows included. It used no labels."
        )
    if data.recipe.align and not calibrated_apart:
        notes.append(
            f"--align read all the signal of each {data.recipe.align}, test windows included. It "
            f"used no labels. In use, each new {data.recipe.align} needs a calibration recording."
        )
    return notes


def _note_on_identity(spec: Spec, *, shares_people: bool) -> str:
    """The note for a label that belongs to the person, so that knowing who it is tells it."""
    if spec.regression:
        fact = "Each person has one value of the label"
    else:
        fact = "Each person has one class"
    if shares_people:
        return (
            f"{fact} and is in both training and test, so these scores can come from recognising "
            "the person. Use --protocol cross-subject."
        )
    return (
        f"{fact}, so the sample size is the number of people, not of trials. With a person in both "
        "training and test, a model could score well just by recognising them."
    )


def _notes_on_time(data: Dataset, folds: Sequence[Fold]) -> list[str]:
    """One note if the labels can be guessed from the time of recording alone, and else none."""
    labels, guesses = _guesses_from_time(data, folds)
    if len(labels) == 0:
        return []
    if data.spec.regression:
        metric = "r"
        score = metrics.score(labels, guesses[:, None], positive=None)["r"]
        beats_chance = score > max(_LEAST_CORRELATION, _STANDARD_ERRORS / len(labels) ** 0.5)
    else:
        metric = "balanced accuracy"
        one_hot = np.eye(data.labels.max() + 1)[guesses]  # (examples, classes)
        score = metrics.score(labels, one_hot, positive=None)["balanced_accuracy"]
        _, class_sizes = np.unique(labels, return_counts=True)
        n_classes = len(class_sizes)
        standard_error = np.sqrt(np.sum(_LARGEST_VARIANCE_OF_A_HIT / class_sizes)) / n_classes
        excess = score - 1 / n_classes
        beats_chance = excess > max(_LEAST_EXCESS_ACCURACY, _STANDARD_ERRORS * standard_error)
    if not beats_chance:
        return []
    return [
        f"{TIME_TELLS_THE_LABEL} ({metric} {score:.2f}), so slow "
        "drift, or anything else that differs between recordings, may explain these scores."
    ]


def _guesses_from_time(data: Dataset, folds: Sequence[Fold]) -> tuple[np.ndarray, np.ndarray]:
    """The test labels of all folds, and for each the label of the nearest training example in time.

    Where a fold has trained on all the people that it tests, the nearest is the same person's.
    """
    person, time = _person_and_time(data)
    labels = data.labels
    has_label = data.has_label
    test_labels = []
    guesses = []
    for fold in folds:
        train = fold.train[has_label[fold.train]]
        test = fold.test[has_label[fold.test]]
        if len(train) == 0 or len(test) == 0:
            continue
        position = time[:, None]  # (examples, 1)
        if np.isin(person[test], person[train]).all():
            position = position + _PEOPLE_APART * person[:, None]
        neighbours = NearestNeighbors().fit(position[train])
        nearest = neighbours.kneighbors(position[test], n_neighbors=1, return_distance=False)[:, 0]
        test_labels.append(labels[test])
        guesses.append(labels[train[nearest]])
    if not test_labels:
        return np.array([]), np.array([])
    return np.concatenate(test_labels), np.concatenate(guesses)


def _person_and_time(data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """For each example, its person's number, and the share of their examples that came earlier."""
    table = data.metadata.assign(subject=data._holdout().subject)
    table["recording_number"] = table.groupby("recording", sort=False).ngroup()
    in_time_order = table.sort_values(["recording_number", "onset"]).groupby("subject", sort=False)
    share_earlier = in_time_order.cumcount() / in_time_order["onset"].transform("size")
    person = table.groupby("subject").ngroup()
    return person.to_numpy(), share_earlier.sort_index().to_numpy()
