"""Tables as recordings. The files are simulated, but for those that come through `real_data`."""

import functools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import table_files as files
from table_files import (
    CLEAN,
    EPOC,
    MUSE,
    ROWS,
    labelled,
    marks,
    muse,
    read,
    signal,
    text,
    with_line,
)

import eegkeras as ek
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.tables import _text

MARKS = [(50, "1"), (200, "2"), (300, "1")]
EXG = [f"EXG Channel {n}" for n in range(16)]


@pytest.fixture
def save(tmp_path):
    return functools.partial(files.save, tmp_path)


DEVICES = {
    "Muse": (CLEAN, 256, MUSE, MARKS),
    "Mind Monitor": (files.mind_monitor(), 256, MUSE, [(s, f"/Marker/{n}") for s, n in MARKS]),
    "old OpenBCI": (files.openbci_old(), 250, EXG[:8], []),
    "new OpenBCI": (files.openbci_new(), 250, EXG[:8], MARKS),
    "BrainFlow Cyton": (files.brainflow(), 250, EXG[:8], MARKS),
    "BrainFlow Daisy": (files.brainflow(16, 32, 125), 125, EXG, MARKS),
    "BrainFlow Ganglion": (files.brainflow(4, 15, 200), 200, EXG[:4], MARKS),
    "EmotivPRO": (files.emotiv_pro(), 128, EPOC, MARKS),
    "TestBench": (files.emotiv_test_bench(), 128, EPOC, MARKS),
}
RESAVED = {
    "as it is": lambda content: content,
    "by a German spreadsheet": lambda content: (
        content.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16")
    ),
    "with a separator at each end": lambda content: content.replace(
        "\n", "\t\n" if "\t" in content else ",\n"
    ),
}


@pytest.mark.parametrize("resaved", RESAVED)
@pytest.mark.parametrize("device", DEVICES)
def test_a_devices_file_gives_its_eeg_alone(save, device, resaved):
    content, sfreq, channels, events = DEVICES[device]
    recording = read(save(RESAVED[resaved](content.replace("EEG.", "EEG_"))))
    assert (recording.sfreq, list(recording.ch_names)) == (sfreq, channels)
    np.testing.assert_allclose(recording.signal.T, signal(len(channels)), atol=1e-4)
    assert marks(recording) == events
    assert (recording.boundaries, recording.bad_spans, recording.warnings) == ((), (), ())


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.replace("TP9", "TP9 (µV)").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace("Right AUX", "AUX").replace(",", "   "),
    "quoted": text(muse(), quoting=1),
    "quoted decimal commas": text(muse(), decimal=","),
    "thousands": text(muse(), float_format="{:,.3f}".format),
    "minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "capitals": CLEAN.upper(),
    "small letters": CLEAN.lower(),
    "title": "sep=,\nMy study\n\nSubject,3\nExported,2024-01-02 10:00,,,,,\n" + CLEAN,
    "names in a comment": "# made by numpy\n# " + CLEAN,
    "units": with_line(1, lambda line: line + "\ns,uV,uV,uV,uV,uV,"),
    "dashes": with_line(1, lambda line: line + "\n-,-,-,-,-,-,-"),
    "empty rows": with_line(9, lambda line: line + "\n\n  \n,,,,,,\n# a note") + ",,,,,,\n\n",
    "pandas index": text(muse(), index=True),
    "R row names": text(muse(), index=True).removeprefix(","),
    "markers with a point": text(muse().astype({"Marker0": float})),
    "empty for no marker": CLEAN.replace(",0\n", ",\n"),
    "no cell for no marker": CLEAN.replace(",0\n", "\n"),
    "marker first": text(muse()[["Marker0", *MUSE, "timestamps"]]),
}


@pytest.mark.parametrize("form", SAME)
def test_same_data_same_result(save, form, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK_CHARACTERS", 9000)
    recording = read(save(SAME[form]))
    assert (recording.sfreq, list(recording.ch_names), marks(recording)) == (256, MUSE, MARKS)
    np.testing.assert_allclose(recording.signal.T, signal(4), atol=1e-4)
    assert (recording.boundaries, recording.warnings) == ((), ())


def test_read_gives_a_raw_with_types_and_annotations(save):
    raw = ek.read(save(muse().assign(VEOG=signal(1))))
    assert raw.get_channel_types() == ["eeg"] * 4 + ["misc", "eog"]
    assert list(raw.annotations.description) == ["1", "2", "1"]
    np.testing.assert_allclose(raw.annotations.onset * 256, [50, 200, 300], atol=0.01)


def test_the_units_option_serves_a_table_that_names_none(save):
    path = save(pd.DataFrame(signal(4) / 1e6, columns=MUSE))
    assert "--units V" in read(path, sfreq=100).doubts()[0]
    np.testing.assert_allclose(read(path, sfreq=100, units="V").signal.T, signal(4), atol=1e-4)


def test_units_come_from_the_names_the_title_or_the_option(save):
    table = pd.DataFrame(signal(3) / [1e3, 1e6, 1e3], columns=["Fz (mV)", "Cz_V", "Pz"])
    by_option = read(save(table), sfreq=100, units="mV")
    by_title = read(save("Units: mV\nfs = 100\n" + text(table)))
    for recording in (by_option, by_title):
        assert recording.ch_names == ("Fz", "Cz", "Pz")
        np.testing.assert_allclose(recording.signal.T, signal(3), atol=1e-4)
    assert by_option.warnings == ("--units mV is not used where the file states V.",)


@pytest.mark.parametrize(
    "name", ["index", "Acc X", "gyro_z", "AUX1", "HEOG", "CQ.AF3", "Alpha_TP9", "Battery", "n (g)"]
)
def test_a_name_keeps_a_column_out_of_the_eeg(save, name):
    assert list(read(save(muse().assign(**{name: signal(1)}))).ch_names) == MUSE


@pytest.mark.parametrize("name", ["mystery", "ch9"])
@pytest.mark.parametrize(
    "values",
    [np.arange(ROWS), np.arange(ROWS) % 16, np.arange(ROWS) // 12, np.arange(ROWS) * -0.3],
    ids=["ramp", "wrap", "packets", "falling"],
)
def test_a_counter_is_no_eeg_under_any_name(save, name, values):
    assert list(read(save(muse().assign(**{name: values}))).ch_names) == MUSE


def test_an_unknown_column_is_eeg_only_if_it_varies_like_it(save):
    slow = np.repeat(signal(1)[::16, 0], 16)
    wave = (50 * np.sin(np.arange(ROWS) / 20)).round()
    recording = read(save(muse().assign(ear=signal(1), wave=wave, slow=slow, site=3)))
    assert list(recording.ch_names) == [*MUSE, "ear", "wave"]
    assert "'slow'" in recording.warnings[0]


def test_a_table_without_names(save):
    recording = read(save(text(muse().drop(columns="Right AUX"), header=False)))
    assert (recording.sfreq, recording.ch_names) == (256, ("Ch1", "Ch2", "Ch3", "Ch4"))
    assert marks(recording) == MARKS
    numbered = read(save(pd.DataFrame(signal(3))), sfreq=100)
    assert (numbered.ch_names, numbered.signal.shape) == (("Ch0", "Ch1", "Ch2"), (3, ROWS))


def test_a_held_marker_counts_once_and_text_stays_text(save):
    markers = np.repeat(["", "go, left", "None", "", "go, left"], [10, 64, 1, ROWS - 76, 1])
    recording = read(save(muse().assign(Marker0=markers)))
    assert marks(recording) == [(10, "go, left"), (74, "None"), (ROWS - 1, "go, left")]
    assert list(recording.events["duration"]) == [0.25, 0, 0]


def test_markers_that_differ_only_in_case_are_pointed_out(save):
    table = muse().assign(Marker0=pd.Series({5: "go", 9: "Go"}))
    assert "'go' and 'Go'" in read(save(table)).warnings[0]


@pytest.mark.parametrize(("content", "name"), [(labelled(), "a.csv"), (files.arff(), "a.arff")])
def test_a_run_of_labels_is_one_state(save, content, name):
    recording = read(save(content, name), sfreq=100)
    assert (recording.layout, list(recording.ch_names)) == ("states", MUSE)
    assert marks(recording) == [(0, "open"), (100, "eyes closed"), (400, "open")]
    assert list(recording.events["duration"]) == [1, 3, 1.12]


def test_labels_under_other_names(save):
    signals, classes = muse()[["timestamps", *MUSE]], np.arange(ROWS) // 256
    for name in ("y", "eyeDetection", "Sleep stage", "mood"):
        assert marks(read(save(signals.assign(**{name: classes})))) == [(0, "0"), (256, "1")]
    assert read(save(signals.assign(remark="first try"))).layout == "continuous"
    pulsed = read(save(signals.assign(label=files.pulses())))
    assert (pulsed.layout, marks(pulsed)) == ("continuous", MARKS)


def test_markers_can_mark_the_signal_as_broken(save):
    names = pd.Series({5: "bad", 9: "boundary", 20: "BAD_blink", 21: "BAD_blink"})
    recording = read(save(muse().assign(Marker0=names)))
    assert marks(recording) == [(5, "bad")]
    assert (recording.boundaries, recording.bad_spans) == ((9,), ((20, 22),))


def test_label_column_picks_the_states(save):
    path = save(muse().assign(label=labelled()["label"], Mood=np.repeat(["bad", "fine"], 256)))
    assert list(read(path).events["label"]) == ["open", "eyes closed", "eyes closed"]
    recording = read(path, label_column="mood")
    assert (recording.layout, recording.bad_spans) == ("states", ())
    assert list(recording.events["mood"]) == ["bad", "fine"]
    assert list(read(path, label_column="Marker0").events["Marker0"]) == [1, 2, 1]


@pytest.mark.parametrize(
    ("study", "expected"),
    [("muse-p300", {"1": 2606, "2": 483}), ("muse-n170", {"1": 591, "2": 583})],
)
def test_real_muse_files(real_data, study, expected):
    counts = Counter()
    for path in (real_data / study).rglob("*.csv"):
        recording = read(path)
        assert (recording.sfreq, list(recording.ch_names)) == (256, MUSE)
        assert (recording.boundaries, recording.warnings) == ((), ())
        np.testing.assert_allclose(recording.signal.T, pd.read_csv(path)[MUSE], atol=1e-3)
        if "subject1" in path.parts:
            counts.update(recording.events["name"])
    assert counts == expected


def test_a_gap_shows_through_real_jitter(real_data, save):
    table = pd.read_csv(min((real_data / "muse-n170/subject1").rglob("*.csv")))
    recording = read(save(table.drop(range(9000, 9024))))
    assert (recording.sfreq, recording.boundaries) == (256, (9000,))


def test_real_openbci_files(real_data):
    old, new = map(read, sorted((real_data / "formats/openbci").glob("*.txt")))
    for recording in (old, new):
        assert (recording.sfreq, recording.signal.shape) == (250, (8, 22490))
        assert (recording.boundaries, recording.warnings) == ((), ())
    assert old.ch_names == new.ch_names
    assert old.signal[0, 0] == pytest.approx(61379.36)


@pytest.mark.parametrize("name", ["eeg-eye-state.csv", "EEG Eye State.arff"])
def test_real_eye_state(real_data, name):
    path = real_data / "formats/eye-state" / name
    with pytest.raises(RecordingError, match="sfreq=128"):
        read(path)
    recording = read(path, sfreq=128)
    assert (recording.layout, recording.signal.shape) == ("states", (14, 14980))
    assert recording.events.query("name == '1'")["duration"].sum() * 128 == 6723


def test_the_real_long_table_is_refused(real_data):
    with pytest.raises(RecordingError, match="uci_alcoholism"):
        read(real_data / "formats/uci/Data1.csv", sfreq=256)
