"""What to bear in mind when reading a protocol's scores."""

from collections.abc import Sequence

import numpy as np
from sklearn.neighbors import NearestNeighbors

from eegkeras._messages import counted
from eegkeras.datasets import Dataset
from eegkeras.datasets._splits import FINE_TUNE, Fold
from eegkeras.evaluation._scores import metrics
from eegkeras.recordings._identity import UNKNOWN

TIME_TELLS_THE_LABEL = "The label can be told from the time of recording alone"
_LEAST_EXCESS = 0.15  # over chance
_LEAST_CORRELATION = 0.5
_STANDARD_ERRORS = 3


def notes_on(data: Dataset, protocol: str, folds: Sequence[Fold]) -> list[str]:
    holdout = data._holdout()
    overlapping = sum(fold.overlapping for fold in folds)
    used = np.concatenate([rows for f in folds for rows in (f.train, f.validation, f.test)])
    notes = holdout.people.doubts(unknown_left_out=UNKNOWN not in set(holdout.subject[used]))
    if protocol == "pooled":
        notes.append(
            "The pooled protocol shuffles everyone's trials, so the model has seen the test "
            "people and the trials next to the test trials. This flatters it. Over all folds, "
            f"{counted(overlapping, 'training window')} overlapped a test window."
        )
    elif overlapping:
        notes.append(
            f"Over all folds, {counted(overlapping, 'window')} overlapped a held-out window and "
            "so stayed out of training."
        )
    if protocol == FINE_TUNE:
        notes.append(
            "Each person's last trials are the test, both before and after fine-tuning on their "
            "earlier ones."
        )
    if data.recipe.clean:
        notes.append(
            f"--clean {','.join(data.recipe.clean)} learned from each whole recording, test "
            "windows included, though never from a label."
        )
    if data.recipe.align:
        notes.append(
            f"--align read all the signal of each {data.recipe.align}, test windows included, "
            "though never a label. In use, each new one needs a calibration recording."
        )
    shared = any(set(holdout.subject[f.train]) & set(holdout.subject[f.test]) for f in folds)
    if holdout.label_belongs_to_person(holdout.rows):
        fact = "Each person has one class"
        if data.spec.regression:
            fact = "Each person has a number of their own"
        return [*notes, fact + (_IDENTITY_MEASURED if shared else _IDENTITY_KEPT_OUT)]
    if shared and protocol == "cross-subject":
        notes.append("The folds given put a person in both training and test: not cross-subject.")
    return notes + _time_alone(data, folds)


_IDENTITY_MEASURED = (
    " and is in both training and test, so these scores can come from recognising the person. "
    "Use cross-subject."
)
_IDENTITY_KEPT_OUT = (
    ", so the people, and not the trials, are the sample. Any split that puts a person on both "
    "sides would measure identity."
)


def _time_alone(data: Dataset, folds: Sequence[Fold]) -> list[str]:
    """Give each test example the label of the training example that is nearest in time."""
    table = data.metadata.assign(subject=data._holdout().subject)
    table["order"] = table.groupby("recording", sort=False).ngroup()
    in_order = table.sort_values(["order", "onset"]).groupby("subject", sort=False)
    progress = (in_order.cumcount() / in_order["onset"].transform("size")).sort_index()
    # A person's own examples are always nearer than anyone else's.
    person, labels, known = (
        2.0 * table.groupby("subject").ngroup().to_numpy(),
        data.labels,
        data.has_label,
    )
    truths, guesses = [], []
    for fold in folds:
        train, test = fold.train[known[fold.train]], fold.test[known[fold.test]]
        if not len(train) or not len(test):
            continue
        times = (progress.to_numpy() + person * np.isin(person[test], person[train]).all())[:, None]
        nearest = NearestNeighbors().fit(times[train]).kneighbors(times[test], 1)[1][:, 0]
        truths.append(labels[test])
        guesses.append(labels[train[nearest]])
    if not truths:
        return []
    truth, guess = np.concatenate(truths), np.concatenate(guesses)
    if data.spec.regression:
        value, name = metrics.score(truth, guess[:, None], None)["r"], "r"
        telling = value > max(_LEAST_CORRELATION, _STANDARD_ERRORS / len(truth) ** 0.5)
    else:
        counts = np.unique(truth, return_counts=True)[1]
        value = metrics.score(truth, np.eye(labels.max() + 1)[guess], None)["balanced_accuracy"]
        error = np.sqrt(np.sum(0.25 / counts)) / len(counts)
        telling, name = (
            value - 1 / len(counts) > max(_LEAST_EXCESS, _STANDARD_ERRORS * error),
            "balanced accuracy",
        )
    note = (
        f"{TIME_TELLS_THE_LABEL} ({name} {value:.2f}), so slow "
        "drift, or anything else that differs between recordings, may explain these scores."
    )
    return [note] * bool(telling)
