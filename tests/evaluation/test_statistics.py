"""Scores by subject, intervals, paired tests, caveats, and how the report shows them."""

import html

import numpy as np
import pytest
import scipy.stats
from helpers import noise, rhythm_dataset
from sklearn import metrics

import eegkeras as ek

MARKUP = ["<script>alert(1)</script>", "$a$ & <b>"]
QUIET = {"verbose": False}


@pytest.fixture(scope="module")
def result():
    y = np.random.default_rng(0).permutation(280) % 2
    X = noise(280, 2, 8) + 5 * y[:, None, None] * np.hanning(8)
    subjects = [f"<i>{row // 40}</i>" for row in range(280)]
    data = ek.from_arrays(X, np.array(MARKUP)[y], sfreq=8, subject_ids=subjects)
    return ek.evaluate(data, ["svm", "smlr", "riemann"], folds=3, **QUIET)


def test_subjects_of_one_fold_are_scored_apart(result):
    scores = result.subject_scores().set_index(["model", "subject"])
    assert len(scores) == 21
    for key, rows in result.predictions.groupby(["model", "subject"]):
        expected = metrics.roc_auc_score(rows["label"] == MARKUP[0], rows[f"p_{MARKUP[0]}"])
        assert scores.loc[key, "auc"] == pytest.approx(expected)


def test_intervals_and_tests_are_scipys(result):
    auc = result.subject_scores().pivot(index="subject", columns="model", values="auc")
    interval = result.intervals().set_index(["model", "metric"]).loc["svm", "auc"]
    assert (interval["low"], interval["high"]) == pytest.approx(
        scipy.stats.ttest_1samp(auc["svm"], 0).confidence_interval()
    )
    tests = result.comparisons().sort_values("p")
    for test in tests.itertuples():
        difference = (auc[test.model] - auc[test.other]).round(12)
        assert (test.difference, test.p) == pytest.approx(
            (difference.mean(), scipy.stats.wilcoxon(difference).pvalue)
        )
    a, b, c = tests["p"]
    assert list(tests["p_holm"]) == pytest.approx(
        np.minimum([3 * a, max(3 * a, 2 * b), max(3 * a, 2 * b, c)], 1)
    )
    assert not any("time of recording" in note for note in result.notes)


@pytest.mark.slow
def test_markup_stays_text_in_report_and_notebook(result, tmp_path):
    ek.explain.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        f"<h2>{title}</h2>" in page for title in ("Subjects", "Comparisons", "What was dropped")
    )
    for shown in (page, result.data._repr_html_()):
        assert html.escape(MARKUP[0]) in shown and "<script" not in shown and "<i>" not in shown
    assert "chance" in result._repr_html_()
    assert all(thing.plot()._repr_png_().startswith(b"\x89PNG") for thing in (result, result.data))


@pytest.mark.slow
def test_where_the_label_is_the_persons(tmp_path):
    subjects = np.arange(160) // 20
    y = subjects % 2
    data = ek.from_arrays(noise(160, 2, 8) + 3 * y[:, None, None], y, sfreq=8, subject_ids=subjects)
    result = ek.evaluate(data, "svm", **QUIET)
    rows = result.predictions
    assert result.scores["auc"].isna().all()
    assert result.summary().loc["svm", "auc"] == pytest.approx(
        metrics.roc_auc_score(rows["label"] == "1", rows["p_1"])
    )
    means = rows.groupby("subject")["p_1"].mean()
    assert result.person_scores().loc["svm", "accuracy"] == np.mean(
        (means > 0.5) == (np.arange(8) % 2)
    )
    assert "by recognising them" in str(result) and "pooled" in str(result)
    ek.explain.write_report(result, tmp_path / "report.html")
    assert "One prediction for each person" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["within-subject", "cross-subject", "pooled"])
@pytest.mark.parametrize("in_blocks", [True, False])
def test_class_that_time_tells_is_called_out(protocol, in_blocks):
    y = np.arange(240) // 60 % 2 if in_blocks else np.random.default_rng(0).permutation(240) % 2
    data = ek.from_arrays(noise(240, 1, 4), y, sfreq=8, subject_ids=np.arange(240) // 120)
    assert (
        "time of recording alone" in str(ek.evaluate(data, "svm", protocol, **QUIET))
    ) == in_blocks


def test_chance_does_not_know_the_class_of_a_held_out_person():
    data = rhythm_dataset(48, subjects=6)
    people = data.metadata["subject"]
    labels = [int(name[1:]) % 2 for name in people]
    data = ek.from_arrays(data.arrays()[0], labels, sfreq=64, subject_ids=people)
    result = ek.evaluate(data, "svm", "cross-subject", verbose=False)
    assert result.summary().loc["chance", "accuracy"] == pytest.approx(0.5, abs=0.11)
