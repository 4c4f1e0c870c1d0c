"""scikit-learn's own checks of an estimator.

They feed tables, and skip an estimator that declares 3-D input. So they run on subclasses that do
nothing but turn each column of a table into a channel. Whatever is no table reaches ours as it is.
"""

import numpy as np
import pytest
import scipy.sparse
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator, parametrize_with_checks

import eegkeras as ek

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::eegkeras.EEGKerasWarning")]

N_TIMES = 32
# These run also for a Keras model. All of them would take long, and some want float64's precision.
OF_THE_DECODER = {
    "check_classifiers_classes",
    "check_dict_unchanged",
    "check_estimators_pickle",
    "check_fit_idempotent",
}


def as_trials(X):
    """Each value becomes the offset of a wave, which differs from channel to channel."""
    if scipy.sparse.issparse(X) or np.asarray(X).ndim != 2 or not np.asarray(X).size:
        return X
    table = np.asarray(X)
    waves = 10 * np.random.default_rng(0).normal(size=(table.shape[1], N_TIMES))
    try:
        return table[:, :, np.newaxis] + waves
    except TypeError:  # it holds what is no number, which is for the estimator to refuse
        return table[:, :, np.newaxis]


class OfTables:
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    def fit(self, X, y):
        return super().fit(as_trials(X), y)


class ClassifierOfTables(OfTables, ek.EEGClassifier):
    def predict_proba(self, X):  # which `predict` calls
        return super().predict_proba(as_trials(X))


class RegressorOfTables(OfTables, ek.EEGRegressor):
    def predict(self, X):
        return super().predict(as_trials(X))


@parametrize_with_checks([ClassifierOfTables("svm", sfreq=64), RegressorOfTables("svm", sfreq=64)])
def test_check_of_scikit_learn(estimator, check):
    check(estimator)


def test_checks_with_a_keras_model():
    passed = set()
    for estimator, check in estimator_checks_generator(ClassifierOfTables("smlr", sfreq=64)):
        name = getattr(check.func, "__name__", None)
        if name in OF_THE_DECODER:
            check(estimator)
            passed.add(name)
    assert passed == OF_THE_DECODER


@pytest.mark.parametrize("estimator", [ek.EEGClassifier(), ek.EEGRegressor()])
def test_the_tags_declare_trials(estimator):
    tags = get_tags(estimator)
    assert tags.input_tags.three_d_array and not tags.input_tags.two_d_array
    assert tags.target_tags.required
