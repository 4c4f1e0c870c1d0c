"""`auto`: its regressions against scikit-learn, its layers against its members, and its choices."""

import time

import keras
import numpy as np
import pytest
import scipy.special
from helpers import noise, rhythm_dataset
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight

import eegkeras as ek
from eegkeras.datasets._internal import inner_folds
from eegkeras.errors import ModelError
from eegkeras.layers._internal import BandTangent
from eegkeras.models._auto import ensemble, feature_table, linear_members, network_members
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.linear_ensemble import LinearEnsemble
from eegkeras.models._auto.ridge import Ridges
from eegkeras.models._auto.shares import fit_shares
from eegkeras.models._core.parts import eeg_input


def shares_of(decoder):
    return {row["member"]: row["share"] for row in decoder.run["choices"]}


def accuracy(decoder, data):
    return np.mean(decoder.predict(data)["prediction"] == data.metadata["label"])


@pytest.mark.parametrize("n_features", [10, 200], ids=["few features", "many features"])
def test_ridges_equal_those_of_scikit_learn(n_features):
    y = np.repeat([0, 1, 2], [10, 20, 40])
    values = (noise(70, n_features) + 300 + 3 * y[:, None]).astype("float32")
    rows = np.flatnonzero(np.arange(70) % 5)
    weights = compute_sample_weight("balanced", y[rows])
    variance = np.trace(np.cov(values[rows].T, aweights=weights, bias=True))
    for penalty, fit in zip((0.1, 10), Ridges(values, y).fit(rows, (0.1, 10)), strict=True):
        expected = Ridge(penalty * variance).fit(
            values[rows].astype(float), np.eye(3)[y[rows]] - 1 / 3, sample_weight=weights
        )
        np.testing.assert_allclose(
            values @ fit.kernel + fit.bias, expected.predict(values), atol=2e-3
        )


@pytest.mark.parametrize("classes", [3, None])
def test_each_members_layers_give_the_scores_of_its_regression(classes):
    data = rhythm_dataset(60, n_times=96, sfreq=96, n_channels=6, classes=classes)
    folds = inner_folds(data._holdout(), 2, across_subjects=False)
    linear = LinearEnsemble(data, folds, Budget())
    eeg = eeg_input(data.spec)
    graph = keras.Model(eeg, linear.scores_in_graph(eeg, np.full(len(linear.members), 2)))
    assert len(linear.members) > 10
    for member, found in zip(linear.members, graph(data.arrays()[0]), strict=True):
        # The regression once more, on the features as it saw them, and not taken back to layers.
        design = linear_members._designer(member.candidate, linear._table, linear.y)(linear.rows)
        fits = design.ridges.fit(linear.rows, linear_members._PENALTIES)
        errors = [np.abs(found - 2 * (design.values @ f.kernel + f.bias)).max() for f in fits]
        assert min(errors) < 2e-3, member.candidate.name


@pytest.mark.slow
@pytest.mark.parametrize("classes", [3, None])
def test_the_model_adds_its_networks_to_its_linear_members(classes, monkeypatch):
    networks, one_by_one = [], network_members.one_by_one

    def recorded(*arguments):
        for network, outputs in one_by_one(*arguments):
            networks.append(network)
            yield network, outputs

    def only_networks(scores, y, cases):
        return (
            (np.array([0, 1]), np.array([0, 0.3]))
            if len(scores) == 2
            else fit_shares(scores, y, cases)
        )

    monkeypatch.setattr(network_members, "one_by_one", recorded)
    monkeypatch.setattr(ensemble, "fit_shares", only_networks)
    data = rhythm_dataset(60, n_times=32, classes=classes)
    options = {"folds": 2, "networks": True}
    model = ek.train(data, options=options, validation=data[:0], epochs=1).model
    X, y = data.arrays()
    outputs = np.array([network(X) for network in networks])
    if classes:
        expected = scipy.special.softmax(0.3 * np.log(outputs).mean(axis=0), axis=1)
    else:
        expected = y.mean() + 0.3 * (outputs.mean(axis=0) - y.mean())
    assert len(networks) == 2
    np.testing.assert_allclose(model(X), expected, rtol=1e-3)


@pytest.mark.parametrize(("skill", "trained", "has_share"), [(0, 1, False), (3, 4, True)])
def test_networks_are_trained_only_while_they_help(skill, trained, has_share, monkeypatch):
    y = np.arange(400) % 2
    data = ek.from_arrays(noise(400, 2, 16) + 1.5 * y[:, None, None], y, sfreq=16)
    asked = []

    def stand_ins(context, folds, budget):
        outputs = np.full((400, 2), np.nan)
        for fold in folds:
            asked.append(fold)
            logits = skill * np.eye(2)[y] + noise(400, 2, seed=1) / 10
            outputs[fold.test] = scipy.special.softmax(logits, axis=1)[fold.test]
            yield network_members._decimating_eegnet(data.spec), outputs

    monkeypatch.setattr(network_members, "one_by_one", stand_ins)
    shares = shares_of(ek.train(data, validation=data[:0]))
    assert len(asked) == trained
    assert (shares["eegnet"] > 0.5) if has_share else (shares["eegnet"] == 0)
    assert sum(shares.values()) == pytest.approx(1)


def test_the_shares_of_few_people_lean_on_the_fixed_ensemble():
    y = np.arange(400) % 2
    truth = np.eye(2)[y] - 0.5
    errors = noise(2, 400, 1) / 10 * [1, -1]
    prior = np.array([0, 1])

    def share_of_the_better(error_size, cases):
        scores = np.stack([truth + error_size * errors[0], errors[1]])
        return fit_shares(scores, y, cases, prior)[0][0]

    assert share_of_the_better(1.5, cases=10) < 0.3
    assert share_of_the_better(1.5, cases=1000) > 0.8
    assert share_of_the_better(0.1, cases=10) > 0.9


def simulated(kind, count=300):
    """Three classes that differ in one way, under noise whose size varies from window to window."""
    rng, y = np.random.default_rng(0), np.arange(count) % 3
    seconds = np.arange(128) / 128
    X = noise(count, 4, 128)
    random_phases = rng.uniform(0, 2 * np.pi, (count, 1))
    if kind == "evoked":
        X[:, 1] += 9 * np.exp(-(((seconds - 0.3 - 0.15 * y[:, None]) / 0.06) ** 2))
    elif kind == "flicker":
        wave = np.sin(2 * np.pi * np.array([14, 15.5, 17])[y, None] * seconds + random_phases)
        X += 3.5 * rng.choice([-1, 1], (count, 4, 1)) * wave[:, None]
    elif kind == "locked flicker":
        X[:, :2] += 2.5 * np.sin(2 * np.pi * (31 * seconds + y[:, None] / 3))[:, None]
    elif kind == "coupling":
        X[np.arange(count), y + 1] = 0.6 * X[:, 0] + 0.8 * X[np.arange(count), y + 1]
    return ek.from_arrays(X * rng.uniform(0.5, 2, (count, 1, 1)), y, sfreq=128)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("evoked", ("evoked", "slow", "xdawn")),
        ("flicker", ("sines",)),
        ("locked flicker", ("locked",)),
        ("coupling", ("covariance", "patterns")),
    ],
)
def test_it_chooses_what_suits_the_data(kind, words):
    data = simulated(kind)
    decoder = ek.train(data[:240])
    shares = shares_of(decoder)
    assert sum(shares.values()) == pytest.approx(1) and decoder.run["model"] == "auto"
    assert sum(share for name, share in shares.items() if any(w in name for w in words)) > 0.6
    assert accuracy(decoder, data[240:]) > 0.8


def test_each_window_is_measured_once_for_all_members_and_folds(monkeypatch):
    data, seen, call = simulated("coupling", 60), [], BandTangent.call

    def counted(self, inputs):
        seen.extend([self.name] * (inputs.shape[0] or 0))
        return call(self, inputs)

    monkeypatch.setattr(BandTangent, "call", counted)
    LinearEnsemble(data, inner_folds(data._holdout(), 4, across_subjects=False), Budget())
    assert 60 <= seen.count("alpha") < 70


def test_a_budget_is_spent_on_the_members_in_their_order(monkeypatch):
    """On a clock that only fitting a member moves, by a second."""
    clock, fit_member = [0.0], linear_members.fit_member

    def slow(*arguments):
        clock[0] += 1
        return fit_member(*arguments)

    data = simulated("flicker", 90)
    every = list(shares_of(ek.train(data)))
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(linear_members, "fit_member", slow)
    decoder = ek.train(data, budget=2.5, options={"networks": True})
    assert list(shares_of(decoder)) == every[:3] and not decoder.run["history"]
    assert decoder.run["settings"]["budget"] == 2.5
    assert list(shares_of(ek.train(data, budget=1e-9))) == every[:1]


def test_features_that_would_overrun_the_budget_are_given_up_early(monkeypatch):
    clock = [0.0]

    def a_second_each(chunk):
        clock[0] += 1
        return chunk

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert feature_table._in_chunks(a_second_each, np.arange(10), 1, Budget(5)) is None
    assert clock[0] == 1
    assert len(feature_table._in_chunks(a_second_each, np.arange(10), 1, Budget(11))) == 10


def test_without_a_budget_the_model_is_always_the_same():
    data = simulated("evoked", 60)
    first, second = (ek.train(data) for _ in range(2))
    assert "budget" not in first.run["settings"]
    np.testing.assert_array_equal(first.predict(data)["p_1"], second.predict(data)["p_1"])


def test_a_budget_is_checked_and_only_for_auto():
    data = rhythm_dataset(24)
    with pytest.raises(ModelError, match="budget= must be a number above 0"):
        ek.train(data, budget=0)
    with pytest.warns(ek.EEGKerasWarning, match="budget= has no effect on riemann"):
        ek.train(data, "riemann", budget=5)


@pytest.mark.parametrize(
    ("channels", "times", "sfreq"),
    [
        (1, 64, 64),
        (3, 5, 64),
        (2, 9, 100),
        (70, 80, 128),
        (2, 3000, 100),
        (3, 40, 4),
        (2, 50, 1000),
    ],
)
def test_any_shape_of_window_is_learned(channels, times, sfreq):
    y = np.arange(48) % 2
    X = noise(48, channels, times) * (1 + 3 * y[:, None, None]) + 40 * y[:, None, None]
    data = ek.from_arrays(X, y, sfreq=sfreq)
    assert accuracy(ek.train(data[:36]), data[36:]) > 0.8


def test_a_large_dataset_is_sampled_with_all_of_a_rare_class():
    y = np.repeat([0, 1, 2], [20, 480, 500])
    rows = feature_table._sampled_rows(ek.from_arrays(noise(1000, 1, 4), y, sfreq=4), 300)
    assert np.bincount(y[rows]).tolist() == [20, 140, 140] and len(set(rows)) == 300


def test_auto_on_band_powers_and_with_a_class_missing():
    y = np.arange(90) % 3
    data = ek.from_arrays(noise(90, 4, 6) + 9 * y[:, None, None], y, sfreq=6, bands=["a", "b", "c"])
    with pytest.warns(ek.EEGKerasWarning, match="no example of '1'"):
        table = ek.train(data[y != 1]).predict(data[y != 1])
    assert table["p_1"].max() < 1e-6 and list(table["prediction"]) == list(y[y != 1].astype(str))
