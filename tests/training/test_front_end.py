"""A model's fixed front end runs once, and nothing else about training changes."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras import layers
from eegkeras.training import _front_end
from eegkeras.training._front_end import SplitModel

QUIET = {"epochs": 3, "verbose": False}


@pytest.fixture(scope="module")
def data():
    return rhythm_dataset(count=90)


def steps(spec):
    return [
        layers.BandPower(spec.sfreq, log=True),
        layers.Standardize(axis=(2, 3)),
        keras.layers.Flatten(),
        layers.HashedDropout(0.2),
        keras.layers.Dense(2, activation="softmax", kernel_regularizer="l2"),
    ]


def chained(spec, operations):
    x = eeg = keras.Input(spec.shape)
    for operation in operations:
        x = operation(x)
    return keras.Model(eeg, x)


def functional(spec):
    return chained(spec, steps(spec))


def sequential(spec):
    return keras.Sequential([keras.Input(spec.shape), *steps(spec)])


def compiled(model):
    model.compile("adam", "mse")
    return model


@pytest.mark.slow
@pytest.mark.parametrize("build", [functional, sequential])
def test_result_is_that_of_training_the_whole_model(build, data, monkeypatch):
    assert SplitModel.of(compiled(build(data.spec))).body.input_shape == (None, 2, 4, 3)
    split = ek.train(data, build, **QUIET)
    monkeypatch.setattr(SplitModel, "of", lambda model: None)
    whole = ek.train(data, build, **QUIET)
    for name, values in whole.run["history"]["supervised"].items():
        np.testing.assert_allclose(split.run["history"]["supervised"][name], values, rtol=1e-5)
    for found, expected in zip(split.model.get_weights(), whole.model.get_weights(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.slow
def test_each_fold_has_its_own_scaling_also_when_features_are_on_disk(data, monkeypatch):
    monkeypatch.setattr(_front_end, "IN_MEMORY_BYTES", 0)
    split = ek.evaluate(data, functional, **QUIET).predictions
    monkeypatch.setattr(SplitModel, "of", lambda model: None)
    whole = ek.evaluate(data, functional, **QUIET).predictions
    np.testing.assert_allclose(split["p_1"], whole["p_1"], atol=1e-5)


def test_front_end_sees_each_example_once(data):
    seen = tf.Variable(0, dtype=tf.int64)

    class Counter(layers.FrontEnd):
        def call(self, inputs):
            seen.assign_add(tf.shape(inputs, tf.int64)[0])
            return inputs

    class FromTheStart(keras.callbacks.Callback):
        def on_train_begin(self, logs=None):
            self.seen = int(seen)

        def on_train_end(self, logs=None):
            self.seen_in_the_end = int(seen)

    start = FromTheStart()
    ek.train(
        data, lambda spec: chained(spec, [Counter(), *steps(spec)]), callbacks=[start], **QUIET
    )
    assert start.seen_in_the_end == start.seen >= len(data)
    assert int(seen) - start.seen == 4  # the windows of noise with which a Decoder checks its model


@pytest.mark.slow
def test_callbacks_see_and_steer_the_whole_model(data, tmp_path):
    class StopInSecondEpoch(keras.callbacks.Callback):
        def on_epoch_end(self, epoch, logs=None):
            self.model.stop_training = epoch == 1

    callbacks = [
        StopInSecondEpoch(),
        keras.callbacks.LearningRateScheduler(lambda epoch: 0.01 * (epoch == 0)),
        keras.callbacks.ModelCheckpoint(tmp_path / "last.keras"),
        ek.callbacks.ExportSavedModel(tmp_path / "serving", data),
    ]
    decoder = ek.train(data, functional, callbacks=callbacks, **QUIET)
    first, second = decoder.run["history"]["supervised"]["val_loss"]
    assert first == second
    X = data.arrays()[0]
    exported = tf.saved_model.load(tmp_path / "serving/1")
    served = exported.signatures["serving_default"](eeg=X)["probabilities"]
    for found in (served, keras.saving.load_model(tmp_path / "last.keras")(X)):
        np.testing.assert_allclose(found, decoder.model(X), atol=1e-6)


def test_chain_ends_where_the_graph_forks(data):
    eeg = keras.Input(data.spec.shape)
    power = layers.BandPower(64)(eeg)
    both = keras.layers.Add()([power, layers.Topomap(data.spec.positions, 4)(power)[:, :, 0]])
    model = compiled(keras.Model(eeg, both))
    assert SplitModel.of(model).body.input_shape == power.shape


def test_layer_used_twice_runs_twice(data):
    scaling, power = layers.Standardize(), layers.BandPower(64)
    model = compiled(chained(data.spec, [scaling, scaling, power, keras.layers.Dense(1)]))
    scaling.set_weights([weight + 1 for weight in scaling.get_weights()])
    split = SplitModel.of(model)
    found = split.body(split.features(data).arrays()[0])
    np.testing.assert_allclose(found, model(data.arrays()[0]), rtol=1e-4, atol=1e-5)


def test_scaling_alone_is_not_worth_a_split(data):
    assert SplitModel.of(compiled(ek.models.EEGNet(data.spec))) is None
