"""Prediction on new recordings, and run folders."""

import json
import shutil

import mne
import numpy as np
import pytest
import scipy.signal
from helpers import make_raw, noise, write_study

import eegkeras as ek
from eegkeras.errors import DataError, RecipeError, RecordingError, StorageError

FILE = "subject1/session1/eeg.edf"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def data(study):
    settings = {"band": (1, 30), "reject": 150, "include": "*session1*", "verbose": False}
    return ek.load(study, events="a,b", window=(0, 0.5), **settings)


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    ek.train(data, "eegnet", epochs=10).save(folder)
    return folder


@pytest.fixture(scope="module")
def decoder(run):
    return ek.Decoder.load(run)


@pytest.mark.slow
def test_recording_dataset_and_array_give_the_same(decoder, data, study):
    part = data[data.metadata["recording"] == FILE]
    table = decoder.predict(study / FILE)
    assert list(table) == ["recording", "onset", "prediction", "p_a", "p_b", "rejected", "reason"]
    assert list(table["onset"]) == list(part.metadata["onset"])
    assert np.mean(table["prediction"] == part.metadata["label"]) > 0.85
    X = part.arrays()[0]
    for other in (decoder.predict(part)["p_b"], decoder.predict(X)["p_b"], decoder.model(X)[:, 1]):
        np.testing.assert_allclose(other, table["p_b"], atol=1e-5)


def test_rules_for_choosing_files_are_ignored(decoder, study):
    assert decoder.predict(study)["recording"].nunique() == 6


def test_other_channel_order_and_rate(decoder, study):
    raw = ek.read(study / FILE)
    faster = scipy.signal.resample_poly(raw.get_data(units="uV"), 2, 1, axis=1)
    events = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    signal = np.vstack([faster[::-1], noise(1, faster.shape[1])])
    other = make_raw(signal, 256, events, ["CZ", "EEG C3", "fz", "O1"])
    np.testing.assert_allclose(
        decoder.predict(other)["p_b"], decoder.predict(raw)["p_b"], atol=0.01
    )
    with pytest.raises(RecipeError, match="no EEG channel 'Cz'"):
        decoder.predict(raw.drop_channels("Cz"))


def test_rejected_windows_keep_a_flagged_row(decoder):
    signal = noise(3, 128 * 12)
    signal[0, 128 * 6 + 20 :][:20] += 300
    table = decoder.predict(make_raw(signal, events=[(1, "a"), (6, "a"), (11.75, "a")]))
    assert list(table["rejected"]) == [False, True, True]
    assert list(table["reason"]) == ["", "over the rejection threshold", "outside the recording"]
    assert list(table["prediction"].isna()) == [False, False, True]


def test_recording_without_the_events(decoder):
    raw = make_raw(noise(3, 128 * 4), events=[(1, "flash")])
    with pytest.raises(RecordingError, match=r"none of the events a, b.*flash.*stride="):
        decoder.predict(raw)
    assert list(decoder.predict(raw, events="flash")["onset"]) == [1]
    assert list(decoder.predict(raw, stride=1)["onset"]) == [0, 1, 2, 3]


def test_prepared_windows_must_fit(decoder, study):
    with pytest.raises(DataError, match="swapped"):
        decoder.predict(noise(2, 64, 3))
    with pytest.raises(DataError, match="64 samples"):
        decoder.predict(noise(2, 3, 65))
    with pytest.warns(ek.EEGKerasWarning, match="microvolts"):
        decoder.predict(noise(2, 3, 64) / 1e6)
    with pytest.raises(DataError, match="ch_names"):
        decoder.predict(ek.load(study / FILE, window=(0, 0.5), channels="Cz,C3,Fz"))
    with pytest.warns(ek.EEGKerasWarning, match="unlike the training data: band="):
        decoder.predict(ek.load(study / FILE, window=(0, 0.5)))


def test_raw_trials_go_through_the_recipe(decoder):
    X, names = noise(3, 3, 64) + 500, decoder.spec.ch_names
    prepared = ek.from_arrays(X, sfreq=128, ch_names=names, recipe=decoder.recipe)
    epochs = mne.EpochsArray(X / 1e6, mne.create_info(list(names), 128, "eeg"), verbose="error")
    assert abs(prepared.arrays()[0].mean()) < 5
    np.testing.assert_allclose(
        decoder.predict(prepared)["p_b"], decoder.predict(epochs)["p_b"], atol=1e-5
    )


def test_model_of_trials_says_that_it_tiles(decoder):
    of_trials = ek.Decoder(decoder.model, decoder.spec, decoder.recipe.replace(events=None))
    with pytest.warns(ek.EEGKerasWarning, match="pre-cut trials.*events="):
        assert len(of_trials.predict(make_raw(noise(3, 256)))) == 4


def test_run_folder(run, decoder, data):
    assert (decoder.spec, decoder.recipe) == (data.spec, data.recipe)
    stored = json.loads((run / "run.json").read_text())
    assert (stored["format_version"], stored["model"], stored["seed"]) == (1, "eegnet", 0)
    assert stored["settings"]["epochs"] == 10
    assert {"eegkeras", "keras", "tensorflow", "mne"} <= set(stored["versions"])
    asset = json.loads((run / "saved_model/1/assets/eegkeras.json").read_text())
    assert ek.Recipe.from_dict(asset["recipe"]) == data.recipe


def test_saving_never_overwrites_unasked_and_spares_other_files(decoder, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "run.json").write_text("old")
    with pytest.raises(StorageError, match=r"run\.json is in the way"):
        decoder.save(tmp_path, overwrite=True)
    assert (tmp_path / "run.json").read_text() == "old"
    (tmp_path / "run.json").unlink()
    with pytest.raises(StorageError, match="overwrite=True"):
        decoder.save(tmp_path)
    decoder.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert ek.Decoder.load(tmp_path).run == decoder.run
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("model.keras", None, "has no model.keras"),
        ("model.keras", "cut", "can't be opened"),
        ("run.json", "{", "not valid JSON"),
        ("run.json", '{"format_version": 2}', "Upgrade eegkeras"),
    ],
)
def test_damaged_run_folder(run, tmp_path, name, content, message):
    copy = shutil.copytree(run, tmp_path / "copy")
    (copy / name).unlink()
    if content:
        (copy / name).write_text(content)
    with pytest.raises(StorageError, match=message):
        ek.Decoder.load(copy)
