"""Nothing of a test fold reaches a model, under any protocol."""

import keras
import numpy as np
import pytest
from helpers import noise
from small_models import NETWORKS, SMALL, data_for

import eegkeras as ek
from eegkeras.datasets._splitting.protocols import PROTOCOLS
from eegkeras.evaluation import _evaluate, _learner
from eegkeras.models._core.entry import SUPERVISED
from eegkeras.runs._train_and_test import train_and_test
from eegkeras.training._trainer import Assembler

COUNT = 240
STAGED = [entry for entry in NETWORKS if entry.stages != (SUPERVISED,)]
FEW_STEPS = {
    "drowsiness-dqn": {"steps_per_episode": 4},
    "macnn": {"som_steps": 4},
    "san": {"adversarial_steps": 4},
}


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
        patch.setattr(_evaluate, "_make_folds", lambda *_: plan)
        result = ek.evaluate(
            data, [linear, "auto", "xdawn", "svm"], protocol, epochs=2, verbose=False
        )
    return found, result.predictions.query("model == 'svm'").groupby("stage").head(1)["p_1"]


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_test_examples_and_labels_leave_the_weights_unchanged(protocol, monkeypatch):
    y = np.arange(COUNT) % 2
    X = noise(COUNT, 2, 8) + 4 * y[:, None, None] * np.hanning(8)
    data = dataset(X, y)
    # `pooled` deals its folds class by class, so they are drawn once, before labels change.
    plan = _evaluate._make_folds(data, protocol, None, None, 0)[:1]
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


@pytest.mark.slow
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


def staged_weights(data, entry, monkeypatch, **how):
    """After all its stages, in the fold that tests the last third of the data."""
    found = []

    def spy(network, test):
        found.append(np.concatenate([np.ravel(weight) for weight in network.get_weights()]))
        return np.full((len(test), test.spec.n_outputs), 0.5)

    rows = np.arange(len(data))
    fold = np.split(rows, [len(rows) // 2, len(rows) * 2 // 3])
    options = SMALL.get(entry.name, {}) | FEW_STEPS.get(entry.name, {})
    monkeypatch.setattr(_learner, "network_outputs", spy)
    how |= {"folds": [fold], "options": options, "epochs": 1, "verbose": False}
    ek.evaluate(data, entry.name, "cross-subject", **how)
    return found[0]


def with_other_test_data(data, *, signal):
    X, y = data.arrays()
    test = np.arange(len(y)) >= len(y) * 2 // 3
    y[test] = 5 - y[test] if data.spec.regression else 1 - y[test]
    if signal:
        X[test] = 20 * X[test] + 300
    return data._with_examples(X)._with_labels(y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mode collapse")  # of a few steps
@pytest.mark.parametrize("entry", STAGED, ids=lambda entry: entry.name)
def test_no_stage_learns_from_test_data(entry, monkeypatch):
    data = data_for(entry, entry.tasks[0], count=48)
    weights = staged_weights(data, entry, monkeypatch)
    again = staged_weights(with_other_test_data(data, signal=True), entry, monkeypatch)
    np.testing.assert_array_equal(weights, again)
    if entry.uses_unlabelled:  # then test signal does count, and test labels still don't
        adapted = staged_weights(data, entry, monkeypatch, adapt_to_test=True)
        relabelled = with_other_test_data(data, signal=False)
        again = staged_weights(relabelled, entry, monkeypatch, adapt_to_test=True)
        assert np.array_equal(adapted, again) and not np.array_equal(adapted, weights)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["classification", "regression"])
def test_identity_gives_nothing_away_by_default(task, monkeypatch):
    """Anyone can be recognised by their offsets, and their label is drawn at random."""
    rng, people = np.random.default_rng(0), np.repeat(np.arange(40), 8)
    labels = rng.uniform(20, 70, 40) if task == "regression" else rng.permutation(40) % 2
    X = noise(320, 12, 16) + 3 * noise(40, 12, 16, seed=1)[people]
    data = ek.from_arrays(X, labels[people], sfreq=16, subject_ids=people)
    measure = "r" if task == "regression" else "auc"

    leaking = ek.evaluate(data, "svm", "pooled", folds=2, verbose=False)
    assert leaking.summary().loc["svm", measure] > 0.9 and "is not shown" in leaking.verdict

    fit, seen = Assembler.fit, []
    monkeypatch.setattr(Assembler, "fit", lambda self, job: seen.append(job) or fit(self, job))
    decoder, result = train_and_test(data, "auto", ratios="5:1:4", verbose=False)
    parts = [seen[0].train.metadata, seen[0].validation.metadata, result.predictions]
    assert sum(part["subject"].nunique() for part in parts) == 40
    assert result.summary().loc["auto", measure] < 0.8 and "is not shown" in result.verdict
    # Its inner folds hold out people too, or some member would seem all but perfect.
    assert max(choice["agreement"] for choice in decoder.run["choices"]) < 0.6


@pytest.mark.slow
def test_drift_and_overlap_give_nothing_away_within_a_person():
    """A slow random signal, in windows that overlap, with labels that last 12 windows."""
    rng, starts = np.random.default_rng(0), np.arange(1200)
    signal = rng.normal(size=(12, len(starts) + 16)).cumsum(axis=1)
    X = np.stack([signal[:, start : start + 16] for start in starts])
    y = rng.permutation(100)[starts // 12] % 2
    data = ek.from_arrays(X - X.mean(axis=2, keepdims=True), y, sfreq=16, onsets=starts / 16)
    leaking = ek.evaluate(data, "svm", "pooled", verbose=False)
    result = ek.evaluate(data, "svm", "within-subject", verbose=False)
    assert leaking.summary().loc["svm", "auc"] > 0.9 and "is not shown" in leaking.verdict
    assert result.summary().loc["svm", "auc"] < 0.65 and "is not shown" in result.verdict
