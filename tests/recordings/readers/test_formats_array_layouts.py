"""Arrays as NumPy, g.tec and BNCI Horizon 2020 lay them out. Simulated, but for `real_data`."""

import format_writers as write
import numpy as np
import pytest
import scipy.io
import table_files
from format_writers import NAMES, RATE, SIGNAL
from helpers import noise
from table_files import marks, read

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning, RecordingError
from eegkeras.recordings._events.event_tables import match_events
from eegkeras.recordings._readers.base import NotARecordingError

CLASSES = ["left hand", "right hand"]


def npy(folder, name, array):
    (folder / name).parent.mkdir(exist_ok=True)
    np.save(folder / name, array)
    return folder / name


def names_in(rows):
    return [row["path"].rpartition("/")[2] for row in rows]


@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, np.asfortranarray(SIGNAL.astype(">f4"))])
def test_a_npy_file_is_a_signal_once_it_has_a_rate(tmp_path, array):
    path = npy(tmp_path, "a.npy", array)
    with pytest.raises(RecordingError, match="sfreq="):
        read(path)
    recording = read(path, sfreq=RATE)
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)
    assert recording.warnings == ()


@pytest.mark.parametrize(("signal", "labels"), [("X_train", "y_train"), ("s1", "s1_labels")])
def test_trials_take_their_labels_from_the_file_beside_them(tmp_path, signal, labels):
    npy(tmp_path, f"{signal}.npy", noise(6, 4, 50))
    npy(tmp_path, f"{labels}.npy", np.array(list("abbabb")))
    npy(tmp_path, "ratings.npy", noise(500))
    (tmp_path / "notes.txt").write_text("Recorded in May.\n")
    with pytest.warns(EEGKerasWarning, match="notes.txt"):
        (row,) = ek.inspect(tmp_path, sfreq=RATE)
    assert (row["events"], row["n_times"]) == ({"a": 2, "b": 4}, 300)


STRAYS = {
    "labels": np.arange(500) % 3,
    "one-hot": np.eye(3)[np.arange(500) % 3],
    "events": np.c_[np.arange(200) * 300, np.zeros(200), np.arange(200) % 2],
    "places": noise(64, 3),
    "names": np.array(NAMES),
    "pickled": np.array([{"a": 1}]),
}


@pytest.mark.parametrize("kind", STRAYS)
def test_a_npy_file_of_something_else_is_no_recording(tmp_path, kind):
    with pytest.raises(NotARecordingError, match=r"a\.npy"):
        read(npy(tmp_path, "a.npy", STRAYS[kind]), sfreq=RATE)


def test_arrays_among_other_recordings_are_read_only_when_asked_for(tmp_path):
    table_files.save(tmp_path, table_files.labelled())
    npy(tmp_path, "labels.npy", STRAYS["labels"])
    assert names_in(ek.inspect(tmp_path, sfreq=RATE)) == ["a.csv"]
    npy(tmp_path, "cache/features.npy", SIGNAL)
    with pytest.warns(EEGKerasWarning, match=r"features\.npy.*include="):
        assert names_in(ek.inspect(tmp_path, sfreq=RATE)) == ["a.csv"]
    assert names_in(ek.inspect(tmp_path, sfreq=RATE, include="cache/*")) == ["features.npy"]


@pytest.mark.parametrize("hdf5", [False, True])
@pytest.mark.parametrize("held", [1, 300])
def test_a_g_tec_file(tmp_path, hdf5, held):
    trig = np.zeros(2000)
    for start, code in ((100, 1), (600, -1), (1100, -1), (1600, 1)):
        trig[start : start + held] = code
    variables = {"y": SIGNAL.T, "trig": trig[:, np.newaxis], "fs": RATE}
    recording = read(write.mat(tmp_path / "a.mat", variables, hdf5))
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)
    assert marks(recording) == [(100, "1"), (600, "-1"), (1100, "-1"), (1600, "1")]
    assert (recording.sfreq, recording.warnings) == (RATE, ())


def run(starts, labels, **changes):
    trials = {"trial": starts, "y": labels, "artifacts": np.equal(labels, 2)}
    fields = {name: np.array(values, float) for name, values in trials.items()}
    return {"X": SIGNAL.T, **fields, "fs": RATE, "classes": CLASSES, "age": 22.0} | changes


def bnci(path, runs, form="cell"):
    if form == "hdf5":
        return write.mat(path, {"data": runs}, hdf5=True)
    runs = [each | {"classes": np.array(each["classes"], object)} for each in runs]
    if form == "struct array":
        return write.mat(path, {"data": runs})
    scipy.io.savemat(path, {"data": np.array(runs, object)}, do_compression=True)
    return path


@pytest.mark.parametrize("form", ["cell", "struct array", "hdf5"])
def test_runs_lie_end_to_end_with_their_trials(tmp_path, form):
    runs = [run([], []), run([1, 501], [2, 1]), run([1001], [2])]
    recording = read(bnci(tmp_path / "A01T.mat", runs, form))
    np.testing.assert_allclose(recording.signal, np.tile(SIGNAL, 3), atol=1e-4)
    assert marks(recording) == [(2000, "2"), (2500, "1"), (5000, "2")]
    assert (recording.boundaries, recording.warnings) == ((2000, 4000), ())
    assert list(match_events(recording.events, "left hand")) == [False, True, False]
    assert recording.events[["run", "artifacts"]].to_numpy().tolist() == [[2, 1], [2, 0], [3, 1]]
    assert recording.attributes["age"] == 22


def test_a_single_run_and_a_spellers_flashes(tmp_path):
    assert marks(read(bnci(tmp_path / "a.mat", [run([11, 501], [2, 1])]))) == [
        (10, "2"),
        (500, "1"),
    ]
    lengths = [100, 25, 25, 30, 25, 1795]
    y, stimulus = np.repeat([0, 1, 1, 0, 2, 0], lengths), np.repeat([0, 7, 3, 0, 12, 0], lengths)
    speller = run([101], [], y=y, y_stim=stimulus, channels=np.array(NAMES, object))
    recording = read(bnci(tmp_path / "a.mat", [speller]))
    assert marks(recording) == [(100, "1"), (125, "1"), (180, "2")]
    assert (list(recording.events["y_stim"]), list(recording.ch_names)) == ([7, 3, 12], NAMES)


def test_runs_with_one_label_each_are_states(tmp_path):
    runs = [{"X": SIGNAL.T, "label": name} for name in ("rest", "task")]
    scipy.io.savemat(tmp_path / "a.mat", {"runs": np.array(runs, object), "fs": RATE})
    recording = read(tmp_path / "a.mat")
    assert (recording.layout, marks(recording)) == ("states", [(0, "rest"), (2000, "task")])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (run([1], [1], fs=100.0), "run 2 differs from run 1 in its sampling rate"),
        (run([1], [1], X=SIGNAL[:3].T), "run 2 differs from run 1 in its channels"),
        (run([1, 2500], [1, 2]), "none of the signal's 2,000"),
    ],
)
def test_runs_that_dont_fit_are_refused(tmp_path, other, message):
    with pytest.raises(RecordingError, match=message):
        read(bnci(tmp_path / "a.mat", [run([1, 501], [1, 2]), other]))


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"data": ["a", "b"], "fs": RATE}, "data is no array of real numbers"),
        ({"X": SIGNAL * 1j, "fs": RATE}, "X is no array of real numbers"),
        ({"X": SIGNAL[0]}, "sfreq="),
        ({"y": SIGNAL.T}, "sfreq="),
    ],
)
def test_advice_never_asks_for_what_the_file_has(tmp_path, variables, advice):
    with pytest.raises(RecordingError, match=advice) as caught:
        read(write.mat(tmp_path / "a.mat", variables))
    assert "name it" not in str(caught.value)


def test_the_number_of_given_names_settles_the_axes(tmp_path):
    square, names = noise(150, 130), tuple(f"E{number}" for number in range(150))
    path = write.mat(tmp_path / "a.mat", {"data": square})
    with pytest.raises(RecordingError, match=r"which axis.*channel_names="):
        read(path, sfreq=RATE)
    for count, expected in ((150, square), (130, square.T)):
        recording = read(path, sfreq=RATE, channel_names=names[:count])
        np.testing.assert_allclose(recording.signal, expected, atol=1e-4)
    with pytest.raises(RecordingError, match=r"has 3 names, but the signal has the shape \(150"):
        read(path, sfreq=RATE, channel_names=names[:3])


def test_a_real_matlab_file_of_one_array(real_data):
    path = real_data / "formats/mat/Arithmetic_sub_10_trial1.mat"
    names = read(min((real_data / "tasks/workload").rglob("*.edf"))).ch_names
    recording = read(path, sfreq=128, channel_names=names)
    assert recording.ch_names == names
    np.testing.assert_allclose(recording.signal, scipy.io.loadmat(path)["Clean_data"], atol=1e-3)
