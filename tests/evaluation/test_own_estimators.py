"""`evaluate` with a user's scikit-learn estimators, against `cross_val_predict` in its folds."""

import joblib
import numpy as np
import pytest
from helpers import rhythm_dataset
from mne.decoding import CSP, Vectorizer
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    LeaveOneGroupOut,
    cross_val_predict,
    cross_val_score,
)
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import eegkeras as ek
from eegkeras.errors import ModelError

DATA = rhythm_dataset(72, classes=3, n_times=32)
TWO = rhythm_dataset(48, n_times=32)


def csp_lda(components=2):
    return make_pipeline(CSP(components), LDA())


def evaluate(models, data=DATA, **keywords):
    return ek.evaluate(data, models, **{"verbose": False} | keywords)


def by_scikit_learn(estimator, data=DATA, method="predict", run=cross_val_predict, flat=False):
    X, y = data.arrays()
    X = X.reshape(len(X), -1) if flat else X
    how = {"method": method} if run is cross_val_predict else {"scoring": method}
    groups = data.metadata["subject"]
    return run(estimator, X.astype(float), y, groups=groups, cv=LeaveOneGroupOut(), **how)


def probabilities(result, model=None):
    table = result.predictions
    return table[table["model"] == (model or table["model"][0])].filter(like="p_").to_numpy()


def test_a_list_names_estimators_and_tests_them_in_the_same_folds_as_ours():
    estimators = [csp_lda(), make_pipeline(Covariances(), MDM())]
    before = joblib.hash(estimators)
    result = evaluate(["svm", *estimators])
    names = ["CSP+LinearDiscriminantAnalysis", "Covariances+MDM"]
    for name, estimator in zip(names, estimators, strict=True):
        expected = by_scikit_learn(estimator, method="predict_proba")
        np.testing.assert_allclose(probabilities(result, name), expected, atol=1e-6)
    folds = result.scores.groupby("model")["subject"].agg(list)
    assert all(folds[name] == folds["svm"] for name in names)
    assert joblib.hash(estimators) == before  # neither fitted nor changed


def test_a_dict_names_them_and_options_are_their_parameters():
    models = {"small": csp_lda(), "large": csp_lda()}
    result = evaluate(models, options={"large": {"csp__n_components": 4}})
    for name, components in [("small", 2), ("large", 4)]:
        expected = by_scikit_learn(csp_lda(components), method="predict_proba")
        np.testing.assert_allclose(probabilities(result, name), expected, atol=1e-6)
    assert models["large"][0].n_components == 2


@pytest.mark.parametrize(
    "classifier",
    [SVC(), SVC(decision_function_shape="ovo"), OutputCodeClassifier(LDA(), random_state=0)],
    ids=["decision values", "values for pairs", "decisions only"],
)
def test_a_classifier_without_probabilities_decides_as_it_does_itself(classifier):
    estimator = make_pipeline(CSP(2), classifier)
    predicted = evaluate(estimator).predictions["prediction"].astype(int)
    np.testing.assert_array_equal(predicted, by_scikit_learn(estimator))


def test_decision_values_give_the_auc():
    estimator = make_pipeline(Vectorizer(), SVC())
    scores = evaluate({"ours": estimator}, TWO).scores.query("model == 'ours'")
    expected = by_scikit_learn(estimator, TWO, "roc_auc", run=cross_val_score)
    np.testing.assert_allclose(scores["auc"], expected)


def test_a_regressor_of_tables_gets_flattened_windows():
    data = rhythm_dataset(48, classes=None, evoked=True)
    expected = by_scikit_learn(Ridge(), data, flat=True)
    predicted = evaluate(Ridge(), data).predictions["prediction"]
    np.testing.assert_allclose(predicted, expected, rtol=1e-4)


class Spy(ClassifierMixin, BaseEstimator):
    """Notes each trial that it is fitted to, and overwrites what it is given."""

    seen = ()

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.trials_ = {trial.tobytes() for trial in X}
        X[:] = 0
        return self

    def predict(self, X):
        Spy.seen += ((len(self.trials_), sum(trial.tobytes() in self.trials_ for trial in X)),)
        return np.zeros(len(X), int)


@pytest.mark.parametrize(
    ("protocol", "sizes"),
    [("cross-subject", {48}), ("within-subject", {19, 20}), ("fine-tune", {48, 67})],
)
def test_no_test_trial_is_fitted_to(protocol, sizes, monkeypatch):
    monkeypatch.setattr(Spy, "seen", ())
    before = DATA.arrays()[0].copy()
    evaluate(Spy(), protocol=protocol)
    assert {size for size, _ in Spy.seen} == sizes
    assert not any(leaked for _, leaked in Spy.seen)
    np.testing.assert_array_equal(DATA.arrays()[0], before)


def test_a_search_by_groups_gets_the_training_subjects():
    search = GridSearchCV(csp_lda(), {"csp__n_components": [1, 3]}, cv=LeaveOneGroupOut())
    X, y = DATA.arrays()
    subjects = DATA.metadata["subject"].to_numpy()
    train = subjects != "s0"
    result = evaluate(search, folds=[["s0"]])
    search.fit(X[train].astype(float), y[train], groups=subjects[train])
    expected = search.predict_proba(X[~train].astype(float))
    np.testing.assert_allclose(probabilities(result), expected, atol=1e-6)


def test_the_seed_sets_a_random_state_that_was_left_open():
    forest = RandomForestClassifier(3)
    first, second = np.split(probabilities(evaluate(forest, seed=[0, 1], folds=[["s0"]])), 2)
    assert not np.array_equal(first, second)
    np.testing.assert_array_equal(probabilities(evaluate(forest, folds=[["s0"]])), first)
    assert forest.random_state is None
    with pytest.warns(ek.EEGKerasWarning, match="More than one.*follows its own parameters"):
        evaluate(RandomForestClassifier(3, random_state=0), seed=[0, 1], folds=[["s0"]])


def test_our_own_classifier_is_an_estimator_too():
    classifier = ek.EEGClassifier("svm")
    result = evaluate(["svm", classifier])
    assert classifier.sfreq is None  # its clones are told the data's rate
    expected = probabilities(result, "svm")
    np.testing.assert_allclose(probabilities(result, "EEGClassifier"), expected, atol=1e-6)


@pytest.mark.slow
def test_workers_give_the_same():
    models = {"csp": csp_lda(), "forest": RandomForestClassifier(3)}
    apart = evaluate(models, jobs=2)
    here = evaluate(models)
    for name in models:
        np.testing.assert_allclose(probabilities(apart, name), probabilities(here, name), atol=1e-9)


@pytest.mark.slow
def test_saved_folds_are_keyed_by_the_parameters(tmp_path, capsys):
    def was_saved(estimator, **keywords):
        keywords["folds"] = [["s0"]]
        result = evaluate({"m": estimator}, checkpoint=tmp_path, verbose=True, **keywords)
        expected = probabilities(evaluate({"m": estimator}, **keywords))
        np.testing.assert_array_equal(probabilities(result), expected)
        return "saved earlier" in capsys.readouterr().err

    assert not was_saved(csp_lda())
    assert was_saved(csp_lda())
    assert not was_saved(csp_lda(3))
    assert was_saved(csp_lda(), options={"csp__n_components": 3})
    assert not was_saved(make_pipeline(CSP(2), LogisticRegression()))


@pytest.mark.parametrize(
    "estimator",
    [Spy(), make_pipeline(FunctionTransformer(lambda X: X.std(axis=-1)), LDA())],
    ids=["class", "function"],
)
def test_folds_of_a_users_own_code_are_not_saved(estimator, tmp_path):
    with pytest.warns(ek.EEGKerasWarning, match="code of your own"):
        evaluate(estimator, checkpoint=tmp_path)
    assert not list(tmp_path.glob("*.npz"))


def test_a_wrong_rate_and_a_part_that_was_fitted_before_are_warned_of():
    with pytest.warns(ek.EEGKerasWarning, match="sfreq=128, and the data is at 64 Hz"):
        evaluate(ek.EEGClassifier("svm", sfreq=128), folds=[["s0"]])
    X, y = DATA.arrays()
    fitted = csp_lda().fit(X.astype(float), y)
    for estimator in (FrozenEstimator(fitted), make_pipeline(FrozenEstimator(fitted[0]), LDA())):
        with pytest.warns(ek.EEGKerasWarning, match="scores are too high"):
            evaluate(estimator, folds=[["s0"]])


def test_what_does_not_take_effect_is_said():
    with pytest.warns(ek.EEGKerasWarning, match="balanced.* has no effect"):
        evaluate(csp_lda(), balanced=False)
    shifted = FixedThresholdClassifier(LogisticRegression(C=1e-5), threshold=0.99)
    with pytest.warns(ek.EEGKerasWarning, match="tuned threshold"):
        evaluate(shifted, TWO)


@pytest.mark.parametrize(
    ("models", "keywords", "message"),
    [
        (LDA, {}, "is a class"),
        (CSP(), {}, "neither a classifier nor a regressor"),
        (KMeans(), {}, "neither a classifier nor a regressor"),
        (Ridge(), {}, "Ridge can't do classification"),
        ([csp_lda(), csp_lda(3)], {}, "a dict names them"),
        (csp_lda(), {"options": {"components": 3}}, "Invalid parameter 'components'"),
        (make_pipeline(Covariances(), LDA()), {}, "could not be fitted.*dim 3"),
        (GridSearchCV(make_pipeline(Covariances(), LDA()), {}), {}, "(?s)not be fitted.*dim 3"),
    ],
)
def test_mistakes(models, keywords, message):
    with pytest.raises(ModelError, match=message):
        evaluate(models, **keywords)
