"""Arrays in .npz and .mat files."""

import itertools
import pathlib

import format_writers as write
import numpy as np
import pytest
from format_writers import NAMES, RATE, SIGNAL
from helpers import noise

import eegkeras as ek
from eegkeras.datasets._building.processing import Rules, process
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._windows import resolve
from eegkeras.recordings._events.event_tables import match_events
from eegkeras.recordings._readers.base import NotARecordingError, ReadOptions
from eegkeras.recordings._sources import find_sources

TRIALS = noise(6, 4, 50)
LABELS = np.array([2, 5, 2, 2, 5, 5])


@pytest.fixture(params=["npz", "mat", "hdf5"])
def save(request, tmp_path):
    def source(options=None, **variables):
        if request.param == "npz":
            path = write.npz(tmp_path / "a.npz", **variables)
        else:
            path = write.mat(tmp_path / "a.mat", variables, request.param == "hdf5")
        return find_sources(path, options or ReadOptions())[0]

    return source


def windows_of(source, **settings):
    recipe = Recipe(**settings)
    return process(source, Rules(recipe, resolve(recipe, source.read()), "a", False, False)).table


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_names_and_labels_settle_the_axes(save, order):
    recording = save(X=TRIALS.transpose(order), y=LABELS, fs=RATE, ch_names=NAMES).read()
    np.testing.assert_allclose(recording.signal, np.hstack(TRIALS), atol=1e-4)
    assert list(recording.events["name"]) == list("252255")
    assert (recording.layout, recording.warnings) == ("trials", ())
    assert not match_events(recording.events, "1").any()


def test_ambiguous_axes_are_refused_until_they_are_named(save):
    square = noise(6, 20, 20)
    with pytest.raises(RecordingError, match="which axis"):
        save(X=square, y=LABELS, fs=RATE).read()
    recording = save(X=square, y=LABELS, fs=RATE, axes="trials,times,channels").read()
    np.testing.assert_allclose(recording.signal[:, :20], square[0].T, atol=1e-4)
    with pytest.raises(RecordingError, match="which axis"):
        save(X=noise(40, 64), fs=RATE).read()
    with pytest.raises(RecordingError, match="4 channels and 5 trials"):
        save(X=TRIALS, y=LABELS[:5], fs=RATE, ch_names=NAMES).read()


def test_a_customary_order_in_matlab_is_reported(tmp_path):
    path = write.mat(tmp_path / "a.mat", {"data": TRIALS.transpose(1, 2, 0), "fs": RATE})
    assert "read as 6 trials, 4 channels, 50 times" in ek.inspect(path)[0]["warnings"][0]


def test_trials_say_whose_they_are_and_what_to_predict(save):
    source = save(
        eeg=TRIALS,
        labels=LABELS / 10,
        age=LABELS + 30,
        subject_ids=["ann", "ann", "bo", "bo", "bo", "cy"],
        session=2,
        sampling_rate=RATE,
        channel_names=NAMES,
        tmin=-0.04,
    )
    table = windows_of(source, target="labels", window=(0, 0.1))
    assert list(table["label"]) == list(LABELS / 10)
    assert list(table["subject"]) == ["ann", "ann", "bo", "bo", "bo", "cy"]
    assert set(table["session"]) == {"2"}
    assert list(table["start"]) == [10, 60, 110, 160, 210, 260]
    assert list(windows_of(source, label_column="age")["label"])[:2] == ["32", "35"]


def test_one_hot_labels(save):
    source = save(X=TRIALS, y=np.eye(3)[[0, 2, 1, 1, 0, 2]], fs=RATE, ch_names=NAMES)
    assert list(windows_of(source)["label"]) == list("021102")


def test_a_label_a_sample_gives_states(save):
    source = save(X=SIGNAL, y=np.repeat([0, 1, 0], [500, 1000, 500]), fs=RATE)
    assert list(windows_of(source, window=(0, 2))["label"]) == list("0110")


def test_onsets_in_seconds_and_stated_units(save):
    recording = save(
        data=SIGNAL / 1e3, units="mV", onsets=np.array([1, 2.5]), y=["go", "stop"], fs=RATE
    ).read()
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)
    assert recording.events[["sample", "name"]].to_numpy().tolist() == [[250, "go"], [625, "stop"]]


def test_matlab_counts_samples_from_one(tmp_path):
    variables = {"run": {"X": SIGNAL, "fs": RATE, "events": np.array([[1, 7], [251, 8]])}}
    raw = ek.read(write.mat(tmp_path / "a.mat", variables))
    assert list(raw.annotations.onset) == [0, 1]


@pytest.mark.parametrize("hdf5", [False, True])
def test_a_fieldtrip_struct(tmp_path, hdf5):
    times = [np.arange(-25, 25) / RATE] * 6
    data = {
        "trial": list(TRIALS),
        "time": times,
        "label": NAMES,
        "fsample": RATE,
        "trialinfo": LABELS,
    }
    path = write.mat(tmp_path / "a.mat", {"data": data}, hdf5)
    recording = find_sources(path, ReadOptions())[0].read()
    np.testing.assert_allclose(recording.signal, np.hstack(TRIALS), atol=1e-4)
    assert (recording.ch_names, recording.warnings) == (tuple(NAMES), ())
    assert (recording.events["sample"][0], list(recording.events["name"])) == (25, list("252255"))


def test_what_is_missing_or_ambiguous_is_named(save):
    with pytest.raises(RecordingError, match="sfreq="):
        save(X=SIGNAL).read()
    assert save(ReadOptions(sfreq=100), session_a=SIGNAL).read().sfreq == 100
    with pytest.raises(
        RecordingError, match=r"test \(4, 2000\), train .* could each be the signal"
    ):
        save(train=SIGNAL, test=SIGNAL, fs=RATE).read()
    assert "not used" in save(X=SIGNAL, y=LABELS, fs=RATE).read().warnings[0]


def test_a_file_without_a_signal_is_no_recording(save):
    with pytest.raises(NotARecordingError, match="holds no signal"):
        save(ReadOptions(sfreq=RATE), places=noise(64, 3), scores=noise(2000)).read()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    assert ek.read(write.npz(tmp_path / "a.npz", X=SIGNAL, fs=RATE, notes=trap)).n_times == 2000
    with pytest.raises(RecordingError, match="ch_names is pickled"):
        ek.read(write.npz(tmp_path / "a.npz", X=SIGNAL, fs=RATE, ch_names=trap))
    assert not (tmp_path / "sprung").exists()
