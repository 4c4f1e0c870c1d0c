"""Datasets from memory, and batches."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import make_raw, noise, write_study

import eegkeras as ek
from eegkeras.datasets import _batches
from eegkeras.errors import DataError


def test_arrays_come_back_unchanged_and_in_order():
    X, y = noise(24, 2, 50), np.arange(24)[::-1] % 12
    data = ek.from_arrays(X, y, sfreq=100, ch_names=["t3", "Cz"], subject_ids=[1, 2] * 12)
    np.testing.assert_array_equal(data.arrays()[0], X.astype("float32"))
    np.testing.assert_array_equal(data.arrays()[1], y)
    assert data.spec.ch_names == ("T7", "Cz")
    assert data.spec.positions[0][0] < -0.06
    assert list(data.metadata["subject"][:3]) == ["1", "2", "1"]
    assert list(data.metadata["onset"][:3]) == [0, 0, 0.5]
    assert ek.Spec.from_dict(data.spec.to_dict()) == data.spec


@pytest.mark.parametrize(
    ("y", "task", "expected"),
    [
        ([0.0, 1.0, 0.0, 1.0], None, "classification"),
        ([True, False, True, False], None, "classification"),
        ([0.3, 1.0, 0.0, 1.0], None, "regression"),
        ([1, 2, 3, 4], "regression", "regression"),
        (None, None, None),
    ],
)
def test_task_follows_the_labels(y, task, expected):
    assert ek.from_arrays(noise(4, 2, 50), y, sfreq=100, task=task).spec.task == expected


@pytest.mark.parametrize("y", [["b", None, "a", "b"], np.ma.masked_invalid([0.5, np.nan, 1, 2])])
def test_absent_labels_have_a_mask(y):
    data = ek.from_arrays(noise(4, 2, 50), y, sfreq=100)
    assert list(data.has_label) == [True, False, True, True]
    assert pd.isna(data.metadata["label"][1])
    ((_, labels, mask),) = data.batches(4)
    assert list(mask) == [1, 0, 1, 1]
    assert np.isfinite(labels).all()


def test_volts_are_noticed_and_can_be_named():
    X = noise(4, 2, 50)
    with pytest.warns(ek.EEGKerasWarning, match="units="):
        ek.from_arrays(X / 1e6, sfreq=100)
    np.testing.assert_allclose(
        ek.from_arrays(X / 1e6, sfreq=100, units="V").arrays()[0], X, atol=1e-4
    )


def with_nan():
    X = noise(4, 2, 50)
    X[2, 1, 7] = np.nan
    return X


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": noise(4, 50, 2), "ch_names": ["Fz", "Cz"]}, r"swapped.*transpose\(0, 2, 1\)"),
        ({"X": noise(4, 50, 2)}, "swapped"),
        ({"X": noise(4, 50)}, r"\(trials, channels, times\); got \(4, 50\)"),
        ({"ch_names": ["Fz", "Cz", "Pz"]}, "3 channel names"),
        ({"X": with_nan()}, r"NaN.*X\[2, 1\]"),
        ({"y": [0.5, np.nan, 1, 2]}, r"NaN.*y\[1\]"),
        ({"y": [0, 1]}, "each of the 4 trials"),
        ({"y": np.eye(4)}, "one-hot"),
        ({"subject_ids": [1, 2]}, "subject_ids"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(DataError, match=message):
        ek.from_arrays(**{"X": noise(4, 2, 50), "y": [0, 1, 0, 1], "sfreq": 100, **arguments})


@pytest.fixture
def epochs():
    raw = make_raw(noise(3, 2560), 256, ch_names=["Fz", "Cz", "VEOG"])
    events = np.array([[256, 0, 7], [384, 0, 3], [1024, 0, 7], [2000, 0, 3]])
    metadata = pd.DataFrame({"rt": [0.4, 0.5, np.nan, 0.7], "subject": list("xxyy")})
    options = {"tmin": -0.25, "tmax": 0.75, "baseline": None, "metadata": metadata}
    return mne.Epochs(raw, events, {"left": 7, "both": 3}, preload=True, verbose="error", **options)


def test_epochs_keep_their_signal_labels_and_times(epochs):
    data = ek.load(epochs.decimate(2, verbose="error"))
    np.testing.assert_allclose(data.arrays()[0], epochs.get_data()[:, :2] * 1e6, atol=1e-4)
    assert list(data.metadata["label"]) == ["left", "both", "left", "both"]
    assert list(data.metadata["onset"]) == [1, 1.5, 4, 2000 / 256]
    assert list(data.metadata["subject"]) == list("xxyy")
    assert (data.spec.tmin, data.spec.sfreq) == (-0.25, 128)


def test_recipe_applies_to_epochs(epochs):
    data = ek.load(epochs, events={"go": 7}, window=(0, 0.5), subjects="y")
    np.testing.assert_allclose(
        data.arrays()[0][0], epochs.get_data()[2, :2, 64:192] * 1e6, atol=1e-4
    )
    assert list(data.metadata["label"]) == ["go"]
    np.testing.assert_allclose(ek.load(epochs, target="rt").labels, [0.4, 0.5, 0.7])


def test_raw_that_holds_microvolts_is_noticed_and_can_be_named():
    signal = noise(2, 128)
    with pytest.warns(ek.EEGKerasWarning, match="units="):
        ek.load(make_raw(signal * 1e6), window=(0, 1))
    data = ek.load(make_raw(signal * 1e6), window=(0, 1), units="uV")
    np.testing.assert_allclose(data.arrays()[0][0], signal, atol=1e-4)
    assert data.recipe.units is None


def test_subjects_from_a_dict():
    raws = {name: make_raw(noise(2, 256, seed=seed)) for seed, name in enumerate("pq")}
    assert list(ek.load(raws, window=(0, 1), verbose=False).metadata["subject"]) == list("ppqq")


def epoch_of(batches):
    return [np.concatenate(column) for column in zip(*batches, strict=True)]


def test_shuffling_is_whole_seeded_and_new_each_epoch():
    X = noise(50, 1, 8)
    data = ek.from_arrays(X, np.arange(50) + 0.5, sfreq=8)
    batches = data.batches(16, shuffle=True, seed=3)
    assert len(batches) == 4
    (eeg, first), (_, second) = epoch_of(batches), epoch_of(batches)
    np.testing.assert_array_equal(eeg, X[first.astype(int)].astype("float32"))
    assert sorted(first) == sorted(second) == list(data.labels)
    assert list(first) != list(second)
    assert list(epoch_of(data.batches(16, shuffle=True, seed=3))[1]) == list(first)
    assert list(epoch_of(data.batches(16))[1]) == list(data.labels)


def test_balanced_batches():
    data = ek.from_arrays(noise(100, 1, 8), [0] * 90 + [1] * 10, sfreq=8)
    batches = list(data.batches(20, balanced=True))
    assert [int(np.sum(labels)) for _, labels in batches] == [10] * 5
    eeg, labels = epoch_of(batches)
    assert len(np.unique(eeg[labels == 0], axis=0)) == 50
    assert len(np.unique(eeg[labels == 1], axis=0)) == 10


def test_large_data_is_read_a_batch_at_a_time(tmp_path, monkeypatch):
    data = ek.load(write_study(tmp_path, subjects=1), events="a,b", window=(0, 1), verbose=False)
    expected = epoch_of(data.batches(8, shuffle=True))
    monkeypatch.setattr(_batches, "IN_MEMORY_BYTES", 0)
    sizes, read = [], type(data._store).__getitem__
    monkeypatch.setattr(
        type(data._store), "__getitem__", lambda s, rows: sizes.append(len(rows)) or read(s, rows)
    )
    for found, wanted in zip(epoch_of(data.batches(8, shuffle=True)), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    assert max(sizes) == 8


@pytest.mark.parametrize("name", ["include", "subject_from", "session_from"])
def test_arrays_warn_of_a_setting_that_reads_paths(name):
    X = 10 * np.random.default_rng(0).normal(size=(4, 2, 16))
    with pytest.warns(ek.EEGKerasWarning, match=f"{name}= has no effect"):
        data = ek.from_arrays(X, [0, 1, 0, 1], sfreq=16, **{name: "(sub-.*)"})
    assert len(data) == 4
