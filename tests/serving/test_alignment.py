"""Euclidean alignment: in datasets, in prediction, and served."""

import json

import numpy as np
import pytest
import scipy.linalg
import tensorflow as tf
from helpers import make_raw, noise

import eegkeras as ek
from eegkeras.errors import ModelError

EVENTS = [(second, "ab"[second % 2]) for second in range(2, 58)]


def person(number):
    """The same source, seen through a cap of their own."""
    sources = noise(4, 60 * 64, seed=number)
    for second, name in EVENTS:
        sources[0, second * 64 :][:64] *= 1 + (name == "b")
    cap = np.diag(np.random.default_rng(number).permutation([0.3, 0.6, 1.5, 3])) + 0.05
    return make_raw(cap @ sources, 64, EVENTS)


PEOPLE = {f"s{number}": person(number) for number in range(4)}
RECIPE = {"events": "a,b", "window": (0, 1), "band": (2, 25)}


@pytest.fixture(scope="module")
def aligned():
    return ek.load(PEOPLE, align="subject", **RECIPE)


@pytest.fixture(scope="module")
def decoder(aligned):
    return ek.train(aligned, "riemann")


def test_each_subject_is_whitened_by_their_own_mean_covariance(aligned):
    X = ek.load(PEOPLE["s1"], **RECIPE).arrays()[0]
    covariance = np.mean([np.cov(window, bias=True) for window in X], axis=0)
    ridge = 1e-3 * np.trace(covariance) / 4 * np.eye(4)
    expected = 10 * np.linalg.inv(scipy.linalg.sqrtm(covariance + ridge)) @ X
    found = aligned[aligned.metadata["subject"] == "s1"].arrays()[0]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_it_helps_across_subjects_and_is_flagged(aligned):
    plain, result = (
        ek.evaluate(d, "riemann", verbose=False) for d in (ek.load(PEOPLE, **RECIPE), aligned)
    )
    assert result.scores["accuracy"].mean() > 0.95 > plain.scores["accuracy"].mean()
    assert result.scores["saw_test_signal"].all() and not plain.scores["saw_test_signal"].any()
    assert "align=" in str(result)


def test_prediction_aligns_each_person_as_the_dataset_does(decoder, aligned):
    np.testing.assert_allclose(
        decoder.predict(PEOPLE)["p_b"], decoder.predict(aligned)["p_b"], atol=1e-4
    )


@pytest.mark.slow
def test_it_is_served_after_a_calibration(decoder, tmp_path):
    calibration, later = person(9).crop(0, 30), person(9).crop(30)
    with pytest.raises(ModelError, match="calibrate"):
        ek.Stream(decoder)
    decoder.calibrate(calibration).save(tmp_path / "run")
    calibrated = ek.Decoder.load(tmp_path / "run")
    expected = calibrated.predict(later)["p_b"]
    assert not np.allclose(expected, decoder.predict(later)["p_b"], atol=1e-3, equal_nan=True)
    np.testing.assert_allclose(calibrated.predict(later, stream=True)["p_b"], expected, atol=1e-4)

    general = decoder.export(tmp_path / "serving")
    facts = json.loads((general / "assets/eegkeras.json").read_text())

    def cut(seconds):
        signal = person(9).get_data(units="uV").astype("float32")
        return np.stack(
            [
                signal[:, 64 * s + facts["first_sample"] :][:, : facts["raw_n_times"]]
                for s in seconds
            ]
        )

    own, anyones = (
        tf.saved_model.load(str(f)).signatures for f in (tmp_path / "run/saved_model/1", general)
    )
    alignment = anyones["calibrate"](eeg=cut(range(2, 30)))["alignment"]
    np.testing.assert_allclose(alignment[0], calibrated.alignment, rtol=0.01, atol=0.005)
    given = anyones["serve_raw"](eeg=cut([35]), alignment=calibrated.alignment[None])
    for answer in (own["serve_raw"](eeg=cut([35])), given):
        assert answer["probabilities"].numpy()[0, 1] == pytest.approx(expected[5], abs=1e-4)
