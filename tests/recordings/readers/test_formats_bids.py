"""BIDS datasets, as mne-bids writes and reads them."""

import shutil

import format_writers as write
import mne_bids
import numpy as np
import pandas as pd
import pytest

from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._windows import labelled_windows, resolve
from eegkeras.recordings._events.event_tables import match_events
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._sources import find_sources


@pytest.fixture
def header(tmp_path):
    return write.bids(tmp_path, bads=["C3"])


def beside(header, ending):
    return header.with_name(header.name.replace("eeg.vhdr", ending))


def only_source(path):
    (source,) = find_sources(path, ReadOptions())
    return source


def test_the_real_dataset_is_read_as_mne_bids_reads_it(real_data):
    source = only_source(real_data / "formats/bids/tiny_bids")
    ours = source.read()
    theirs = mne_bids.read_raw_bids(
        mne_bids.get_bids_path_from_fname(source.files[0]), verbose="error"
    )
    assert (source.subject, source.session) == ("sub-01", "ses-eeg")
    assert list(ours.events["name"]) == list(theirs.annotations.description)
    assert list(ours.events["onset"]) == list(theirs.annotations.onset)
    assert list(ours.bad_channels) == theirs.info["bads"]
    assert list(ours.ch_names) == theirs.pick("eeg").ch_names
    places = pd.read_csv(next(f for f in source.files if "electrodes" in f.name), sep="\t")
    expected = places.set_index("name").loc[list(ours.ch_names), ["x", "y", "z"]]
    np.testing.assert_allclose(ours.positions, expected)
    assert (ours.attributes["age"], ours.attributes["sex"], ours.attributes["weight"]) == (
        29,
        "F",
        None,
    )


def test_events_keep_their_columns_and_match_by_type_or_value(header):
    beside(header, "events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\tresponse_time\n"
        "1\tn/a\tface\t11\t0.5\n2\t0\tface\t12\tn/a\n2.998\t9\tn/a\tboundary\tn/a\n4\t0\tn/a\t13\t1\n"
    )
    recording = only_source(header).read()
    events = recording.events
    assert list(match_events(events, "face")) == [True, True, False]
    assert list(match_events(events, "12")) == [False, True, False]
    assert list(match_events(events, "13")) == [False, False, True]
    np.testing.assert_array_equal(events["response_time"], [0.5, np.nan, 1])
    assert recording.boundaries == (750,)


def test_channel_types_and_bad_channels(header):
    assert only_source(header).read().bad_channels == ("C3",)
    beside(header, "channels.tsv").write_text("name\ttype\nCZ\teeg\nFZ\tVEOG\nC3\tMISC\nC4\tEEG\n")
    recording = only_source(header).read()
    assert recording.other_channels == {"Fz": "eog", "C3": "misc"}
    beside(header, "channels.tsv").write_text("name,type\nFz,EOG\n")
    with pytest.raises(RecordingError, match=r"channels\.tsv has no column name"):
        only_source(header).read()


def test_the_participant_gives_the_label(header, tmp_path):
    table = tmp_path / "participants.tsv"
    table.write_text("participant_id\tgroup\tsite\nsub-010\tcontrol\t1\nsub-01\tpatient\t007\n")
    source = only_source(tmp_path)
    assert table in source.files
    recording = source.read()
    assert recording.attributes == {"participant_id": "sub-01", "group": "patient", "site": "007"}
    recipe = resolve(Recipe(label_column="group", window=(0, 4)), recording)
    assert list(labelled_windows(recording, recipe, "a").table["label"]) == ["patient"] * 2
    table.write_text("participant_id\tgroup\nsub-02\tcontrol\n")
    assert "0 rows for sub-01" in source.read().warnings[0]


def test_sidecars_are_inherited_only_where_they_apply(header, tmp_path):
    beside(header, "events.tsv").rename(beside(header, "run-2_events.tsv"))
    (tmp_path / "task-other_events.tsv").write_text("onset\ttrial_type\n1\twrong\n")
    (tmp_path / "task-test_events.tsv").write_text("onset\ttrial_type\n1\tshared\n")
    source = only_source(tmp_path)
    assert list(source.read().events["name"]) == ["shared"]
    assert tmp_path / "task-test_events.tsv" in source.files


def test_only_the_raw_eeg_of_a_dataset_is_found(header, tmp_path):
    for folder in ("derivatives/clean", "sourcedata", "code"):
        shutil.copytree(tmp_path / "sub-01", tmp_path / folder / "sub-01")
    beside(header, "physio.tsv").write_text("1\t2\n")
    assert only_source(tmp_path).files[0] == header
    assert only_source(tmp_path / "derivatives/clean").subject == "sub-01"
