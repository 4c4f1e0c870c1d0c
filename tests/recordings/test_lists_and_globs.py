"""A source that is a list of paths or a glob."""

import json

import pytest
from helpers import write_study

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import EEGKerasWarning, RecordingError
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._sources import find_sources

FIRST_SESSIONS = [f"subject{number}/session1/eeg.edf" for number in (1, 2, 3)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("lists") / "study [2021]", seconds=6)
    (folder / "notes.docx").touch()
    return folder


@pytest.mark.parametrize(
    "source",
    [
        "*/session1/*.edf",
        "**/session1",
        FIRST_SESSIONS[::-1],
        ["subject1/session1", "subject[23]/session1/*", FIRST_SESSIONS[0]],
    ],
)
def test_each_recording_is_found_once_and_in_order(study, monkeypatch, source):
    monkeypatch.chdir(study)
    found = find_sources(source, ReadOptions())
    assert [s.name for s in found] == FIRST_SESSIONS
    assert [s.subject for s in found] == ["subject1", "subject2", "subject3"]


def test_a_list_gives_the_dataset_of_the_folder(study):
    recipe = {"events": "a,b", "window": (0, 0.5), "verbose": False}
    listed = ek.load(study.glob("*/session1/*.edf"), **recipe)
    chosen = ek.load(study, include="*/session1/*", **recipe)
    assert len(listed) == 12
    assert listed.metadata.equals(chosen.metadata)


def test_the_command_takes_what_a_shell_expands(study, capsys):
    assert main(["inspect", "--json", str(study / "subject1"), f"{study}/subject2/*1"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["subject"] for row in rows] == ["subject1", "subject1", "subject2"]


def test_a_listed_file_that_is_no_recording_is_named(study):
    with pytest.warns(EEGKerasWarning, match=r"Passed over.*notes\.docx"):
        assert len(find_sources([study / "subject1", study / "notes.docx"], ReadOptions())) == 2


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "list of paths is empty"),
        (["subject1", "subject4"], "subject4: .*no .*file or folder"),
        (["subject1", "*/*.bdf"], r"\.bdf: no file or folder has this name or matches it"),
    ],
)
def test_a_path_that_gives_nothing_is_refused(study, names, message):
    with pytest.raises(RecordingError, match=message):
        ek.inspect([study / name for name in names])
