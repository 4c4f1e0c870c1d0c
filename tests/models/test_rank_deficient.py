"""What was empty in the training data has no say in a model: dead channels, and lost directions."""

import keras
import numpy as np
import pytest
from helpers import CHANNELS, noise, rhythm_dataset
from small_models import NETWORKS, SMALL, data_for

import eegkeras as ek
from eegkeras.layers import SignalSubspace

_COMPONENT = np.array([1.0, -2.0, 0.5, 1.5]) / 7.5**0.5


def dead(X):
    X = X.copy()
    X[:, 1] = 250
    return X


def average_reference(X):
    return X - X.mean(axis=1, keepdims=True)


def bridged(X):
    X = X.copy()
    X[:, 1] = X[:, 0]
    return X


def without_component(X):
    return X - _COMPONENT[:, None] * (_COMPONENT @ X)[:, None]


# Each loss, with the direction among the channels that it leaves empty.
LOSSES = {
    dead: [0, 1, 0, 0],
    average_reference: [1, 1, 1, 1],
    bridged: [1, -1, 0, 0],
    without_component: _COMPONENT,
}
each_loss = pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss.__name__)


def revived(X, loss):
    """With a strong signal where the loss left none."""
    return X + 10 * np.array(LOSSES[loss])[:, None] * noise(len(X), 1, X.shape[2], seed=5)


def after(loss, data):
    return data._with_examples(loss(data.arrays()[0]).astype(np.float32))


def matrix_for(windows):
    layer = SignalSubspace()
    layer.adapt(windows.astype(np.float32))
    return layer.get_weights()[0]


@each_loss
@pytest.mark.parametrize("step", [0, 0.1], ids=["floats", "rounded as in a file"])
def test_projection_removes_the_empty_direction_alone(loss, step):
    windows = loss(noise(40, 4, 64))
    windows = np.round(windows / step) * step if step else windows
    direction = np.array(LOSSES[loss]) / np.linalg.norm(LOSSES[loss])
    expected = np.eye(4) - np.outer(direction, direction)
    np.testing.assert_allclose(matrix_for(windows), expected, atol=2e-3)


@pytest.mark.parametrize(
    "scale",
    [[1, 1, 1, 1], [1, 0.05, 1, 1], [1, 1, 1000, 1], [1e-6] * 4],
    ids=["ordinary", "one quiet", "one huge", "volts"],
)
def test_live_signal_passes_unchanged(scale):
    assert (matrix_for(noise(40, 4, 64) * np.array(scale)[:, None]) == np.eye(4)).all()


def test_channel_that_is_dead_for_one_person_stays():
    windows = noise(40, 4, 64)
    windows[:10] = dead(windows[:10])
    assert (matrix_for(windows) == np.eye(4)).all()


@pytest.mark.slow
@each_loss
@pytest.mark.parametrize("name", ["auto", "riemann", "smlr", "xdawn"])
def test_fitted_model_learns_and_ignores_what_was_empty(name, loss):
    data = rhythm_dataset(90, n_times=16, evoked=True)
    X, y = data.arrays()
    X = loss(X + 30 * y[:, None, None] * np.array([0, 0, 1, -1])[:, None] * np.hanning(16))
    decoder = ek.train(data._with_examples(X.astype(np.float32))[:60], name, verbose=False)
    outputs = np.asarray(decoder.model(X[60:]))
    assert np.mean(outputs.argmax(axis=1) == y[60:]) > 0.85
    np.testing.assert_allclose(decoder.model(revived(X[60:], loss)), outputs, atol=1e-2)
    assert decoder.run["ignored_channels"] == ([CHANNELS[1]] if loss is dead else [])


def test_svm_is_scored_without_a_channel_that_was_dead():
    data = rhythm_dataset(60, n_times=16, evoked=True)
    X = dead(data.arrays()[0])

    def outputs(last_person):
        examples = data._with_examples(np.concatenate([X[:40], last_person]).astype(np.float32))
        return ek.evaluate(examples, "svm", folds=[["s2"]], verbose=False).predictions["p_1"]

    np.testing.assert_allclose(outputs(revived(X[40:], dead)), outputs(X[40:]), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: entry.name)
def test_network_ignores_a_dead_channel_and_the_common_signal(entry):
    def both(X):
        X = dead(X)
        X[:, [0, 2, 3]] = average_reference(X[:, [0, 2, 3]])
        return X

    data = after(both, data_for(entry, entry.tasks[0], count=12))
    model = ek.models.create(entry.name, data, seed=0, **SMALL.get(entry.name, {}))
    X = data.arrays()[0][:2]
    outputs = np.asarray(model(np.concatenate([X, revived(revived(X, dead), average_reference)])))
    assert np.isfinite(outputs).all()
    np.testing.assert_allclose(outputs[2:], outputs[:2], rtol=1e-3, atol=1e-4)


@pytest.mark.slow
def test_own_model_keeps_the_projection_in_its_run_folder(tmp_path):
    def own(spec):
        layers = [keras.layers.Flatten(), keras.layers.Dense(2, "softmax")]
        return keras.Sequential([keras.Input(spec.shape), *layers])

    data = after(dead, rhythm_dataset(24, n_times=8))
    trained = ek.train(data, own, epochs=1, verbose=False)
    trained.save(tmp_path)
    X, loaded = data.arrays()[0], ek.Decoder.load(tmp_path)
    np.testing.assert_allclose(loaded.model(revived(X, dead)), trained.model(X), atol=1e-6)


def test_model_of_full_rank_data_has_no_such_layer():
    model = ek.models.create("mlp", rhythm_dataset(24, n_times=8))
    assert not any(isinstance(layer, SignalSubspace) for layer in model.layers)
