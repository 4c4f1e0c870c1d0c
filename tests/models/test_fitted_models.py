"""The covariance models, against pyRiemann and scikit-learn."""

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
