"""Scores, and what they would be without any information from the EEG."""

import numpy as np
import pandas as pd
from sklearn import metrics

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError

CLASSIFICATION = ("accuracy", "balanced_accuracy", "auc", "f1")
REGRESSION = ("rmse", "r")


def too_few_people_for_r(examples: pd.DataFrame) -> bool:
    """With a number each, two people correlate at about 1 or -1, whatever is predicted."""
    numbers = examples.groupby("subject")["label"].nunique()
    return len(numbers) < 3 and bool((numbers <= 1).all())


def metric_names(spec: Spec) -> tuple[str, ...]:
    return REGRESSION if spec.regression else CLASSIFICATION


def positive_class(data: Dataset, asked: str | None) -> str | None:
    """The class whose F1 is given: as asked, or the rarer of two."""
    classes = list(data.spec.classes or ())
    if asked is None:
        if len(classes) != 2:
            return None
        counts = np.bincount(data.labels[data.has_label], minlength=2)
        return classes[0 if counts[0] < counts[1] else 1]
    if len(classes) != 2:
        raise DataError("--positive is for two classes; with more, f1 is a macro average. Drop it.")
    if str(asked) not in classes:
        raise DataError(
            f"--positive: there is no class {asked!r}.{suggestion(str(asked), classes)} "
            f"The classes are: {listing(classes)}."
        )
    return str(asked)


def score(labels: np.ndarray, outputs: np.ndarray, positive: int | None) -> dict[str, float]:
    """Scores of `(examples, classes or 1)` outputs. One that isn't defined is NaN.

    Of examples of one class, only the accuracy is defined; of examples of one value, only the RMSE.
    """
    if labels.dtype.kind == "f":
        predicted = outputs[:, 0].astype(float)
        varies = np.ptp(labels) > 0 and np.ptp(predicted) > 0
        return {
            "rmse": float(np.sqrt(np.mean((predicted - labels) ** 2))),
            "r": float(np.corrcoef(labels, predicted)[0, 1]) if varies else np.nan,
        }
    predicted, present = outputs.argmax(axis=1), np.unique(labels)
    accuracy = float(np.mean(predicted == labels))
    if len(present) < 2:
        return dict.fromkeys(CLASSIFICATION, np.nan) | {"accuracy": accuracy}
    scored = present if positive is None else [positive]
    aucs = [metrics.roc_auc_score(labels == c, outputs[:, c]) for c in scored]
    f1_classes = None if positive is None else [positive]
    f1 = metrics.f1_score(
        labels, predicted, labels=f1_classes, average="macro", zero_division=np.nan
    )
    return {
        "accuracy": accuracy,
        "balanced_accuracy": float(
            np.mean([np.mean(predicted[labels == c] == c) for c in present])
        ),
        "auc": float(np.mean(aucs)),
        "f1": float(f1),
    }


def score_numbers(examples: pd.DataFrame, outputs: np.ndarray) -> dict[str, float]:
    """`score` of a regression, for examples with a `label` and a `subject`."""
    scores = score(examples["label"].to_numpy(float), outputs, None)
    return scores | {"r": np.nan} if too_few_people_for_r(examples) else scores


def chance(
    labels: np.ndarray, training_labels: np.ndarray, positive: int | None
) -> dict[str, float]:
    """The score of a guess that ignores the EEG. Each metric gets the guess that suits it.

    Accuracy: always the commonest class. F1: always the positive class, or with more than two,
    each as often as it occurs. RMSE: the training mean.
    """
    if labels.dtype.kind == "f":
        return {"rmse": float(np.sqrt(np.mean((labels - training_labels.mean()) ** 2))), "r": 0.0}
    n_classes = len(np.union1d(labels, training_labels))
    share = np.mean(labels == positive)
    # No guess can know which class a fold of one class holds, as where it is one patient.
    counted = labels if np.ptp(labels) else np.concatenate([labels, training_labels])
    return {
        "accuracy": float(np.bincount(counted).max() / len(counted)),
        "balanced_accuracy": 1 / n_classes,
        "auc": 0.5,
        "f1": 1 / n_classes if positive is None else float(2 * share / (1 + share)),
    }
