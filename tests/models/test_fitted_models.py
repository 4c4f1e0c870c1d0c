"""The covariance models and `auto`, against pyRiemann and scikit-learn."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import noise, rhythm_dataset
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import oas
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import eegkeras as ek
from eegkeras.errors import DataError, ModelError
from eegkeras.models._auto import ensemble, linear_members, network_members


def peer(name, spec, X):
    if name == "smlr":
        return ek.models.entry("smlr").build(spec)
    first = Covariances("oas")
    if name == "xdawn":
        first = XdawnCovariances(4, estimator="oas", baseline_cov=oas(np.hstack(X).T)[0])
    return make_pipeline(first, TangentSpace(), LogisticRegression(class_weight="balanced"))


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", ["riemann", "xdawn", "smlr"])
def test_layers_equal_the_pipeline(name, classes):
    data = rhythm_dataset(90, n_times=32, n_channels=6, classes=classes, evoked=True)
    X, y = data.arrays()
    model = ek.train(data, name, validation=data[:0]).model
    new = (X[:8] + noise(8, 6, 32, seed=5)).astype("float32")
    expected = peer(name, data.spec, X).fit(X, y).predict_proba(new)
    np.testing.assert_allclose(model(new), expected, atol=2e-3)


@pytest.mark.parametrize("name", ["riemann", "xdawn", "auto"])
def test_flat_windows_and_channels_give_numbers(name):
    X, y = rhythm_dataset(48, n_times=32).arrays()
    X[:, 1], X[5] = 0, 0
    with pytest.warns(ek.EEGKerasWarning, match="flat"):
        data = ek.from_arrays(X, y, sfreq=64)
    assert np.isfinite(ek.train(data, name).model(X)).all()


@pytest.mark.slow
@pytest.mark.parametrize("evoked", [True, False])
def test_auto_chooses_what_suits_the_data(evoked):
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    phases = 2 * np.pi * (y / 3 if evoked else rng.random(300))
    waves = np.sin(2 * np.pi * 10 * np.arange(64) / 64 + phases[:, None]) * (
        2 if evoked else 5 * y[:, None]
    )
    data = ek.from_arrays(noise(300, 4, 64) + waves[:, None], y, sfreq=64)
    decoder = ek.train(data[:240])
    shares = {row["member"]: row["share"] for row in decoder.run["choices"]}
    assert sum(shares.values()) == pytest.approx(1) and decoder.run["model"] == "auto"
    assert (shares["time bins"] > shares["covariance"] + shares["covariance by band"]) == evoked
    assert np.mean(decoder.predict(data[240:])["prediction"] == y[240:].astype(str)) > 0.75


@pytest.mark.slow
@pytest.mark.parametrize("classes", [3, None])
def test_auto_is_the_blend_of_its_members(classes, monkeypatch):
    """The one Keras model against scikit-learn's pipelines and the networks that went into it."""
    members, networks, factors = [], [], []
    fit_member, train_networks = linear_members.fit_member, network_members.train

    def keep(found, value):
        found.append(value)
        return value

    def fit_shares(scores, *_):
        return np.ones(len(scores)), keep(factors, np.linspace(0.1, 0.3, len(scores)))

    monkeypatch.setattr(linear_members, "fit_member", lambda *a: keep(members, fit_member(*a)))
    monkeypatch.setattr(network_members, "train", lambda *a: keep(networks, train_networks(*a)))
    monkeypatch.setattr(ensemble, "fit_shares", fit_shares)
    data = rhythm_dataset(60, n_times=32, classes=classes)
    model = ek.train(
        data, options={"folds": 2, "networks": True}, validation=data[:0], epochs=1
    ).model
    X, y = data.arrays()
    scaled = np.asarray(model.get_layer("scaling")(X))
    scores = [m.features.transform(scaled) @ m.kernel + m.bias for m in members]
    scores.append(
        np.mean(
            [network_members.as_scores(np.asarray(n(X)), y, np.unique(y)) for n in networks[0][0]],
            0,
        )
    )
    total = np.tensordot(factors[0], scores, 1)
    expected = (
        np.exp(total) / np.exp(total).sum(1, keepdims=True)
        if classes
        else total * y.std() + y.mean()
    )
    assert len(members) == 10
    np.testing.assert_allclose(model(X), expected, rtol=1e-3)


def test_auto_on_band_powers_and_with_a_class_missing():
    y = np.arange(90) % 3
    data = ek.from_arrays(noise(90, 4, 6) + 9 * y[:, None, None], y, sfreq=6, bands=["a", "b", "c"])
    with pytest.warns(ek.EEGKerasWarning, match="no example of '1'"):
        table = ek.train(data[y != 1]).predict(data[y != 1])
    assert table["p_1"].max() < 1e-6 and list(table["prediction"]) == list(y[y != 1].astype(str))


def test_export_callback_gets_the_whole_model(tmp_path):
    data = rhythm_dataset(24, n_times=16)
    decoder = ek.train(data, "riemann", callbacks=[ek.callbacks.ExportSavedModel(tmp_path, data)])
    serve, X = (
        tf.saved_model.load(str(tmp_path / "1")).signatures["serving_default"],
        data.arrays()[0],
    )
    np.testing.assert_allclose(serve(eeg=X)["probabilities"], decoder.model(X), atol=1e-5)


def test_what_they_cant_do_is_said():
    data = rhythm_dataset(12)
    with pytest.raises(ModelError, match=r"eegkeras\.train"):
        ek.models.create("riemann", data)
    with pytest.raises(DataError, match="too few examples"):
        ek.train(data[[0, 1, 2, 4, 6]], validation=data[:0])
    with pytest.raises(ModelError, match="can't be exported as onnx"):
        ek.train(data, "riemann").export("unused", "onnx")
