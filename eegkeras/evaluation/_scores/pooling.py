"""Scoring folds together, where one by itself lacks a class or holds a single value."""

import numpy as np
import pandas as pd

from eegkeras._messages import counted
from eegkeras.datasets import Spec
from eegkeras.evaluation._scores import metrics

NEW_DATA = "new data"  # the protocol of a model that is scored on data from elsewhere
# The protocols that train models for each person apart.
_MODEL_FOR_EACH_PERSON = ("within-subject", "cross-session", "fine-tune")


def incomplete_folds(predictions: pd.DataFrame, spec: Spec) -> int:
    """How many folds lack a class that others have, or have no correlation to measure."""
    folds = predictions.groupby("fold")
    n_labels = folds["label"].nunique()
    if spec.classes:
        n_needed = max(2, predictions["label"].nunique())
        return int((n_labels < n_needed).sum())
    return sum(n_labels[fold] < 2 or metrics.too_few_people_for_r(rows) for fold, rows in folds)


def pooled_by(predictions: pd.DataFrame, protocol: str) -> list[str]:
    """`["subject"]` if each person's folds are pooled apart, and `[]` if all folds are pooled.

    Where each person has models of their own, pooling everyone would reward a model for knowing
    which labels are common for its person.
    """
    one_person_a_fold = predictions.groupby("fold")["subject"].nunique().max() == 1
    return ["subject"] if protocol in _MODEL_FOR_EACH_PERSON and one_person_a_fold else []


def pooled_chance(
    predictions: pd.DataFrame, by_fold: pd.DataFrame, groups: list[str], positive: str | None
) -> pd.Series:
    """The chance level of pooled scores, by metric.

    Args:
        predictions: `Result.predictions`.
        by_fold: `Result.chance`, the chance level of each fold.
        groups: What `pooled_by` returned.
        positive: The class whose F1 is given, if there are two.
    """
    pools = [rows for _, rows in predictions.groupby(groups)] if groups else [predictions]
    levels = [_chance_of_pool(rows, by_fold, positive) for rows in pools]
    return pd.DataFrame(levels).mean()


def _chance_of_pool(rows: pd.DataFrame, by_fold: pd.DataFrame, positive: str | None) -> pd.Series:
    of_examples = by_fold.loc[rows["fold"]]  # so that a fold counts by its number of examples
    level = of_examples.mean()
    if "rmse" in level:
        level["rmse"] = np.sqrt(np.mean(of_examples["rmse"] ** 2))
    elif rows["label"].nunique() > 1:
        shares = rows["label"].value_counts(normalize=True)
        level["accuracy"] = shares.max()
        if positive is not None:
            level["f1"] = metrics.f1_of_always_positive(shares[positive])
    return level


def pooling_notes(predictions: pd.DataFrame, spec: Spec, protocol: str) -> list[str]:
    """One note that says why folds are pooled, or none if each can be scored by itself."""
    count = incomplete_folds(predictions, spec)
    if count == 0:
        return []
    folds = counted(count, "fold")
    if not spec.classes:
        fact = f"r is not defined in {folds} of one value or of under three people"
    elif len(spec.classes) == 2:
        fact = f"AUC is not defined in {folds} of one class, nor are balanced accuracy and F1"
    else:
        fact = f"A class is missing from {folds}"
    if predictions["fold"].nunique() == 1:
        if protocol == NEW_DATA:
            return [f"{fact}. Score data that holds the range of labels."]
        return [f"{fact}. Hold out more with --ratios, or test on everyone with evaluate."]
    if pooled_by(predictions, protocol):
        whose = "each person's folds"
        remedy = "Fewer --folds may put every label into each."
    else:
        whose = "all folds"
        remedy = "Use --folds K, with K small enough for each fold to hold the range of labels."
    return [
        f"{fact}, so the scores are those of {whose} pooled. Pooled leave-one-out scores are "
        "biased below chance, since training always lacks what is held out. " + remedy
    ]
