"""Each option of training changes the model, or the user is told that it doesn't."""

import keras
import numpy as np
import pytest
from helpers import CHANNELS, noise, rhythm_dataset
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

import eegkeras as ek
from eegkeras import studies
from eegkeras._training_settings import TrainingSettings
from eegkeras.errors import ModelError
from eegkeras.evaluation._evaluate import _unused
from eegkeras.models._auto import network_members
from eegkeras.training._network_trainer import NetworkTrainer

QUIET = {"verbose": False}


@pytest.fixture(scope="module")
def data():
    return rhythm_dataset(36, n_times=8, n_channels=2)


@pytest.fixture(scope="module")
def rare():
    """One example in five is of class 1, which is hard to tell."""
    y = (np.arange(150) % 5 == 0).astype(int)
    X = noise(150, 2, 3) + 4 * y[:, None, None] * [1, -1, 1]
    return ek.from_arrays(X, y, sfreq=3, subject_ids=np.arange(150) // 50)


def linear(spec):
    layers = [keras.layers.Flatten(), keras.layers.Dense(2, "softmax")]
    return keras.Sequential([keras.Input(spec.shape), *layers])


def told(option, model):
    return pytest.warns(ek.EEGKerasWarning, match=f"{option}.* has no effect on .*{model}")


@pytest.mark.parametrize("name", ["auto", "riemann", "smlr", "svm", "xdawn"])
def test_unbalanced_makes_the_rare_class_less_likely(name, rare):
    def mean_probability(balanced):
        result = ek.evaluate(rare, name, folds=[["0"]], balanced=balanced, **QUIET)
        return result.predictions["p_1"].mean()

    assert mean_probability(False) < mean_probability(True) - 0.08


def test_unbalanced_smlr_is_scikit_learns_without_class_weights(rare):
    X, y = rare.arrays()
    model = ek.train(rare, "smlr", validation=rare[:0], balanced=False, options={"C": 1e4}).model
    flat = StandardScaler().fit_transform(X.reshape(len(X), -1))
    np.testing.assert_allclose(
        model(X), LogisticRegression(C=1e4).fit(flat, y).predict_proba(flat), atol=0.02
    )


def test_unbalanced_auto_multiplies_the_odds_by_the_classes_own(rare):
    X = rare.arrays()[0]
    equal, own = (np.asarray(ek.train(rare, balanced=b).model(X)) for b in (True, False))
    np.testing.assert_allclose(own[:, 1] / own[:, 0], equal[:, 1] / equal[:, 0] / 4, rtol=1e-4)


@pytest.mark.slow
def test_augment_none_turns_off_autos_own(monkeypatch):
    def small(spec):
        x = keras.layers.Flatten()(eeg := keras.Input(spec.shape))
        return keras.Model(eeg, keras.layers.Dense(2, "softmax", name="head")(x))

    def first_network(augment):
        found = []
        monkeypatch.setattr(NetworkTrainer, "fit", lambda *a, **k: keep(found, fit(*a, **k)))
        options = {"folds": 2, "networks": True}
        decoder = ek.train(data, options=options, epochs=1, augment=augment, **QUIET)
        return found[0].history, decoder.run["settings"]["augment"]

    def keep(found, trained):
        found.append(trained)
        return trained

    data, fit = rhythm_dataset(24, n_times=8, n_channels=2), NetworkTrainer.fit
    monkeypatch.setattr(
        network_members, "_scheduled_eegnet", lambda _: ek.models.Entry("small", small)
    )
    default, stated, none = map(first_network, ((), "shift,mixup", "none"))
    assert default[0] == stated[0] != none[0]
    assert (default[1], none[1]) == ([], ["none"])
    with pytest.raises(ModelError, match="none by itself"):
        ek.train(data, augment="none,noise")


@pytest.mark.parametrize(
    "argument",
    [
        {"epochs": 3},
        {"batch_size": 4},
        {"learning_rate": 0.1},
        {"patience": 2},
        {"callbacks": [keras.callbacks.TerminateOnNaN()]},
        {"checkpoint": "state"},
    ],
    ids=lambda argument: next(iter(argument)),
)
def test_model_without_epochs_says_so_and_is_the_same(argument, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with told(next(iter(argument)), "smlr"):
        decoder = ek.train(data, "smlr", **argument)
    X = data.arrays()[0]
    np.testing.assert_array_equal(decoder.model(X), ek.train(data, "smlr").model(X))


def test_auto_says_when_it_trained_no_network(data):
    with told("epochs", "auto .*'networks': True"):
        ek.train(data, epochs=2)
    with told("epochs", "svm .* or auto"):
        ek.evaluate(data, ["svm", "auto"], folds=[["s0"]], epochs=2, **QUIET)
    with told("augment", "auto .*networks=false"):
        ek.train(data, augment="noise", options={"networks": False})
    with told("networks", "auto"):
        ek.train(rhythm_dataset(24, n_times=3), options={"networks": True})


def test_what_the_data_leaves_without_effect(data):
    with told("patience", "linear .*no validation"):
        run = ek.train(data, linear, validation=data[:0], patience=2, epochs=1, **QUIET).run
    assert run["settings"]["patience"] is None  # so that repeating the run asks for none
    with told("balanced=False", "riemann"):
        ek.train(rhythm_dataset(24, n_times=8, classes=None), "riemann", balanced=False)


def test_evaluation_warns_only_if_no_model_has_a_use(data, tmp_path):
    fold = {"folds": [["s0"]], **QUIET}
    ek.evaluate(data, ["svm", linear], epochs=1, checkpoint=tmp_path / "folds", **fold)
    with told("seed", "svm, smlr"):
        ek.evaluate(data, ["svm", "smlr"], seed=[0, 1], **fold)
    with told("freeze", "svm"):
        result = ek.evaluate(data, "svm", "fine-tune", freeze="body", **fold)
    assert any("svm can't be fine-tuned" in note for note in result.notes)
    own = ek.models.Entry("own", ek.models.entry("svm").build, stages=())
    with told("checkpoint", "own"):
        ek.evaluate(data, own, checkpoint=tmp_path / "folds", **fold)


def test_learning_rate_reaches_a_model_that_is_compiled_already(data):
    def compiled(spec, rate=0.5):
        model = linear(spec)
        model.compile(keras.optimizers.SGD(rate), "sparse_categorical_crossentropy")
        return model

    def rate_of(**settings):
        model = ek.train(data, compiled, epochs=1, **settings, **QUIET).model
        return float(model.optimizer.learning_rate)

    assert (rate_of(), rate_of(learning_rate=0.25)) == (0.5, 0.25)
    schedule = keras.optimizers.schedules.CosineDecay(0.1, 10)
    with told("learning_rate", "compiled"):
        ek.models.create(compiled, data, learning_rate=0.25, rate=schedule)


@pytest.mark.parametrize(
    ("name", "options", "idle"),
    [
        ("san", {"form": "1d"}, {"image_size": 8}),
        ("rrn", {"blocks": 1, "mixtures": 0}, {"mixtures": 9}),
        ("stacked-dnc", {"image_size": 4, "filters": 1, "dncs": [{"slots": 2}]}, {"slots": 5}),
    ],
)
def test_option_that_others_leave_idle(name, options, idle):
    data = rhythm_dataset(8, n_times=32)
    with told(next(iter(idle)), name):
        model = ek.models.create(name, data, seed=0, **options | idle)
    X = data.arrays()[0]
    np.testing.assert_array_equal(model(X), ek.models.create(name, data, seed=0, **options)(X))


def test_fine_tuning_cannot_change_the_architecture(data):
    original = ek.Decoder(
        ek.models.create("mlp", data, units=3),
        data.spec,
        data.recipe,
        {"model": "mlp", "settings": {"options": {"units": 3}}},
    )
    with told("units", "mlp"):
        tuned = ek.fine_tune(original, data, options={"units": 9}, epochs=1, **QUIET)
    assert tuned.run["settings"]["options"] == {"units": 3}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "xdawn"])
def test_fine_tune_protocol_scores_what_fine_tune_makes(name):
    people, y = np.arange(90) // 30, np.arange(90) % 2
    X = noise(90, 2, 3) + 5 * y[:, None, None] * [1, -1, 1]
    data = ek.from_arrays(X, y, sfreq=3, ch_names=CHANNELS[:2], subject_ids=people)
    general = (np.arange(30), np.arange(30, 60), np.arange(60, 90))
    how = {"epochs": 2, "learning_rate": 0.05, **QUIET}
    rows = ek.evaluate(data, name, "fine-tune", folds=[general], **how).predictions
    before, after = (rows.query("stage == @stage")["p_1"] for stage in ("trained", "fine-tuned"))

    first = ek.train(data[:30], name, validation=data[30:60])
    train, validation, test = data[60:].split("within-subject", ratios="6:2:2")
    tuned = ek.fine_tune(first, train, validation=validation, **how)
    np.testing.assert_allclose(after, tuned.predict(test)["p_1"], atol=1e-5)
    assert not np.allclose(before, after, atol=1e-3)


def test_search_over_what_has_no_effect(data):
    how = {"folds": [["s0"]], "trials": 2, **QUIET}
    with told("learning_rate", "smlr"):
        tuning = ek.tune(data, "smlr", space={"learning_rate": [0.1, 0.001]}, **how)
    assert tuning.trials["validation_loss"].nunique() == 1


def test_prune_names_what_its_choice_does_not_read():
    data = rhythm_dataset(8)
    decoder = ek.Decoder(ek.models.create("band-mlp", data), data.spec, data.recipe)
    with told("seed", "bottom"):
        ek.prune(decoder, 2, seed=1)
    with told("by", "random"):
        ek.prune(decoder, 2, which="random", by="angle")


@pytest.mark.parametrize("study", ek.studies.names())
def test_no_study_gives_what_its_models_ignore(study):
    spec = rhythm_dataset(6, n_times=128, n_channels=8).spec
    for table in studies._reproduce._EXPERIMENTS[study].tables:
        asked = {**table.quick, **table.settings}
        given = TrainingSettings(
            **{n: v for n, v in asked.items() if n in vars(TrainingSettings())}
        ).given()
        unused = []
        for row in table.rows:
            options, entry = {**row.options, **row.quick}, ek.models.entry(row.model)
            tunes = table.protocol == "fine-tune"
            unused.append(set(_unused(entry, spec, options, tunes=tunes, validates=True)))
            assert not unused[-1] & set(options)
        assert not set(given).intersection(*unused)


@pytest.mark.parametrize("function", [ek.train, ek.evaluate])
def test_a_misspelt_setting_is_named_with_the_right_one(data, function):
    with pytest.raises(TypeError, match=r"'epoch'\. Did you mean .?epochs"):
        function(data, "eegnet", epoch=3)
