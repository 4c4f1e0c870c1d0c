"""Scores, and what they would be without any information from the EEG."""

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score, roc_auc_score

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError

CLASSIFICATION = ("accuracy", "balanced_accuracy", "auc", "f1")
REGRESSION = ("rmse", "r")

# With one number each, two people correlate at about 1 or -1, whatever is predicted.
_FEWEST_PEOPLE_FOR_R = 3


def too_few_people_for_r(examples: pd.DataFrame) -> bool:
    """Whether each `subject` has a single `label`, and they are too few for a correlation."""
    labels_a_person = examples.groupby("subject")["label"].nunique()
    return len(labels_a_person) < _FEWEST_PEOPLE_FOR_R and bool((labels_a_person <= 1).all())


def metric_names(spec: Spec) -> tuple[str, ...]:
    return REGRESSION if spec.regression else CLASSIFICATION


def positive_class(data: Dataset, asked: str | None) -> str | None:
    """The class whose F1 is given: as asked, or the rarer of two. None unless there are two."""
    classes = list(data.spec.classes or ())
    if asked is None:
        if len(classes) != 2:
            return None
        counts = np.bincount(data.labels[data.has_label], minlength=2)
        return classes[0] if counts[0] < counts[1] else classes[1]
    if len(classes) != 2:
        raise DataError("--positive is for two classes; with more, f1 is a macro average. Drop it.")
    if str(asked) not in classes:
        raise DataError(
            f"--positive: there is no class {asked!r}.{suggestion(str(asked), classes)} "
            f"The classes are: {listing(classes)}."
        )
    return str(asked)


def score(labels: np.ndarray, outputs: np.ndarray, positive: int | None) -> dict[str, float]:
    """The score by each metric. One that isn't defined is NaN.

    Of examples of one class, only the accuracy is defined; of examples of one value, only the RMSE.

    Args:
        labels: `(examples,)`: class ids, or floats for a regression.
        outputs: `(examples, classes or 1)`.
        positive: The id of the class whose AUC and F1 are given; or None for macro averages.
    """
    if labels.dtype.kind == "f":
        return _regression_scores(labels, outputs[:, 0].astype(float))
    return _classification_scores(labels, outputs, positive)


def _regression_scores(labels: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    both_vary = np.ptp(labels) > 0 and np.ptp(predicted) > 0
    r = float(np.corrcoef(labels, predicted)[0, 1]) if both_vary else np.nan
    return {"rmse": _rmse(labels, predicted), "r": r}


def _classification_scores(
    labels: np.ndarray, probabilities: np.ndarray, positive: int | None
) -> dict[str, float]:
    predicted = probabilities.argmax(axis=1)
    accuracy = float(np.mean(predicted == labels))
    present = np.unique(labels)
    if len(present) < 2:
        return dict.fromkeys(CLASSIFICATION, np.nan) | {"accuracy": accuracy}
    recalls = [np.mean(predicted[labels == class_id] == class_id) for class_id in present]
    auc_classes = present if positive is None else [positive]
    aucs = [
        roc_auc_score(labels == class_id, probabilities[:, class_id]) for class_id in auc_classes
    ]
    f1_classes = None if positive is None else [positive]
    f1 = f1_score(labels, predicted, labels=f1_classes, average="macro", zero_division=np.nan)
    return {
        "accuracy": accuracy,
        "balanced_accuracy": float(np.mean(recalls)),
        "auc": float(np.mean(aucs)),
        "f1": float(f1),
    }


def _rmse(labels: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.sqrt(np.mean((predicted - labels) ** 2)))


def score_numbers(examples: pd.DataFrame, outputs: np.ndarray) -> dict[str, float]:
    """The scores of a regression, for examples with a `label` and a `subject`.

    Unlike in `score`, `r` is NaN also where the people are too few for it.
    """
    scores = score(examples["label"].to_numpy(float), outputs, positive=None)
    if too_few_people_for_r(examples):
        scores["r"] = np.nan
    return scores


def chance(
    labels: np.ndarray, training_labels: np.ndarray, positive: int | None
) -> dict[str, float]:
    """The score of a guess that ignores the EEG. Each metric gets the guess that suits it.

    Accuracy: always the commonest class. F1: always the positive class, or with more than two,
    each as often as it occurs. RMSE: the training mean.
    """
    if labels.dtype.kind == "f":
        return {"rmse": _rmse(labels, training_labels.mean()), "r": 0.0}
    n_classes = len(np.union1d(labels, training_labels))
    counted = labels
    if np.ptp(labels) == 0:
        # No guess can know which class a fold of one class holds, as where it is one patient.
        counted = np.concatenate([labels, training_labels])
    if positive is None:
        f1 = 1 / n_classes
    else:
        f1 = f1_of_always_positive(float(np.mean(labels == positive)))
    return {
        "accuracy": float(np.bincount(counted).max() / len(counted)),
        "balanced_accuracy": 1 / n_classes,
        "auc": 0.5,
        "f1": f1,
    }


def f1_of_always_positive(share_positive: float) -> float:
    """The F1 of always guessing the positive class: its precision is this share, its recall 1."""
    return 2 * share_positive / (1 + share_positive)
