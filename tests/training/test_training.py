import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import noise, rhythm_dataset

import eegkeras as ek
from eegkeras._training_settings import TrainingSettings
from eegkeras.errors import DataError, ModelError
from eegkeras.training._network_trainer import NetworkTrainer, TrainingJob


def small_network(spec):
    eeg = keras.Input(spec.shape)
    x = keras.layers.Flatten()(ek.layers.Standardize()(eeg))
    x = keras.layers.Dropout(0.2)(keras.layers.Dense(16, activation="relu")(x))
    return keras.Model(eeg, keras.layers.Dense(len(spec.classes), activation="softmax")(x))


def same_weights(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


@pytest.fixture(scope="module")
def data():
    return rhythm_dataset()


@pytest.mark.slow
def test_fit_in_a_users_own_code(data, tmp_path):
    train, validation, _ = data.split("cross-subject")
    # Validation with the labels turned round gets worse as the model learns.
    X, y = validation.arrays()
    model = ek.models.create("eegnet", train, seed=0, learning_rate=0.01)
    export = ek.callbacks.ExportSavedModel(tmp_path, train)
    (tmp_path / "3").mkdir()
    losses = model.fit(
        train.batches(16, shuffle=True),
        validation_data=(X, 1 - y),
        epochs=50,
        callbacks=[export, ek.callbacks.EarlyStopping(patience=4)],
        shuffle=False,
        verbose=0,
    ).history["val_loss"]
    assert len(losses) == np.argmin(losses) + 5
    assert model.evaluate(X, 1 - y, verbose=0)[0] == pytest.approx(min(losses), abs=1e-5)
    assert export.exported == tmp_path / "4"
    loaded = tf.saved_model.load(export.exported)
    served = loaded.signatures["serving_default"](eeg=X)["probabilities"]
    np.testing.assert_allclose(served, model(X), atol=1e-5)


def test_early_stopping_without_validation_is_an_error(data):
    model = ek.models.create(small_network, data)
    with pytest.raises(DataError, match="Pass validation_data"):
        model.fit(*data.arrays(), callbacks=[ek.callbacks.EarlyStopping()], verbose=0)


@pytest.mark.slow
def test_same_seed_same_model_also_when_the_compiled_step_is_used_again(data):
    first = ek.train(
        data[:64], "eegnet", validation=data[64:], epochs=2, seed=5
    ).model.get_weights()
    keras.utils.set_random_seed(123)
    trainer = NetworkTrainer(ek.models.entry("eegnet"), {}, trainings=1)  # so, too, without XLA
    settings = TrainingSettings(epochs=2)
    network = trainer.fit(TrainingJob(data[:64], data[64:], 6, settings)).model
    assert not same_weights(network.get_weights(), first)
    trainer.fit(TrainingJob(data[32:], data[:32], 5, settings))
    again = trainer.fit(TrainingJob(data[:64], data[64:], 5, settings)).model
    assert again is network
    assert same_weights(again.get_weights(), first)


def test_scaling_comes_from_the_training_data_alone(data):
    X, y = data.arrays()
    shifted = ek.from_arrays(X + 900, y, sfreq=64, ch_names=data.spec.ch_names)
    model = ek.train(data, small_network, validation=shifted, epochs=1).model
    centre = model.layers[1].centre.numpy().ravel()
    np.testing.assert_allclose(centre, np.median(X, axis=(0, 2)), atol=1e-4)


def test_validation_loss_is_the_mean_over_classes(data):
    validation = data[[0, 2, 4, 6, 8, 10, 12, 14, 16, 1, 3]]
    decoder = ek.train(data[20:], small_network, validation=validation, epochs=1, batch_size=8)
    X, y = validation.arrays()
    losses = -np.log(np.asarray(decoder.model(X))[np.arange(len(y)), y])
    expected = (losses[y == 0].mean() + losses[y == 1].mean()) / 2
    assert decoder.run["history"]["supervised"]["val_loss"] == [pytest.approx(expected, rel=1e-4)]


def test_stages_run_in_order_and_fit_does_not_skip_them(data):
    def zero_the_head(model, context):
        model.layers[-1].kernel.assign(np.zeros((16, 2)))
        return {"examples": [len(context.train)]}

    supervised = ek.models.entry("eegnet").stages[0]
    stages = (supervised, ek.models.Stage("zero", zero_the_head))
    entry = ek.models.Entry("two-stage", small_network, stages=stages)
    decoder = ek.train(data, entry, epochs=1)
    assert list(decoder.run["history"]) == ["supervised", "zero"]
    assert not decoder.model.layers[-1].kernel.numpy().any()
    with pytest.raises(ModelError, match=r"stages \(supervised, zero\)"):
        ek.models.create(entry, data).fit(data.batches())


@pytest.mark.parametrize(
    ("y", "n_times", "arguments", "message"),
    [
        ([0, 1] * 10, 20, {}, r"at least 32 samples \(0\.5 s at 64 Hz\), and has 20"),
        ([1] * 20, 64, {}, "only one class, '1'"),
        (None, 64, {}, "no labels"),
        ([0, 1] * 10, 64, {"model": "eegent"}, "Did you mean 'eegnet'"),
        ([0, 1] * 10, 64, {"model": "svm"}, "`evaluate` only"),
        ([0, 1] * 10, 64, {"options": {"dropuot": 0.1}}, "Did you mean 'dropout'"),
        ([0, 1] * 10, 64, {"options": {"dropout": "high"}}, "dropout"),
        ([0, 1] * 10, 64, {"options": {"pool_sizes": 3}}, "pool_sizes=3"),
        ([0, 1] * 10, 64, {"epochs": 0}, "epochs="),
        (
            [0, 1] * 10,
            64,
            {"model": lambda spec: keras.Sequential([keras.layers.Flatten()])},
            "shape",
        ),
    ],
)
def test_mistakes_are_caught_before_training(y, n_times, arguments, message):
    data = ek.from_arrays(noise(20, 2, n_times), y, sfreq=64)
    with pytest.raises(ek.EEGKerasError, match=message):
        ek.train(data, **{"model": "eegnet", **arguments})


def test_logits_are_refused(data):
    def logits(spec):
        return keras.Sequential([keras.layers.Flatten(), keras.layers.Dense(2)])

    with pytest.raises(ModelError, match="End it in a softmax"):
        ek.train(data, logits)


def test_divergence_is_an_error(data):
    with pytest.raises(ModelError, match="diverged"):
        ek.train(data, small_network, learning_rate=1e38, epochs=3)
