"""Scoring a trained model on other labelled data, and scoring whole recordings."""

import shutil

import numpy as np
import pandas as pd
import pytest
from checkout import FROZEN_V1
from helpers import make_raw, noise, rhythm_dataset, write_edf, write_study
from sklearn import metrics

import eegkeras as ek
from eegkeras.cli import main

RECIPE = {"events": "a,b", "window": (0, 0.5), "band": (1, 30), "verbose": False}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), subjects=5)


@pytest.fixture(scope="module")
def decoder(study):
    data = ek.load(study, subjects="subject1,subject2", include="*session1*", **RECIPE)
    return ek.train(data, "xdawn", verbose=False)


def test_scores_are_those_of_predict_by_scikit_learn(decoder, study):
    others = "subject3,subject4,subject5"
    result = decoder.score(study, subjects=others, verbose=False)
    data = ek.load(study, subjects=others, **RECIPE)
    table, labels = decoder.predict(data), data.metadata["label"]
    (row,) = result.scores.to_dict("records")
    assert row["n_test"] == len(data) and not row["saw_test_signal"]
    assert row["accuracy"] == pytest.approx(metrics.accuracy_score(labels, table["prediction"]))
    assert row["auc"] == pytest.approx(metrics.roc_auc_score(labels, table["p_b"]))
    assert "It speaks for new people." in result.verdict
    pd.testing.assert_frame_equal(decoder.score(data).scores, result.scores)


def test_a_person_of_training_is_named_under_any_spelling(decoder, study, tmp_path):
    shutil.copytree(study / "subject1/session2", tmp_path / "Subject_01/session2")
    with pytest.warns(ek.EEGKerasWarning, match="had these subject ids: Subject_01") as caught:
        result = decoder.score(tmp_path, verbose=False)
    assert len(caught) == 1
    assert result.verdicts["speaks_for"].item() == "these people later"


def test_a_renamed_recording_of_training_is_found_and_gets_no_verdict(decoder, study, tmp_path):
    shutil.copytree(study / "subject1/session1", tmp_path / "subject8")
    shutil.copytree(study / "subject3/session1", tmp_path / "subject9")
    with pytest.warns(ek.EEGKerasWarning, match=r"1 recording of this data: subject8/eeg\.edf\."):
        result = decoder.score(tmp_path, verbose=False)
    assert not result.verdicts["better_than_chance"].item()
    assert "were in training" in result.verdict and result.scores["saw_test_signal"].item()


@pytest.mark.slow
def test_a_fine_tuned_model_remembers_both_trainings(decoder, study):
    own = ek.load(study, subjects="subject3", **RECIPE)
    tuned = ek.fine_tune(decoder, own, epochs=1, verbose=False)
    with pytest.warns(ek.EEGKerasWarning) as caught:
        tuned.score(study, verbose=False)
    assert "ids: subject1, subject2, subject3." in str(caught[-1].message)


def test_data_that_lacks_a_class_keeps_the_models_class_ids(decoder, study):
    only_b = decoder.score(study, subjects="subject4", events="b", verbose=False)
    both = decoder.score(study, subjects="subject4", verbose=False).predictions
    expected = (both.loc[both["label"] == "b", "prediction"] == "b").mean()
    assert only_b.scores["accuracy"].item() == pytest.approx(expected) and expected > 0.8


def test_labels_that_dont_fit_are_refused(decoder, study):
    with pytest.raises(ek.errors.DataError, match=r"doesn't know c\. Its classes are: a, b"):
        decoder.score(study, events="a=a,c=b", verbose=False)
    data = ek.load(study, **RECIPE)
    with pytest.raises(ek.errors.DataError, match="no labels"):
        decoder.score(data._without_labels())
    with pytest.raises(ek.errors.DataError, match="events can't apply"):
        decoder.score(data, events="a")
    with pytest.raises(ek.errors.DataError, match="from_arrays"):
        decoder.score(data.arrays()[0])


def test_regression_has_the_best_constant_as_chance():
    train, _, test = rhythm_dataset(classes=None, subjects=4).split(ratios=(3, 0, 1))
    result = ek.train(train, "riemann", verbose=False).score(test)
    assert result.chance["rmse"].item() == pytest.approx(test.labels.std(), rel=1e-5)
    assert result.scores["rmse"].item() < 0.6 * test.labels.std()


def test_a_calibrated_model_is_scored_with_its_calibration(study):
    data = ek.load(study, subjects="subject1,subject2", align="subject", **RECIPE)
    calibrated = ek.train(data, "xdawn", verbose=False).calibrate(study / "subject3/session1")
    new = study / "subject3/session2"
    result = calibrated.score(new, verbose=False)
    np.testing.assert_allclose(result.predictions["p_b"], calibrated.predict(new)["p_b"], atol=1e-4)
    assert not result.scores["saw_test_signal"].item()


@pytest.mark.slow
def test_a_run_of_the_first_release_is_checked_against_its_source_if_that_is_at_hand():
    decoder, data = ek.Decoder.load(FROZEN_V1 / "eegnet"), ek.load(FROZEN_V1 / "dataset")
    with pytest.warns(ek.EEGKerasWarning, match=r"had these subject ids: sub-01\."):
        decoder.score(data)
    del decoder.run["data"]
    with pytest.warns(ek.EEGKerasWarning, match="doesn't record what it was trained on"):
        result = decoder.score(data)
    assert "It speaks for new people" not in result.verdict


@pytest.mark.slow
def test_command_writes_the_report_beside_the_run(decoder, study, tmp_path, capsys):
    run = tmp_path / "run"
    decoder.save(run)
    assert main(["score", str(run), str(study)]) == 0
    assert "Choose the others with --include" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "run-score/scores.csv")["n_test"].item() == 5 * 2 * 28
    assert "trained on 2 recordings" in (tmp_path / "run-score/report.html").read_text("utf-8")
    assert main(["score", str(run), str(study)]) == 2
    assert main(["score", str(run), str(study), "--out", str(run), "--overwrite"]) == 2


@pytest.mark.slow
def test_whole_recordings_are_scored_where_they_own_the_label(tmp_path):
    for person in range(4):
        for state, gain in {"rest": 1.0, "task": 1.04}.items():
            signal = gain * noise(3, 20 * 128, seed=[person, len(state), int(100 * gain)])
            write_edf(tmp_path / f"in/subject{person}/{state}.edf", signal)
    data = ek.load(
        tmp_path / "in", label_from="rest=*rest*,task=*task*", window=(0, 1), verbose=False
    )
    result = ek.evaluate(data, "riemann", verbose=False)
    means = result.predictions.groupby(["recording", "label"])["p_task"].mean().reset_index()
    hits = (means["p_task"] > 0.5) == (means["label"] == "task")
    assert len(result.recording_predictions()) == 8
    assert result.recording_scores()["accuracy"].item() == pytest.approx(hits.mean())
    assert hits.mean() > result.summary().loc["riemann", "accuracy"]
    ek.explain.write_report(result, tmp_path / "report.html")
    for text in (repr(result), result._repr_html_(), (tmp_path / "report.html").read_text("utf-8")):
        assert "One prediction for each recording" in text


def test_recordings_of_several_labels_are_not_scored_whole(decoder):
    raw = make_raw(noise(3, 1280), events=[(t, "ab"[t % 2]) for t in range(1, 9)])
    result = decoder.score({"someone": raw}, verbose=False)
    assert "a recording" not in repr(result)
    with pytest.raises(ek.errors.DataError, match="changes within a recording"):
        result.recording_scores()
