"""The verdict: what it says, for whom, and how often it is wrong."""

import html
import itertools

import numpy as np
import pytest
import scipy.stats
from helpers import noise, untrained_decoder

import eegkeras as ek
from eegkeras.evaluation._scores.chance_tests import Stretches, p_between_people, p_within_units
from eegkeras.runs._train_and_test import train_and_test

QUIET = {"verbose": False}


def study(y, people, effect=0.0, level=0.0, **ids):
    """`level` is added to each window, and says nothing of its label."""
    y = np.asarray(y)
    X = noise(len(y), 2, 4) + (effect * y + level)[:, None, None]
    return ek.from_arrays(X, y, sfreq=4, subject_ids=np.arange(len(y)) * people // len(y), **ids)


def trials(count):
    return np.random.default_rng(0).permutation(count) % 2


def verdict(data, protocol, **how):
    result = ek.evaluate(data, "svm", protocol, **how, **QUIET)
    assert str(result).startswith(result.verdict)
    return result.verdicts.loc["svm"], result.verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "people", "unit", "speaks_for", "words"),
    [
        ("cross-subject", 6, "people", "new people", "It speaks for new people."),
        ("cross-subject", 2, "blocks of time", "the people tested", "too few to stand for new"),
        ("within-subject", 2, "blocks of time", "these people later", "not for new people"),
    ],
)
def test_an_effect_is_found_and_noise_is_not(protocol, people, unit, speaks_for, words):
    found, text = verdict(study(trials(240), people, effect=10), protocol)
    assert found["better_than_chance"] and (found["unit"], found["speaks_for"]) == (
        unit,
        speaks_for,
    )
    assert text.startswith("Verdict: svm is better than chance") and words in text
    found, text = verdict(study(trials(240), people), protocol)
    assert not found["better_than_chance"] and "is not shown to be better than chance" in text


@pytest.mark.parametrize("labels", [np.arange(12) % 2, np.linspace(0, 3, 12)])
def test_a_label_of_the_person_is_tested_over_people(labels):
    found, _ = verdict(study(np.repeat(labels, 10), 12, effect=20), "cross-subject", folds=3)
    assert found["better_than_chance"] and (found["unit"], found["n_units"]) == ("people", 12)


def test_many_windows_of_few_people_prove_nothing():
    data = study(np.repeat([0, 1, 0, 1], 50), 4, effect=50)
    found, text = verdict(data, "cross-subject")
    assert not found["better_than_chance"] and "4 people are too few" in text


def test_recognising_a_recording_is_not_better_than_chance():
    recordings = np.arange(320) // 20
    offsets = 60 * np.random.default_rng(1).normal(size=16)[recordings]
    data = study(recordings % 2, 8, level=offsets, recording_ids=recordings)
    for protocol, reason in (("within-subject", "too seldom"), ("pooled", "not independent")):
        result = ek.evaluate(data, "svm", protocol, folds=2, **QUIET)
        assert result.summary().loc["svm", "balanced_accuracy"] > 0.55
        assert "is not shown" in result.verdict and reason in result.verdict


def test_a_number_that_only_drifts_with_the_signal_is_not_better_than_chance():
    time = np.linspace(0, 1, 200)
    result = ek.evaluate(study(time, 1, level=100 * time), "svm", "within-subject", **QUIET)
    assert np.corrcoef(result.predictions["label"], result.predictions["prediction"])[0, 1] > 0.6
    assert not result.verdicts.loc["svm", "better_than_chance"]


def test_several_models_are_corrected_for():
    data = study(trials(240), 6, effect=5)
    alone = ek.evaluate(data, "svm", **QUIET).verdicts["p"].item()
    twice = ek.evaluate(data, {"a": "svm", "b": "svm"}, **QUIET)
    assert list(twice.verdicts["p"]) == pytest.approx([2 * alone] * 2)
    assert "corrected for 2 models" in twice.verdict


def test_over_many_stretches_it_is_students_test_of_partial_correlations():
    rng, time = np.random.default_rng(0), np.arange(400)
    labels = rng.normal(size=(5, 400))
    outputs = rng.uniform(0, 0.8, (5, 1)) * labels + rng.normal(size=(5, 400)) + time / 50
    correlations = [
        np.corrcoef(*(v - np.polyval(np.polyfit(time, v, 1), time) for v in pair))[0, 1]
        for pair in zip(labels, outputs, strict=True)
    ]
    units = [Stretches(a[:, None], b[:, None]) for a, b in zip(labels, outputs, strict=True)]
    expected = scipy.stats.ttest_1samp(correlations, 0, alternative="greater")
    assert p_within_units(units, cross_validated=False) == pytest.approx(expected.pvalue)
    halved = scipy.stats.t.sf(expected.statistic / 2**0.5, 4)
    assert p_within_units(units, cross_validated=True) == pytest.approx(halved)


def test_between_people_it_is_the_mann_whitney_test():
    y = np.arange(20) < 5
    scores = np.random.default_rng(0).normal(size=20) + y
    expected = scipy.stats.mannwhitneyu(scores[y], scores[~y], alternative="greater").pvalue
    found = p_between_people(y[:, None], scores[:, None], cross_validated=False)
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("people", [2, 3, 4, 5, 6, 8])
def test_people_who_each_toss_a_coin_seldom_pass(people):
    """With a recording a class, a person is either right or wrong. These are all the outcomes."""
    labels = np.array([[0.0], [1.0]])
    passed = [
        p_within_units([Stretches(labels, s * labels) for s in signs], cross_validated=False) < 0.05
        for signs in itertools.product((-1, 1), repeat=people)
    ]
    assert np.mean(passed) <= 0.05 and any(passed) == (people >= 5)


@pytest.mark.slow
def test_report_opens_with_it_and_explain_repeats_it(tmp_path):
    y = trials(240)
    X = noise(240, 2, 8) + 30 * y[:, None, None] * np.hanning(8)
    data = ek.from_arrays(X, y, sfreq=8)
    decoder, result = train_and_test(data, "xdawn", **QUIET)
    assert "xdawn is better than chance" in result.verdict
    ek.explain.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index(html.escape(result.verdict)) < page.index("<h2>")
    assert "Verdict" in result._repr_html_()

    ek.explain.write_explanation(decoder, tmp_path / "tested.html", data[:16])
    assert "xdawn is better than chance" in (tmp_path / "tested.html").read_text(encoding="utf-8")
    untested = untrained_decoder(data, "mlp")
    ek.explain.write_explanation(untested, tmp_path / "untested.html", data[:16])
    assert "is not shown to be" in (tmp_path / "untested.html").read_text(encoding="utf-8")

    _, result = train_and_test(data, "xdawn", ratios="8:2:0", **QUIET)
    assert "not shown to be better than chance: no test data" in result.verdict
