"""A Decoder made by hand: which models it takes, and which runs it writes."""

import json

import keras
import numpy as np
import pytest
from helpers import make_raw, noise, rhythm_dataset
from keras import layers

import eegkeras as ek
from eegkeras.errors import ModelError, RecipeError, StorageError
from eegkeras.serving._run_folder import StoredRun, write_stored_run

DATA = rhythm_dataset(count=12, n_times=16)


def model_of(*steps, shape=DATA.spec.shape):
    eeg = keras.Input(shape)
    x = layers.Flatten()(eeg)
    for step in steps:
        x = step(x)
    return keras.Model(eeg, x)


def decoder_of(*steps, run=None):
    model = model_of(layers.Rescaling(0.01), *steps, layers.Dense(2, "softmax"))
    return ek.Decoder(model, DATA.spec, DATA.recipe, run or {})


class Gain(layers.Layer):
    def __init__(self, gain=1.0, **kwargs):
        super().__init__(**kwargs)
        self.gain = gain

    def call(self, x):
        return x * self.gain


class Forgetful(Gain):
    def get_config(self):
        return {"name": self.name}


class Subclassed(keras.Model):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.head = layers.Dense(2, "softmax")

    def call(self, eeg):
        return self.head(eeg[:, 0])


def squared(x):
    return x**2


@pytest.fixture
def register():
    """Registers for one test only."""
    before = dict(keras.saving.get_custom_objects())
    yield keras.saving.register_keras_serializable("mine")
    for name in set(keras.saving.get_custom_objects()) - set(before):
        del keras.saving.get_custom_objects()[name]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: model_of(layers.Dense(2)), "End it in a softmax"),
        (lambda: model_of(layers.Dense(2, "sigmoid")), "End it in a softmax"),
        (lambda: model_of(layers.Dense(2, "log_softmax")), "End it in a softmax"),
        (lambda: model_of(layers.Dense(1, "sigmoid")), r"got \(None, 1\).*Dense\(2, 'softmax'\)"),
        (lambda: model_of(layers.Dense(3, "softmax")), r"got \(None, 3\)"),
        (lambda: model_of(layers.Dense(2, "softmax"), shape=(16, 4)), "must take"),
        (lambda: model_of(lambda x: [layers.Dense(2, "softmax")(x), x]), "one tensor"),
        (lambda: "eegnet", "model must be a Model; got str"),
    ],
)
def test_model_that_gives_no_probabilities_is_refused(build, message):
    with pytest.raises(ModelError, match=message):
        ek.Decoder(build(), DATA.spec, DATA.recipe)


def test_stored_run_of_logits_still_opens(tmp_path):
    model = model_of(layers.Dense(2))
    write_stored_run(tmp_path, StoredRun(model, DATA.spec, DATA.recipe, {}, None))
    with pytest.warns(ek.EEGKerasWarning, match="only scores"):
        table = ek.Decoder.load(tmp_path).predict(DATA)
    np.testing.assert_allclose(table[["p_0", "p_1"]], model(DATA.arrays()[0]), atol=1e-4)


def with_own_loss():
    decoder = decoder_of()
    decoder.model.compile(loss=squared)
    return decoder


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: decoder_of(layers.Lambda(lambda x: x**2)), ModelError, "Python lambda"),
        (lambda: decoder_of(layers.Lambda(squared)), ModelError, "not find squared"),
        (lambda: decoder_of(Gain()), ModelError, "not find Gain.*register_keras_serializable"),
        (with_own_loss, ModelError, "not find squared"),
        (lambda: ek.Decoder(Subclassed(), DATA.spec, DATA.recipe), ModelError, "find Subclassed"),
        (lambda: decoder_of(run={"notes": {1, 2}}), StorageError, "JSON.*set"),
        (lambda: decoder_of(run={"alignment": "none"}), StorageError, "key 'alignment'"),
    ],
)
def test_run_that_would_not_open_is_not_written(make, error, message, tmp_path):
    with keras.saving.custom_object_scope({"Gain": Gain}), pytest.raises(error, match=message):
        make().save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_layer_that_loses_an_argument_is_not_written(register, tmp_path):
    with pytest.raises(ModelError, match="predicts otherwise"):
        decoder_of(register(Forgetful)(gain=5)).save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_run_says_what_to_import(register, tmp_path):
    class Registered(Gain):
        pass

    decoder = decoder_of(register(Registered)(gain=5), run={"score": np.float32(0.5)})
    decoder.save(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["score"] == 0.5
    np.testing.assert_allclose(
        ek.Decoder.load(tmp_path).predict(DATA)["p_0"], decoder.predict(DATA)["p_0"], atol=1e-6
    )
    del keras.saving.get_custom_objects()["mine>Registered"]  # as in another process
    with pytest.raises(StorageError, match=r"import.*Registered \(module test_own_models\)"):
        ek.Decoder.load(tmp_path)


@pytest.mark.parametrize(
    "change",
    [{"channels": "C3,Fz,Cz,C4"}, {"window": (0, 1)}, {"window": (0, 0.5), "resample": 32}],
)
def test_recipe_of_other_windows_is_refused(change, tmp_path):
    decoder = ek.Decoder(decoder_of().model, DATA.spec, DATA.recipe.replace(**change))
    with pytest.raises(RecipeError, match="recipe of the model's training data"):
        decoder.save(tmp_path)
    with pytest.raises(RecipeError, match="recipe of the model's training data"):
        decoder.predict(make_raw(noise(4, 128), 64), stride=1)


def test_empty_recipe_still_matches_channels_by_name():
    decoder, signal = ek.Decoder(decoder_of().model, DATA.spec, ek.Recipe()), noise(4, 128)
    turned = make_raw(signal[::-1], 64, ch_names=DATA.spec.ch_names[::-1])
    expected = decoder.model(np.stack([signal[:, :16], signal[:, 64:80]]))
    np.testing.assert_allclose(decoder.predict(turned, stride=1)["p_0"], expected[:, 0], atol=1e-5)
