"""`EEGClassifier` and `EEGRegressor`. The references are `ek.train` and `ek.evaluate`."""

import inspect
import pickle

import mne
import numpy as np
import pytest
import sklearn
from helpers import CHANNELS, noise, rhythm_dataset
from mne.decoding import Scaler
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    cross_val_predict,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from small_models import ENTRIES, SMALL, data_for

import eegkeras as ek
from eegkeras.errors import DataError, ModelError
from eegkeras.estimators import _base

NAMES = CHANNELS[:4]
DATA = rhythm_dataset(60)
X, Y = DATA.arrays()
SUBJECTS = DATA.metadata["subject"].to_numpy(str)
# One of each kind: a network in stages, an ensemble, and a model that is no Keras model.
IN_EVERY_RUN = {("autoencoder", "regression"), ("auto", "classification"), ("svm", "regression")}


def as_epochs(trials=X, names=NAMES, sfreq=64, types="eeg", tmin=-0.25):
    info = mne.create_info(list(names), sfreq, types)
    return mne.EpochsArray(trials * 1e-6, info, tmin=tmin, verbose="error")


def riemann(**params):
    return ek.EEGClassifier("riemann", **{"sfreq": 64, "ch_names": NAMES} | params)


@pytest.fixture(scope="module")
def of_epochs():
    return ek.EEGClassifier("riemann").fit(as_epochs(), Y)


def every_model():
    for entry in ENTRIES:
        for task in entry.tasks:
            mark = pytest.mark.slow if (entry.name, task) in IN_EVERY_RUN else None
            # The one task is enough: the tests of the models try each on both.
            if mark or task == entry.tasks[0]:
                marks = mark or pytest.mark.exhaustive
                yield pytest.param(entry, task, marks=marks, id=f"{entry.name}-{task}")


@pytest.mark.filterwarnings("ignore::eegkeras.EEGKerasWarning")
@pytest.mark.parametrize(("entry", "task"), list(every_model()))
def test_every_model_fits_predicts_and_pickles(entry, task):
    data = data_for(entry, task, count=48)
    trials, labels = data[data.has_label].arrays()
    options = SMALL.get(entry.name, {}) | {
        "auto": {"networks": False},
        "san": {"adversarial_steps": 5},
    }.get(entry.name, {})
    kind = ek.EEGClassifier if task == "classification" else ek.EEGRegressor
    estimator = kind(entry.name, data.spec.sfreq, data.spec.ch_names, options=options, epochs=1)
    if task == "classification":
        labels = np.array(["7hz", "10hz"])[labels]
    predicted = estimator.fit(trials, labels).predict(trials)
    assert predicted.shape == labels.shape
    assert (estimator.decoder_ is not None) == entry.can_be_saved
    again = pickle.loads(pickle.dumps(estimator))
    if task == "classification":
        probabilities = estimator.predict_proba(trials)
        np.testing.assert_allclose(probabilities.sum(axis=1), 1)
        np.testing.assert_allclose(again.predict_proba(trials), probabilities, atol=1e-4)
    else:
        assert np.isfinite(predicted).all()
        np.testing.assert_allclose(again.predict(trials), predicted, rtol=1e-4)


@pytest.mark.slow
def test_a_network_is_the_one_that_train_makes(tmp_path):
    settings = {"epochs": 2, "batch_size": 16, "learning_rate": 0.01, "seed": 3}
    classifier = ek.EEGClassifier("mlp", 64, NAMES, **settings).fit(X, Y)
    data = ek.from_arrays(X, Y, sfreq=64, ch_names=NAMES)
    expected = ek.train(data, "mlp", verbose=False, **settings).predict(X)[["p_0", "p_1"]]
    np.testing.assert_allclose(classifier.predict_proba(X), expected, atol=1e-6)
    classifier.decoder_.save(tmp_path / "run")
    stored = ek.Decoder.load(tmp_path / "run").predict(as_epochs(tmin=0))
    np.testing.assert_allclose(stored[["p_0", "p_1"]], expected, atol=1e-5)


@pytest.mark.parametrize("model", ["svm", "riemann"])
def test_cross_validation_gives_what_evaluate_gives(model):
    result = ek.evaluate(DATA, model, verbose=False)
    classifier = ek.EEGClassifier(model, 64, NAMES)
    theirs = cross_val_predict(
        classifier, X, Y, groups=SUBJECTS, cv=GroupKFold(3), method="predict_proba"
    )
    np.testing.assert_allclose(theirs, result.predictions[["p_0", "p_1"]], atol=1e-4)


@pytest.mark.parametrize(
    "labels",
    [
        [10, 2, -1],
        ["9", "10", "100"],  # which a Spec sorts as numbers, and NumPy as text
        ["b", "a", "B"],
        [" a", "a", ""],
        [3.0, 20.0, 100.0],
        [True, False],
    ],
    ids=str,
)
def test_labels_of_any_type_keep_their_columns(labels):
    ids = np.arange(45) % len(labels)
    trials = noise(45, 4, 64)
    trials[np.arange(45), ids] *= 5
    y = np.array(labels)[ids]
    classifier = riemann().fit(trials, list(y))
    assert list(classifier.classes_) == sorted(labels)
    predicted = classifier.predict(trials)
    assert predicted.dtype == y.dtype and list(predicted) == list(y)
    of_own_class = classifier.predict_proba(trials)[y[:, None] == classifier.classes_]
    assert (of_own_class > 0.8).all()


def test_a_regressor_takes_whole_numbers_as_numbers():
    y = np.arange(60) % 3 + 10
    trials = noise(60, 4, 64) * 2.0 ** (y - 10)[:, None, None]
    regressor = ek.EEGRegressor("riemann", sfreq=64).fit(trials, y)
    np.testing.assert_allclose(regressor.predict(trials), y, atol=0.3)
    assert regressor.decoder_.spec.regression


def test_epochs_in_volts_equal_arrays_in_microvolts(of_epochs):
    expected = riemann().fit(X, Y).predict_proba(X)
    assert (of_epochs.sfreq_, of_epochs.ch_names_) == (64, NAMES)
    assert of_epochs.decoder_.spec.tmin == -0.25
    for same in (as_epochs(), X, [as_epochs(X[:7]), as_epochs(X[7:])]):
        np.testing.assert_allclose(of_epochs.predict_proba(same), expected, atol=1e-5)
    in_volts = riemann(units="V").fit(X * 1e-6, Y)
    np.testing.assert_allclose(in_volts.predict_proba(X * 1e-6), expected, atol=1e-5)


def test_channels_of_epochs_are_matched_by_name(of_epochs):
    order = [3, 0, 2, 1]
    trials = np.concatenate([noise(60, 1, 64, seed=5), X[:, order]], axis=1)
    shuffled = as_epochs(trials, ["O1", *(NAMES[row].upper() for row in order)])
    expected = of_epochs.predict_proba(X)
    np.testing.assert_allclose(of_epochs.predict_proba(shuffled), expected, atol=1e-5)
    mixed = [shuffled[:10], as_epochs()[10:]]
    np.testing.assert_allclose(of_epochs.predict_proba(mixed), expected, atol=1e-5)


def test_only_eeg_channels_of_epochs_are_used_unless_named():
    trigger = np.broadcast_to(1e6 * Y[:, None, None], (60, 1, 64))
    trials = np.concatenate([X, noise(60, 1, 64, seed=1), trigger], axis=1)
    epochs = as_epochs(trials, [*NAMES, "EOG", "STI"], types=[*["eeg"] * 4, "eog", "stim"])
    assert ek.EEGClassifier("svm").fit(epochs, Y).ch_names_ == NAMES
    assert ek.EEGClassifier("svm", ch_names=["C4", "Fz"]).fit(epochs, Y).ch_names_ == ["C4", "Fz"]
    epochs.info["bads"] = ["Cz"]
    with pytest.warns(ek.EEGKerasWarning, match="Cz is marked as bad"):
        ek.EEGClassifier("svm").fit(epochs, Y)


def test_positions_come_from_the_epochs_or_the_montage():
    places = {"E1": (0.05, 0, 0.08), "E2": (-0.05, 0, 0.08), "E3": (0, 0.06, 0.07)}
    places["E4"] = (0, -0.06, 0.07)
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    epochs = as_epochs(names=places).set_montage(montage)
    for fitted in (
        ek.EEGClassifier("riemann").fit(epochs, Y),
        riemann(ch_names=list(places), montage=montage).fit(X, Y),
    ):
        np.testing.assert_allclose(fitted.decoder_.spec.positions, list(places.values()), atol=1e-6)


def test_epochs_go_through_cross_validation_and_pipelines():
    arguments = {"cv": KFold(3), "method": "predict_proba"}
    expected = cross_val_predict(ek.EEGClassifier("svm", 64), X, Y, **arguments)
    of_epochs = cross_val_predict(ek.EEGClassifier("svm"), as_epochs(), Y, **arguments)
    np.testing.assert_allclose(of_epochs, expected, atol=1e-4)
    pipeline = make_pipeline(Scaler(scalings="mean"), riemann())
    assert cross_val_score(pipeline, X.astype(float), Y, cv=2, error_score="raise").min() > 0.9


def test_a_search_varies_the_model_and_single_options():
    grid = [{"model": ["svm"], "options__C": [1e-3, 1]}, {"model": ["riemann"]}]
    classifier = ek.EEGClassifier(sfreq=64)
    search = GridSearchCV(classifier, grid, cv=2, scoring="neg_log_loss").fit(X, Y)
    scores = search.cv_results_["mean_test_score"]
    assert len(set(scores)) == 3 and search.best_params_ == {"model": "riemann"}
    assert classifier.options is None
    options = {"filters": 2}
    changed = ek.EEGClassifier("xdawn", options=options).set_params(options__C=3)
    assert changed.options == {"filters": 2, "C": 3} and options == {"filters": 2}


@pytest.mark.slow
def test_two_processes_return_the_same_fitted_networks():
    classifier = ek.EEGClassifier("mlp", epochs=1)
    apart = cross_validate(classifier, as_epochs(), Y, cv=KFold(2), n_jobs=2, return_estimator=True)
    here = clone(classifier).fit(as_epochs()[30:], Y[30:])
    np.testing.assert_allclose(
        apart["estimator"][0].predict_proba(X), here.predict_proba(X), atol=1e-4
    )
    search = GridSearchCV(riemann(), {"options__C": [1e-6, 1]}, cv=2, n_jobs=2)
    search.set_params(scoring="neg_log_loss").fit(X, Y)
    assert search.best_params_ == {"options__C": 1}


def test_routed_subjects_are_held_out_whole_for_validation(monkeypatch):
    splits = []

    def watched(data, *arguments, validation, **keywords):
        splits.append([set(part.metadata["subject"]) for part in (data, validation)])
        return ek.train(data, *arguments, validation=validation, **keywords)

    monkeypatch.setattr(_base, "train", watched)
    with sklearn.config_context(enable_metadata_routing=True):
        for classifier in (riemann(), make_pipeline(riemann().set_fit_request(subjects=True))):
            params = {"subjects": SUBJECTS, "groups": SUBJECTS}
            cross_val_score(classifier, X, Y, cv=GroupKFold(3), params=params, error_score="raise")
    assert len(splits) == 6
    assert all(len(train) == len(held) == 1 and train != held for train, held in splits)


def test_a_trial_without_signal_keeps_its_row(of_epochs):
    trials = X[:3].copy()
    trials[1] = 0
    with pytest.warns(ek.EEGKerasWarning) as caught:
        probabilities = of_epochs.predict_proba(trials)
    assert any("without a signal, first X[1]" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(probabilities[1], 0.5)
    np.testing.assert_allclose(probabilities[::2], of_epochs.predict_proba(X[:3])[::2], atol=1e-5)


def test_the_estimators_have_the_same_parameters():
    of_regressor = dict(inspect.signature(ek.EEGRegressor).parameters)
    of_classifier = dict(inspect.signature(ek.EEGClassifier).parameters)
    assert of_classifier.pop("balanced") and of_classifier == of_regressor
    given = {name: object() for name in of_regressor}
    assert ek.EEGClassifier(**given).get_params() == given | {"balanced": True}


def test_unbalanced_classes_follow_their_frequency():
    trials, y = noise(60, 4, 64), np.arange(60) % 6 == 0
    shares = [
        riemann(balanced=balanced, options={"C": 1e-3}).fit(trials, y).predict_proba(trials)[:, 1]
        for balanced in (True, False)
    ]
    np.testing.assert_allclose(np.mean(shares, axis=1), [1 / 2, 1 / 6], atol=0.02)


@pytest.mark.parametrize(
    ("params", "trials", "labels", "message"),
    [
        ({"sfreq": None}, X, Y, "doesn't state its sampling rate"),
        ({"sfreq": 128}, as_epochs(), Y, "at 64 Hz, and sfreq says 128"),
        ({}, X * 1e-6, Y, 'looks like volts.*units="V"'),
        ({}, as_epochs(X * 1e6), Y, 'looks like microvolts.*units="uV"'),
        ({}, X.transpose(0, 2, 1), Y, "look swapped"),
        ({}, X[0], Y, "Reshape your data"),
        ({}, X[:, :3], Y, "4 channel names"),
        ({}, np.where(X > 50, np.nan, X), Y, "NaN"),
        ({}, DATA, Y, r"pass data\.arrays"),
        ({}, [as_epochs(), X], Y, "mixes Epochs"),
        ({}, [as_epochs(X[:30]), as_epochs(X[30:], tmin=0)], Y, "crop them alike"),
        ({"ch_names": ["Pz"]}, as_epochs(), Y, "lack Pz"),
        ({}, as_epochs(), None, r"epochs\.events"),
        ({}, X, Y[1:], "60 trials, and y has 59"),
        ({}, X, np.eye(2)[Y], "argmax"),
        ({}, X, np.linspace(0, 1, 60), "EEGRegressor"),
        ({}, X, [None, *"a" * 59], "no label"),
        ({}, X, np.ma.masked_equal(Y, 1), "masked"),
        ({}, X, 0 * Y, "one class"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_to_fit(params, trials, labels, message):
    with pytest.raises(DataError, match=message) as caught:
        riemann(**params).fit(trials, labels)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("trials", "message"),
    [
        (as_epochs(sfreq=128), r"epochs\.resample\(64\)"),
        (as_epochs(tmin=0), "start at 0 s"),
        (as_epochs(X[:, :3], NAMES[:3]), "lack C4"),
        (X[:, :3], "has 3 features"),
        (X[..., :32], "32 samples"),
        (X * 1e-6, "looks like volts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_trials_unlike_those_of_training_are_refused(of_epochs, trials, message):
    with pytest.raises(DataError, match=message):
        of_epochs.predict(trials)


def test_a_model_or_a_setting_that_cannot_apply():
    numbers = np.linspace(20, 50, 60)
    for model, message in [("smlr", "can't do regression"), ("rt-regressor", "reaction times")]:
        with pytest.raises(ModelError, match=message):
            ek.EEGRegressor(model, 64).fit(X, numbers)
    with pytest.raises(ModelError, match="Did you mean 'eegnet'"):
        ek.EEGClassifier("egnet", 64).fit(X, Y)
    with pytest.raises(ModelError, match="svm has no option 'gamma'"):
        ek.EEGClassifier("svm", 64, options={"gamma": 1}).fit(X, Y)
    with pytest.raises(DataError, match="subjects must have one id"):
        riemann().fit(X, Y, subjects=SUBJECTS[1:])
    with pytest.warns(ek.EEGKerasWarning, match="epochs.* has no effect on svm"):
        ek.EEGClassifier("svm", 64, epochs=3).fit(X, Y)
