"""Damaged tables, stray files and any bytes at all."""

import contextlib
import functools

import numpy as np
import pandas as pd
import pytest
import table_files as files
from hypothesis import given, settings
from hypothesis import strategies as st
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

from eegkeras.errors import EEGKerasError, RecordingError
from eegkeras.recordings._readers.base import NotARecordingError, ReadOptions
from eegkeras.recordings._readers.tables import READER, _text


@pytest.fixture
def save(tmp_path):
    return functools.partial(files.save, tmp_path)


def with_cell(value):
    """The clean file with `value` on line 302, under AF7."""
    table = muse().astype({"AF7": object})
    table.loc[300, "AF7"] = value
    return text(table)


@pytest.mark.parametrize("value", ["", "NaN", "n/a", "inf", "1e99"])
def test_a_missing_value_is_a_bad_span_and_a_warning(save, value):
    recording = read(save(with_cell(value)))
    assert recording.bad_spans == ((300, 301),)
    assert np.isfinite(recording.signal).all()
    assert "in 1 row of 512, first on line 302 in column 'AF7'" in recording.warnings[0]


def test_an_empty_channel_is_marked_as_bad(save):
    recording = read(save(muse().assign(AF8=np.nan)))
    assert (recording.bad_channels, recording.bad_spans) == (("AF8",), ())


def test_a_cut_off_last_line_is_left_out_with_a_warning(save):
    recording = read(save(CLEAN[:-20]))
    assert recording.signal.shape[1] == ROWS - 1
    assert "the last line, 513, is cut off" in recording.warnings[0]


def test_an_unknown_code_page_is_named(save):
    table = muse().assign(Marker0=pd.Series({5: "müde"}))
    recording = read(save(text(table).encode("cp1252")))
    assert marks(recording) == [(5, "müde")]
    assert "line 7 is not in the UTF-8" in recording.warnings[0]


LONG = muse()[MUSE].melt(var_name="where", value_name="value", ignore_index=False)
DAMAGED = {
    "a word": (with_cell("oops"), "line 302 has 'oops' in column 'AF7'.*Correct"),
    "one decimal comma": (with_cell("12,345"), "line 302 has '12,345'"),
    "short line": (with_line(400, lambda line: line[:25]), "line 400 has 3 cells"),
    "long line": (with_line(400, lambda line: line + ",7"), "line 400 has 8 cells"),
    "open quote": (with_line(400, lambda line: '"' + line), "line 400 opens a quote"),
    "zero bytes": (with_line(400, lambda line: "\0" * 9), "line 400 has zero bytes"),
    "two files": (CLEAN + CLEAN, "line 514 has 'AF7'"),
    "bare decimal commas": (CLEAN.replace(".", ","), "semicolons"),
    "one column of them": ("Cz\n" + "1,5\n-2,25\n" * 99, "semicolons"),
    "names alone": (CLEAN.split("\n")[0], "no samples"),
    "names and rubbish": (CLEAN.split("\n")[0] + "\nnot found\n", "again"),
    "binary": (b"PK\x03\x04" + bytes(range(256)), "no text file"),
    "no rate": (labelled(), "sfreq="),
    "one name twice": (CLEAN.replace("AF8", "af7"), "more than one column"),
    "mostly empty": (muse().assign(AF7=pd.Series({3: 1.0})), "511 rows of 512"),
    "once a second": (files.mind_monitor(sfreq=1), "no EEG signal.*Constant"),
    "band powers": (files.mind_monitor().replace("RAW_", "HSI_X"), "no column of EEG"),
    "unknown board": (files.brainflow(4, 12), "12 columns don't tell"),
    "long format": (text(LONG, index=True), "column 'where'.*uci_alcoholism"),
    "a row a channel": (text(pd.DataFrame(signal(4).T), header=False), "Transpose"),
    "sparse ARFF": (files.arff().split("@data")[0] + "@data\n{0 1.5}\n", "sparse"),
}


@pytest.mark.parametrize("fault", DAMAGED)
def test_a_damaged_recording_is_named_and_never_passed_over(save, fault, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK_CHARACTERS", 9000)
    content, message = DAMAGED[fault]
    with pytest.raises(RecordingError, match=rf"a\.csv: .*{message}") as caught:
        read(save(content))
    assert not isinstance(caught.value, NotARecordingError)


MANY = pd.DataFrame({"onset": np.arange(300) * 0.7, "p_a": signal(1, 300)[:, 0]})
STRAYS = {
    "empty.csv": "",
    "blank.txt": "\n \n",
    "README.txt": "Recorded in 2024, at 256 Hz.\nElectrodes:\nFz, Cz, Pz\n",
    "notes.txt": "We used Fz and Cz\nSubject 1 moved at 10:32\nSubject 2 was 5 minutes late\n",
    "montage.txt": "Fz\nCz\nPz\n",
    "participants.tsv": "participant_id\tage\nsub-01\t23\n",
    "a_events.tsv": text(MANY, sep="\t"),
    "a_channels.tsv": "name\ttype\nFz\tEEG\nCz\tEEG\n",
    "places.csv": pd.DataFrame(signal(3, 14), columns=list("xyz")).assign(name=EPOC),
    "scores.csv": "model,fold,accuracy,f1\neegnet,0,0.5,0.5\n",
    "old scores.csv": "model,fold,accuracy,f1\n" + "eegnet,0,0.5,0.5\n" * 300,
    "out.csv": MANY.assign(recording="a.edf", prediction="a"),
    "log.csv": pd.DataFrame({"trial": range(300), "rt": MANY["p_a"], "correct": 1}),
    "weather.csv": pd.DataFrame({"time": files.dates(np.arange(300)), "wind": MANY["p_a"]}),
    "motion.csv": muse().set_axis(["timestamps", "X", "Y", "Z", "a", "b", "c"], axis=1).iloc[:, :4]
    / [1, 100, 100, 100],
}


@pytest.mark.parametrize("name", STRAYS)
@pytest.mark.parametrize("sfreq", [None, 256])
def test_a_stray_file_is_no_recording(save, name, sfreq):
    with pytest.raises(NotARecordingError, match=name):
        read(save(STRAYS[name], name), sfreq=sfreq)


def read_or_refuse(folder, content):
    """Calls the reader itself: `read` would turn any crash into our error."""
    (folder / "any.csv").write_bytes(content)
    with contextlib.suppress(EEGKerasError):
        raw = READER.read(folder / "any.csv", ReadOptions(sfreq=(None, 256)[len(content) % 2])).data
        assert np.isfinite(raw.get_data("eeg")).all()
        assert 0 < raw.info["sfreq"] < np.inf


PIECES = [
    *",;\t \n\"'#%-.:e0",
    "1e400",
    "1.5",
    "NaN",
    "Fz",
    "time",
    "label",
    "Marker",
    "é",
    "@data",
]
SCRAPS = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map(
    lambda pieces: "".join(pieces).encode()
)
MAKERS = (
    files.mind_monitor,
    files.openbci_old,
    files.openbci_new,
    files.brainflow,
    files.emotiv_pro,
    files.emotiv_test_bench,
    files.arff,
)
VALID = [
    "\n".join(content.split("\n")[:60]).encode()
    for content in (CLEAN, text(labelled()), *(make() for make in MAKERS))
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::eegkeras.errors.EEGKerasWarning")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([b"", b"time,Fz,Cz,Marker\n", *VALID]),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 9, 10**6]), SCRAPS), max_size=3),
)
def test_any_bytes_give_a_result_or_our_error(tmp_path_factory, content, edits):
    for place, removed, added in edits:
        at = int(place**3 * len(content))  # most often in the title and the names
        content = content[:at] + added + content[at + removed :]
    read_or_refuse(tmp_path_factory.getbasetemp(), content)
