"""Scores where a fold lacks a class or holds one value, against scikit-learn's."""

import numpy as np
import pytest
from helpers import noise
from sklearn import metrics

import eegkeras as ek
from eegkeras.runs._train_and_test import train_and_test

QUIET = {"verbose": False}


def people_with(labels, windows=10):
    """Each person has an offset of their own, which says nothing of their label."""
    people = np.repeat(np.arange(len(labels)), windows)
    X = noise(len(people), 2, 8) + noise(len(labels), 2, 1, seed=1)[people]
    return ek.from_arrays(X, np.asarray(labels)[people], sfreq=8, subject_ids=people)


def test_unequal_groups_left_out_in_turn():
    result = ek.evaluate(people_with(["ill"] * 9 + ["well"] * 3), "svm", **QUIET)
    y, predicted = result.predictions["label"], result.predictions["prediction"]
    assert list(result.summary().loc["svm"]) == pytest.approx(
        [
            metrics.accuracy_score(y, predicted),
            metrics.balanced_accuracy_score(y, predicted),
            metrics.roc_auc_score(y == "well", result.predictions["p_well"]),
            metrics.f1_score(y, predicted, pos_label="well"),
        ]
    )
    assert list(result.summary().loc["chance"]) == pytest.approx([0.75, 0.5, 0.5, 0.4])
    assert result.scores[["balanced_accuracy", "auc", "f1"]].isna().all(axis=None)
    assert "biased below chance" in str(result) and "folds=K" in str(result)
    assert "±" not in str(result)


def test_folds_that_lack_one_class_of_three():
    result = ek.evaluate(people_with([0] * 6 + [1] * 4 + [2] * 2), "svm", folds=4, **QUIET)
    y, predicted = result.predictions["label"], result.predictions["prediction"]
    assert list(result.summary().loc["svm", ["balanced_accuracy", "f1"]]) == pytest.approx(
        [
            metrics.balanced_accuracy_score(y, predicted),
            metrics.f1_score(y, predicted, average="macro"),
        ]
    )
    assert "A class is missing from 2 folds" in str(result)


def test_within_people_each_persons_folds_are_pooled_apart():
    mostly_zero = np.tile([0] * 16 + [0, 1] * 8, 2)
    y, people = np.concatenate([mostly_zero, 1 - mostly_zero]), np.arange(128) // 64
    data = ek.from_arrays(noise(128, 2, 8), y, sfreq=8, subject_ids=people)
    result = ek.evaluate(data, "svm", "within-subject", folds=4, **QUIET)
    own = [
        metrics.balanced_accuracy_score(rows["label"], rows["prediction"])
        for _, rows in result.predictions.groupby("subject")
    ]
    assert list(result.subject_scores()["balanced_accuracy"]) == pytest.approx(own)
    assert result.summary().loc["svm", "balanced_accuracy"] == pytest.approx(np.mean(own))


@pytest.mark.slow
def test_a_number_of_the_person_left_out_in_turn(tmp_path):
    ages = np.random.default_rng(0).uniform(20, 70, 8)
    result = ek.evaluate(people_with(ages), "svm", **QUIET)
    y, predicted = result.predictions["label"], result.predictions["prediction"]
    assert list(result.summary().loc["svm"]) == pytest.approx(
        [metrics.root_mean_squared_error(y, predicted), y.corr(predicted)]
    )
    mean_of_others = (ages.sum() - ages) / 7
    assert result.summary().loc["chance", "rmse"] == pytest.approx(
        metrics.root_mean_squared_error(ages, mean_of_others),
        rel=0.02,  # the mean of the training labels leaves validation out
    )
    means = predicted.groupby(result.predictions["subject"]).mean()
    assert list(result.person_scores().loc["svm"]) == pytest.approx(
        [metrics.root_mean_squared_error(ages, means), np.corrcoef(ages, means)[0, 1]]
    )
    assert "the sample size is the number of people" in str(result)
    ek.explain.write_report(result, tmp_path / "report.html")
    assert "One prediction for each person" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_two_test_people_give_no_correlation():
    ages = np.random.default_rng(0).uniform(20, 70, 12)
    _, result = train_and_test(people_with(ages), "riemann", **QUIET)
    assert result.protocol == "cross-subject" and result.predictions["subject"].nunique() == 2
    assert np.isnan(result.summary().loc["riemann", "r"])
    assert "2 people are too few" in result.verdict
