"""`auto` under `--align`: its features recentred for each person, in every way that it is used."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import make_raw, noise

import eegkeras as ek
from eegkeras.errors import DataError, ModelError, RecipeError
from eegkeras.layers._internal import recentring_of

RATE = 64
EVENTS = [(second, "ab"[second % 2]) for second in range(2, 78)]
RECIPE = {"events": "a,b", "window": (0, 1), "band": (2, 30)}


def person(number, gains=(1, 1, 1)):
    """A 10 Hz rhythm is stronger in `b`. Its usual level, and the noise's colour, are their own."""
    rng = np.random.default_rng(number)
    signal = noise(3, 80 * RATE, seed=number)
    signal += rng.uniform(-0.9, 0.9) * np.roll(signal, 1, axis=1)
    level = 5 * 1.6 ** (number % 4)
    for second, name in EVENTS:
        wave = np.sin(2 * np.pi * 10 * np.arange(RATE) / RATE + rng.uniform(0, 7))
        signal[0, second * RATE :][:RATE] += level * (1 + (name == "b")) * wave
    return make_raw(np.array(gains)[:, None] * signal, RATE, EVENTS)


PEOPLE = {f"s{number}": person(number) for number in range(4)}


@pytest.fixture(scope="module")
def aligned():
    return ek.load(PEOPLE, align="subject", **RECIPE)


@pytest.fixture(scope="module")
def decoder(aligned):
    return ek.train(aligned)


def accuracy(table):
    return np.mean((table["prediction"] == "b") == (table["onset"].round() % 2 == 1))


def test_a_calibrated_models_features_are_the_persons_z_scores(decoder):
    model = decoder.calibrate(person(7)).model
    windows = ek.load(person(7), recipe=decoder.recipe).arrays()[0]
    z_scores = np.asarray(tf.keras.Model(model.inputs[0], recentring_of(model).output)(windows))
    features = np.asarray(tf.keras.Model(model.inputs[0], recentring_of(model).input)(windows))
    usual_mean, _, usual_count = np.asarray(recentring_of(model).usual)
    # The training data's mean counts as some of the person's windows.
    centre = (features.sum(axis=0) + usual_count * usual_mean) / (len(features) + usual_count)
    found, scale = np.asarray(recentring_of(model).statistics)
    np.testing.assert_allclose((found - centre) / scale, 0, atol=0.05)
    assert np.median(np.abs(z_scores.mean(axis=0))) < 0.1
    assert np.median(z_scores.std(axis=0)) == pytest.approx(1, abs=0.1)
    layer = recentring_of(decoder.model)
    np.testing.assert_array_equal(layer.statistics, layer.usual[:2])  # the original is as it was


def test_recordings_datasets_and_their_parts_are_predicted_alike(decoder, aligned):
    expected = decoder.predict(PEOPLE)["p_b"]
    np.testing.assert_allclose(decoder.predict(aligned)["p_b"], expected, atol=1e-4)
    some = np.random.default_rng(0).permutation(len(aligned))[:9]
    np.testing.assert_allclose(decoder.predict(aligned[some])["p_b"], expected[some], atol=1e-4)
    with pytest.warns(ek.EEGKerasWarning, match="not recentred"):
        of_array = decoder.predict(aligned.arrays()[0])
    assert not np.allclose(of_array["p_b"], expected, atol=0.01)


@pytest.mark.slow
def test_it_is_saved_streamed_and_exported(decoder, tmp_path):
    calibration, later = person(9).crop(0, 30), person(9).crop(30)
    decoder.calibrate(calibration).save(tmp_path / "run")
    calibrated = ek.Decoder.load(tmp_path / "run")
    expected = calibrated.predict(later)["p_b"]
    np.testing.assert_allclose(calibrated.predict(later, stream=True)["p_b"], expected, atol=1e-3)

    own, anyones = (
        tf.saved_model.load(str(folder)).signatures
        for folder in (tmp_path / "run/saved_model/1", decoder.export(tmp_path / "serving"))
    )
    facts = anyones["describe"]()
    signal = person(9).get_data(units="uV").astype("float32")

    def cut(seconds):
        starts = RATE * np.array(seconds) + int(facts["first_sample"])
        return np.stack([signal[:, start:][:, : int(facts["raw_n_times"])] for start in starts])

    eeg = cut(range(35, 45))
    np.testing.assert_allclose(
        own["serve_raw"](eeg=eeg)["probabilities"][:, 1], expected[5:15], atol=1e-3
    )
    of_person = anyones["calibrate"](eeg=cut(range(2, 30)))
    for_batch = {name: np.repeat(value, 10, axis=0) for name, value in of_person.items()}
    found = anyones["serve_recentred"](eeg=eeg, **for_batch)["probabilities"][:, 1]
    np.testing.assert_allclose(found, expected[5:15], atol=0.02)
    plain = anyones["serve_raw"](eeg=eeg, alignment=for_batch["alignment"])["probabilities"][:, 1]
    assert not np.allclose(plain, found, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "riemann"])
def test_an_adapting_stream_needs_no_calibration_and_outgrows_a_stale_one(model, aligned):
    trained = ek.train(aligned, model)
    offline = trained.predict(person(5))
    adapted = trained.predict(person(5), stream=True, adapt=600)
    assert np.abs(adapted["p_b"] - offline["p_b"])[-20:].mean() < 0.05

    stale = trained.calibrate(person(4, gains=(0.3, 2, 1)))
    fixed, following = (stale.predict(person(5), stream=True, adapt=s) for s in (None, 15))
    assert accuracy(following[-30:]) > max(0.75, accuracy(fixed[-30:]) + 0.15)


def test_an_adapting_stream_starts_anew_and_learns_nothing_from_a_dead_channel(decoder):
    stream = ek.Stream(decoder, stride=1, adapt=20)
    signal = person(5).get_data(units="uV")[:, : 12 * RATE]
    first = stream.push(signal)
    stream.reset()
    stream.push(signal * [[1], [0], [1]])
    stream.flush()
    np.testing.assert_allclose(
        stream.push(signal)["p_b"].dropna(), first["p_b"].dropna(), atol=1e-5
    )


def test_adapting_is_refused_where_it_means_nothing(decoder):
    with pytest.raises(RecipeError, match="Add stream=True"):
        decoder.predict(person(5), adapt=30)
    with pytest.raises(ModelError, match="trained with align="):
        ek.Stream(ek.train(ek.load(PEOPLE["s0"], **RECIPE), "riemann"), adapt=30)


def test_a_short_calibration_is_scored_as_it_would_be_served(aligned):
    folds = [(["s0", "s1"], ["s2"], ["s3"])]
    result = ek.evaluate(aligned, "auto", folds=folds, calibration_seconds=20, verbose=False)
    assert result.predictions["onset"].tolist() == list(range(22, 78))
    assert not result.scores["saw_test_signal"].any() and "first 20 s" in str(result)

    subject = aligned.metadata["subject"]
    trained = ek.train(aligned[subject < "s2"], validation=aligned[subject == "s2"])
    opening = PEOPLE["s3"].copy().set_annotations(PEOPLE["s3"].annotations[:20])
    served = trained.calibrate(opening).predict(PEOPLE["s3"])
    np.testing.assert_allclose(result.predictions["p_b"], served["p_b"][20:], atol=1e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"calibration_seconds": 0.5}, "hold no window of s"),
        ({"calibration_seconds": 500}, "all the signal of s"),
        ({"calibration_seconds": -1}, "above 0"),
        ({"calibration_seconds": 9, "protocol": "within-subject"}, "hasn't seen"),
        ({"calibration_seconds": 9, "protocol": "fine-tune"}, "not for fine-tuning"),
    ],
)
def test_a_calibration_that_cant_be_is_refused(aligned, keywords, message):
    with pytest.raises(DataError, match=message):
        ek.evaluate(aligned, "riemann", verbose=False, **keywords)


def test_a_calibration_needs_aligned_data():
    with pytest.raises(DataError, match="Add align="):
        ek.evaluate(ek.load(PEOPLE, **RECIPE), "riemann", calibration_seconds=9)


def test_a_calibration_of_one_class_gets_a_note(aligned):
    in_halves = aligned._with_labels((aligned.metadata["onset"] > 40).to_numpy(int))
    result = ek.evaluate(in_halves, "riemann", folds=2, calibration_seconds=10, verbose=False)
    assert "one class only" in str(result)


@pytest.mark.parametrize("numbers", [False, True])
def test_aligning_away_a_persons_label_gets_a_warning(numbers):
    person_of_row = np.arange(96) // 12
    y = person_of_row * 7.5 if numbers else person_of_row % 2
    recipe = ek.Recipe(align="subject")
    data = ek.from_arrays(noise(96, 3, 64), y, sfreq=64, subject_ids=person_of_row, recipe=recipe)
    with pytest.warns(ek.EEGKerasWarning, match="Drop align="):
        assert recentring_of(ek.train(data).model) is None
    with pytest.warns(ek.EEGKerasWarning, match="Drop align="):
        ek.evaluate(data, "riemann", folds=2, verbose=False)


@pytest.mark.slow
def test_fine_tuning_recentres_for_the_new_person(decoder):
    new = ek.load(person(7), recipe=decoder.recipe)
    tuned = ek.fine_tune(decoder, new, epochs=1, validation=new[:0], verbose=False)
    expected = recentring_of(decoder.calibrate(person(7)).model).statistics
    np.testing.assert_allclose(recentring_of(tuned.model).statistics, expected, atol=1e-3)
    assert accuracy(tuned.predict(person(7))) > 0.85
