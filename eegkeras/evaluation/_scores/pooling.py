"""Scoring folds together, where one by itself lacks a class or holds a single value."""

import numpy as np
import pandas as pd

from eegkeras._messages import counted
from eegkeras.datasets import Spec
from eegkeras.evaluation._scores import metrics

_MODEL_FOR_EACH_PERSON = ("within-subject", "cross-session", "fine-tune")


def incomplete_folds(predictions: pd.DataFrame, spec: Spec) -> int:
    """How many folds lack a class that others have, or have no correlation to measure."""
    folds = predictions.groupby("fold")
    distinct = folds["label"].nunique()
    if spec.classes:
        return int((distinct < max(2, predictions["label"].nunique())).sum())
    return sum(distinct[fold] < 2 or metrics.too_few_people_for_r(rows) for fold, rows in folds)


def pooled_by(predictions: pd.DataFrame, protocol: str) -> list[str]:
    """The columns that set apart the groups in which folds are pooled.

    Where each person has models of their own, pooling everyone would reward a model for knowing
    which labels are common for its person.
    """
    one_person_a_fold = predictions.groupby("fold")["subject"].nunique().max() == 1
    return ["subject"] if protocol in _MODEL_FOR_EACH_PERSON and one_person_a_fold else []


def pooled_chance(
    predictions: pd.DataFrame, by_fold: pd.DataFrame, groups: list[str], positive: str | None
) -> pd.Series:
    """The chance level of pooled scores, from that of each fold."""
    levels = []
    for _, rows in predictions.assign(everyone=0).groupby(groups or "everyone"):
        of_examples = by_fold.loc[rows["fold"]]
        level = of_examples.mean()
        if "rmse" in level:
            level["rmse"] = np.sqrt(np.mean(of_examples["rmse"] ** 2))
        elif rows["label"].nunique() > 1:
            shares = rows["label"].value_counts(normalize=True)
            level["accuracy"] = shares.max()
            if positive is not None:
                level["f1"] = 2 * shares[positive] / (1 + shares[positive])
        levels.append(level)
    return pd.DataFrame(levels).mean()


def pooling_notes(predictions: pd.DataFrame, spec: Spec, protocol: str) -> list[str]:
    if not (count := incomplete_folds(predictions, spec)):
        return []
    folds = counted(count, "fold")
    if not spec.classes:
        fact = f"r is not defined in {folds} of one value or of under three people"
    elif len(spec.classes) == 2:
        fact = f"AUC is not defined in {folds} of one class, nor are balanced accuracy and F1"
    else:
        fact = f"A class is missing from {folds}"
    if predictions["fold"].nunique() == 1:
        return [f"{fact}. Hold out more with --ratios, or test on everyone with evaluate."]
    if pooled_by(predictions, protocol):
        whose, remedy = "each person's folds", "Fewer --folds may put every label into each."
    else:
        whose = "all folds"
        remedy = "Use --folds K, with K small enough for each fold to hold the range of labels."
    return [
        f"{fact}, so the scores are those of {whose} pooled. Pooled leave-one-out scores are "
        "biased below chance, since training always lacks what is held out. " + remedy
    ]
