"""Finding the recordings in a folder, and whose they are."""

import os
from pathlib import Path

import format_writers as write
import numpy as np
import pytest
from helpers import noise

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning, RecipeError, RecordingError
from eegkeras.recordings._people.path_identity import identify
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._sources import choose_sources, find_sources


@pytest.mark.parametrize(
    ("name", "subject", "session"),
    [
        ("sub-01/ses-pre/eeg/sub-01_ses-pre_task-a_eeg.edf", "sub-01", "ses-pre"),
        ("sub-NDARAB793GL3_task-rest_eeg.set", "sub-NDARAB793GL3", None),
        ("sub-ann_eeg.edf", "sub-ann", None),
        ("sub-ann/ses-post/a.edf", "sub-ann", "ses-post"),
        ("subject3/session1/data_2018-05-14-19.14.37.csv", "subject3", "session1"),
        ("subject1-10/Subject 7/day2.edf", "Subject 7", "day2"),
        ("subject01session02.mat", "subject01", "session02"),
        ("S001/S001R01.edf", "S001", None),
        ("S001R01.edf", "S001", None),
        ("s01_061102n.set", "s01", None),
        ("s01_061102n.set/s01_061102n.set", "s01", None),
        ("S04T.mat", "S04", None),
        ("p300/P07_oddball.vhdr", "P07", None),
        ("P300_S02.edf", "S02", None),
        ("subject2/session_2023-11-04/a.edf", "subject2", "session_2023-11-04"),
        ("p300/run1.edf", None, None),
        ("erp_P3.edf", None, None),
        ("s2023-11-04.edf", None, None),
        ("S20231104.edf", None, None),
        ("2023-11-04/120000.edf", None, None),
        ("sub-band/alpha_sub-sampled.edf", None, None),
        ("subset2/trials_500ms_1s2.edf", None, None),
    ],
)
def test_subject_and_session(name, subject, session):
    root = Path("/study")
    assert identify(root / name, root, None, None) == (subject or "unknown", session or "unknown")


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/d/subject3/session1/a.edf", ("subject3", "session1")),
        ("/d/S001/rest.edf", ("S001", "unknown")),
        ("/d/subject1_backup/a.edf", ("unknown", "unknown")),
        ("/s3/lab/study/a.edf", ("unknown", "unknown")),
    ],
)
def test_a_file_given_alone_is_known_by_its_folders(path, expected):
    assert identify(Path(path), Path(path).parent, None, None) == expected


def test_options_win_and_must_match():
    path, root = Path("/study/S1/A03T.gdf"), Path("/study")
    assert identify(path, root, r"(A\d+)", r"\d([TE])") == ("A03", "T")
    with pytest.raises(RecipeError, match="subject_from="):
        identify(path, root, r"B\d", None)


@pytest.fixture
def study(tmp_path):
    for subject in (10, 2):
        (tmp_path / f"subject{subject}").mkdir()
        write.edf(tmp_path / f"subject{subject}/eeg.EDF", noise(4, 2000, seed=subject))
    return tmp_path


def test_equal_names_in_different_folders(study):
    sources = find_sources(study, ReadOptions())
    assert [source.name for source in sources] == ["subject2/eeg.EDF", "subject10/eeg.EDF"]
    assert not np.array_equal(*(source.read().signal for source in sources))
    assert choose_sources(sources, subjects=["SUBJECT10"]) == sources[1:]


def test_sidecars_and_litter_are_passed_over_without_a_word(study):
    for name in ("._eeg.edf", "~$log.csv", "README.txt", "participants.tsv", "cap.png", "a.vmrk"):
        (study / name).write_text("litter")
    (study / "subject2/eeg_events.tsv").write_text("onset\ttrial_type\n1\tgo\n")
    (study / "subject2/again").symlink_to(study)
    os.mkfifo(study / "pipe.edf")
    assert [row["warnings"] for row in ek.inspect(study)] == [[], []]


def test_strays_and_damaged_files_are_named(study):
    write.mat(study / "places.mat", {"A": noise(64, 3)})
    (study / "subject2/broken.bdf").write_bytes(b"")
    (study / "subject2/gone.set").symlink_to(study / "nowhere")
    with pytest.warns(EEGKerasWarning, match=r"places\.mat holds no signal"):
        rows = ek.inspect(study)
    unreadable = [Path(row["path"]).name for row in rows if row["sfreq"] is None]
    assert (len(rows), unreadable) == (4, ["broken.bdf", "gone.set"])


def test_a_folder_without_recordings_points_to_the_datasets(tmp_path):
    (tmp_path / "co2a0000364.rd.000").write_text("# 120 trials")
    with pytest.raises(RecordingError, match="eegkeras datasets"):
        ek.inspect(tmp_path)


def test_the_real_motor_imagery_study(real_data):
    rows = ek.inspect(real_data / "eegmmidb")
    assert len(rows) == 11
    assert {row["subject"] for row in rows} == {f"S00{number}" for number in range(1, 6)}
    assert all("Oz" in row["channels"] and not row["warnings"] for row in rows)
