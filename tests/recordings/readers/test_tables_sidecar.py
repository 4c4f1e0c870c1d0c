"""Tables of events beside a recording."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegkeras.errors import EEGKerasWarning, RecordingError
from eegkeras.recordings._readers.tables.sidecar import events_file_for, is_sidecar, read_events

CLEAN = (
    "onset\tduration\ttrial_type\tvalue\tsample\trt\n"
    "1.5\t0.5\tgo left\t1\t150\t0.31\n"
    "3.25\tn/a\tstop\t2\t325\tn/a\n"
    "7\t0\tn/a\t3\t700\t0.5\n"
)


def events_of(folder, content):
    (folder / "a_events.tsv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_events(folder / "a_events.tsv", 100)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\t", ",").encode("utf-8-sig"),
        CLEAN.replace("\t", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Session 1\n\n" + CLEAN + "\t\t\t\t\t\n",
    ],
)
def test_events_keep_their_other_columns(tmp_path, content):
    expected = {
        "onset": [1.5, 3.25, 7],
        "duration": [0.5, 0, 0],
        "name": ["go left", "stop", "3"],
        "code": ["1", "2", "3"],
        "trial_type": ["go left", "stop", None],
        "value": [1, 2, 3],
        "rt": [0.31, np.nan, 0.5],
    }
    pd.testing.assert_frame_equal(events_of(tmp_path, content), pd.DataFrame(expected))


@pytest.mark.parametrize(
    "content",
    [
        "Time,Event\n1.5,7\n3,go\n",
        "marker,onset (ms)\n7.0,1500\ngo,3000\n",
        "sample label\n150 7\n300 go\n",
        "latency (samples);type\n150;7\n300;go\n",
        "start,name\n00:00:01.5,7\n00:00:03,go\n",
    ],
)
def test_other_names_and_units(tmp_path, content):
    events = events_of(tmp_path, content)
    assert (list(events["onset"]), list(events["name"])) == ([1.5, 3], ["7", "go"])
    assert not {"sample", "code"} & set(events)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a column 'onset'"),
        ("1.5,go\n3,stop\n", "needs a column 'onset'"),
        (CLEAN.replace("3.25", "soon"), "line 3 has 'soon' in column 'onset'"),
        (CLEAN.replace("\t0.5\tgo", "\t-1\tgo"), "line 2 has a duration of -1"),
        ("latency,type\n150,a\n", "seconds, milliseconds or samples"),
        ("time,type\n1500,a\n3000,b\n4500,a\n", "seconds, milliseconds or samples"),
        ("timestamp,type\n1600000000.5,a\n", "line 2 looks like the time on a clock"),
        ("time,type\n2024-01-02 00:10:00,a\n", "line 2 looks like the time on a clock"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, message):
    with pytest.raises(RecordingError, match=rf"a_events\.tsv: .*{message}"):
        events_of(tmp_path, content)


def test_an_event_may_start_like_a_comment(tmp_path):
    events = events_of(tmp_path, "name,onset\ngo,1.5\n# a note\n#1,2.5\nstop,3\n")
    assert list(events["name"]) == ["go", "#1", "stop"]


def test_an_event_without_an_onset_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(EEGKerasWarning, match="no onset for 1 event, first on line 3"):
        assert list(events_of(tmp_path, CLEAN.replace("3.25", "n/a"))["onset"]) == [1.5, 7]


@pytest.mark.parametrize(
    ("recording", "table"),
    [
        ("run.1.edf", "run.1_events.tsv"),
        ("run1.csv", "run1.events.csv"),
        ("run1_raw.fif.gz", "run1-events.txt"),
        ("sub-01_task-a_eeg.vhdr", "sub-01_task-a_events.tsv"),
        ("eeg.edf", "events.csv"),
    ],
)
def test_the_table_is_found_by_the_recordings_name(tmp_path, recording, table):
    (tmp_path / "run10_events.tsv").touch()
    assert events_file_for(tmp_path / recording) is None
    (tmp_path / table).touch()
    assert events_file_for(tmp_path / recording) == tmp_path / table
    assert is_sidecar(Path(table))


@pytest.mark.parametrize("name", ["run_with_events.csv", "14_channels.csv", "prevents.csv"])
def test_a_name_that_a_recording_could_have_is_no_sidecar(name):
    assert not is_sidecar(Path(name))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::eegkeras.errors.EEGKerasWarning")
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, len(CLEAN)),
    st.sampled_from([0, 1, 6, 999]),
    st.binary(max_size=9) | st.text('\t\n,;"-.:019e#a ').map(str.encode),
)
def test_any_bytes_give_events_or_our_error(tmp_path_factory, at, removed, added):
    content = CLEAN[:at].encode() + added + CLEAN[at + removed :].encode()
    with contextlib.suppress(RecordingError):
        events = events_of(tmp_path_factory.getbasetemp(), content)
        assert np.isfinite(events[["onset", "duration"]]).all(axis=None)


def test_real_driving_events(real_data):
    trials = 0
    for path in (real_data / "driving-events").glob("*_events.tsv"):
        events = read_events(path, 500)
        np.testing.assert_array_equal(events["onset"], pd.read_csv(path, sep="\t")["onset"])
        trials += events["code"].isin(["251", "252"]).sum()
    assert trials == 27_192
