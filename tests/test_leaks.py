"""Nothing of a test fold reaches a model, under any protocol."""

import keras
import numpy as np
import pytest
from helpers import noise

import eegkeras as ek
from eegkeras.datasets._splits import PROTOCOLS
from eegkeras.evaluation import _evaluate, _learner

COUNT = 240


def linear(spec):
    layers = [ek.layers.Standardize(), keras.layers.Flatten(), keras.layers.Dense(2, "softmax")]
    return keras.Sequential([keras.Input(spec.shape), *layers])


def dataset(X, y):
    rows = np.arange(len(y))
    ids = {"subject_ids": rows * 2 // len(y), "session_ids": rows * 4 // len(y) % 2}
    return ek.from_arrays(X, y, sfreq=16, **ids)


def fitted_weights(data, plan, protocol, monkeypatch):
    """Those of every model that `evaluate` predicts with, in order."""
    found = []
    outputs = _learner.network_outputs

    def spy(network, test):
        found.append(np.concatenate([np.ravel(weight) for weight in network.get_weights()]))
        return outputs(network, test)

    with monkeypatch.context() as patch:
        patch.setattr(_learner, "network_outputs", spy)
        patch.setattr(_evaluate, "_plan", lambda *_: plan)
        result = ek.evaluate(
            data, [linear, "auto", "xdawn", "svm"], protocol, epochs=2, verbose=False
        )
    return found, result.predictions.query("model == 'svm'").groupby("stage").head(1)["p_1"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_test_examples_and_labels_leave_the_weights_unchanged(protocol, monkeypatch):
    y = np.arange(COUNT) % 2
    X = noise(COUNT, 2, 8) + 4 * y[:, None, None] * np.hanning(8)
    data = dataset(X, y)
    # `pooled` deals its folds class by class, so they are drawn once, before labels change.
    plan = _evaluate._plan(data, protocol, None, None, 0)[:1]
    general, own = plan[0]
    test = own[0].test if own else general.test
    weights, first_by_svm = fitted_weights(data, plan, protocol, monkeypatch)

    X[test[1:]], y[test] = 50 * X[test[1:]] + 300, 1 - y[test]
    again, again_by_svm = fitted_weights(dataset(X, y), plan, protocol, monkeypatch)
    assert len(weights) == 3 * (1 + len(own)) and list(first_by_svm) == list(again_by_svm)
    assert all(map(np.array_equal, weights, again))

    if protocol == "cross-subject":  # the check can fail
        X[general.train] *= 1.5
        changed, _ = fitted_weights(dataset(X, y), plan, protocol, monkeypatch)
        assert not any(map(np.array_equal, weights, changed))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_shuffled_labels_score_at_chance(protocol):
    """With more features than examples, any test label in training would be learned by heart."""
    y = np.random.default_rng(1).permutation(COUNT) % 2
    data = dataset(noise(COUNT, 12, 24), y)
    how = {"ratios": "4:2:4"} if protocol == "fine-tune" else {"folds": 2}
    result = ek.evaluate(
        data, [linear, "svm", "auto"], protocol, epochs=5, learning_rate=0.01, verbose=False, **how
    )
    for _, rows in result.predictions.groupby(["model", "stage"]):
        assert (
            abs(np.mean(rows["label"] == rows["prediction"]) - 0.5) < 3.3 * 0.5 / len(rows) ** 0.5
        )
