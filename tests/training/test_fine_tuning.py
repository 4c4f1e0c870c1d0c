"""`fine_tune`, `train --from` and the fine-tune protocol. The contract tunes every network."""

import json

import keras
import numpy as np
import pandas as pd
import pytest
from helpers import CHANNELS, noise, rhythm_dataset, write_study

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import DataError, ModelError


def people(flipped=("s2",), count=60, spoil=None):
    """A slow wave marks class 1, but for the `flipped` people class 0."""
    ids, y = np.repeat(["s0", "s1", "s2"], count), np.arange(3 * count) % 2
    X = noise(len(y), 2, 8) + 25 * (y ^ np.isin(ids, flipped))[:, None, None]
    if spoil is not None:
        X[spoil], y[spoil] = 3 * X[spoil][::-1], 1 - y[spoil]
    return ek.from_arrays(X, y, sfreq=8, ch_names=CHANNELS[:2], subject_ids=ids)


def sequential(spec):
    return keras.Sequential(
        [
            keras.Input(spec.shape),
            ek.layers.Standardize(name="scaling"),
            keras.layers.Flatten(),
            keras.layers.Dense(8, "tanh", name="first"),
            keras.layers.BatchNormalization(momentum=0.5, name="first_norm"),
            keras.layers.Dense(8, "tanh", name="second"),
            keras.layers.Dense(2, "softmax", name="last"),
        ]
    )


@pytest.fixture(scope="module")
def decoder():
    return ek.train(people()[:120], sequential, epochs=5, learning_rate=0.01)


def changed_layers(tuned, decoder):
    return {
        layer.name
        for layer in decoder.model.layers
        if not all(map(np.array_equal, layer.weights, tuned.model.get_layer(layer.name).weights))
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("freeze", "learning"),
    [
        (None, {"first", "first_norm", "second", "last"}),
        ("first*", {"second", "last"}),
        (["second", "last"], {"first", "first_norm"}),
        ("body", {"last"}),
    ],
)
def test_only_unfrozen_layers_change_and_the_scaling_stays(decoder, freeze, learning):
    tuned = ek.fine_tune(decoder, people()[120:], freeze=freeze, epochs=1)
    assert changed_layers(tuned, decoder) == learning


@pytest.mark.slow
def test_it_starts_from_the_original_and_leaves_it_alone(decoder):
    new = people()[120:]
    before = decoder.predict(new)
    barely = ek.fine_tune(decoder, new, freeze="body", epochs=1, learning_rate=1e-9)
    np.testing.assert_allclose(barely.predict(new)["p_1"], before["p_1"], atol=1e-5)
    tuned = ek.fine_tune(decoder, new[:40], epochs=20, learning_rate=0.02)
    right = [
        (d.predict(new[40:])["prediction"] == new[40:].metadata["label"]) for d in (decoder, tuned)
    ]
    assert right[0].mean() < 0.2 and right[1].mean() > 0.8
    pd.testing.assert_frame_equal(decoder.predict(new), before)


@pytest.mark.slow
def test_classes_can_become_a_number(decoder):
    X = people().arrays()[0]
    numbers = ek.from_arrays(X, 100 + X.mean(axis=(1, 2)), sfreq=8, ch_names=CHANNELS[:2])
    tuned = ek.fine_tune(decoder, numbers, epochs=10, learning_rate=0.01)
    assert (
        np.std(tuned.predict(numbers)["prediction"] - numbers.labels) < 0.5 * numbers.labels.std()
    )


def test_mistakes_are_named(decoder):
    with pytest.raises(ModelError, match="Did you mean 'second'"):
        ek.fine_tune(decoder, people(), freeze="secnd")
    with pytest.raises(ModelError, match="nothing to learn"):
        ek.fine_tune(decoder, people(), freeze="*")
    with pytest.raises(DataError, match=r"recipe=decoder\.recipe"):
        ek.fine_tune(decoder, rhythm_dataset())
    with pytest.raises(ModelError, match="starts from a Decoder"):
        ek.fine_tune(decoder.model, people())
    with pytest.raises(ModelError, match="Add protocol='fine-tune'"):
        ek.evaluate(people(), "mlp", freeze="body")
    with pytest.raises(DataError, match="train --from"):
        people().split("fine-tune")


def run_protocol(data):
    settings = {"folds": [["s2"]], "epochs": 12, "learning_rate": 0.02, "verbose": False}
    return ek.evaluate(data, ["mlp", "smlr"], "fine-tune", **settings)


@pytest.mark.slow
def test_protocol_scores_the_same_trials_before_and_after_and_learns_nothing_from_them(tmp_path):
    result = run_protocol(people())
    assert list(result.scores["stage"]) == ["trained", "fine-tuned"] * 2
    accuracy = result.summary()["accuracy"]
    assert accuracy["mlp"] < 0.2 and accuracy["mlp (fine-tuned)"] > 0.8
    tested = result.predictions.groupby(["model", "stage"])["onset"].agg(list)
    assert all(onsets == list(range(48, 60)) for onsets in tested)
    ek.explain.write_report(result, tmp_path / "report.html")
    assert "mlp (fine-tuned)" in (tmp_path / "report.html").read_text()

    spoiled = run_protocol(people(spoil=slice(174, 180)))
    assert spoiled.histories == result.histories
    intact = result.predictions["onset"] < 54
    np.testing.assert_array_equal(*(r.predictions["p_1"][intact] for r in (result, spoiled)))
    assert not np.allclose(*(r.predictions["p_1"][~intact] for r in (result, spoiled)))


@pytest.mark.slow
def test_each_person_is_tuned_from_the_model_of_their_own_fold():
    settings = {"epochs": 2, "verbose": False}
    every = ek.evaluate(people(), "mlp", "fine-tune", **settings).predictions
    folds = [["s1"], ["s0"], ["s2"]]  # the last keeps its number, and so its seed
    reordered = ek.evaluate(people(), "mlp", "fine-tune", folds=folds, **settings).predictions
    of_last = (table.query("subject == 's2'")["p_1"] for table in (every, reordered))
    np.testing.assert_allclose(*of_last, atol=1e-5)


@pytest.mark.slow
def test_train_from_a_run(tmp_path, capsys):
    study, first, second = write_study(tmp_path / "study"), tmp_path / "first", tmp_path / "second"
    recipe = ["--events", "a,b", "--window", "0", "0.5", "--band", "1", "30", "--model", "mlp"]
    common = ["train", str(study), "--epochs", "2"]
    assert main([*common, *recipe, "--subjects", "subject1", "--out", str(first)]) == 0
    stored = (first / "model.keras").read_bytes()
    tuning = [*common, "--from", str(first), "--subjects", "subject3", "--freeze", "body"]
    assert main([*tuning, "--out", str(second)]) == 0
    assert list(pd.read_csv(second / "scores.csv")["stage"]) == ["trained", "fine-tuned"]
    assert ek.Decoder.load(second).recipe.band == (1, 30)
    assert json.loads((second / "run.json").read_text())["fine_tuned_from"]["model"] == "mlp"

    assert main([*tuning, "--events", "x=a,y=b", "--out", str(second), "--overwrite"]) == 0
    assert ek.Decoder.load(second).spec.classes == ("x", "y")
    assert main([*tuning, "--out", str(first), "--overwrite"]) == 2
    assert "the run to start from" in capsys.readouterr().err
    assert (first / "model.keras").read_bytes() == stored
