"""Labels from a table with a row a person."""

import openpyxl
import pytest
from helpers import noise, write_edf
from labelling import labelled

import eegkeras as ek
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings._people.participant_ids import match_ids
from eegkeras.recordings._people.participants_table import value_of

TABLE = "participant_id,group,age\nS01,patient,34.5\nS02,control,51\nS10,patient,28\n"
GROUPS = {"S01": {"patient"}, "S02": {"control"}, "S10": {"patient"}}
AGES = {"S01": {34.5}, "S02": {51}, "S10": {28}}
BY_GROUP = {"label_column": "group", "window": (0, 1)}


def write_recordings(folder, names):
    for seed, name in enumerate(names):
        write_edf(folder / name, noise(2, 256, seed=seed))
    return folder


@pytest.fixture
def study(tmp_path):
    return write_recordings(tmp_path / "study", [f"{subject}/rest.edf" for subject in GROUPS])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("participants.csv", TABLE.encode("utf-8-sig")),
        ("participants.tsv", TABLE.replace(",", "\t").encode("utf-16")),
        ("Subjects.csv", TABLE.replace(",", ";").replace(".", ",").encode()),
        ("demographics.csv", f"Our study\n\n{TABLE},,\n".encode()),
        ("participants.csv", ("Study,2021,Berlin\n" + TABLE.replace("age", "age,notes")).encode()),
        ("subject-info.csv", b"Age,Group,Subject\n28,patient,10\n51,control,2\n34.5,patient,1\n"),
        ("participants.csv", TABLE.replace("S", "sub-").encode()),
    ],
)
def test_tables_as_people_save_them(study, name, content):
    (study / name).write_bytes(content)
    groups = labelled(study, **BY_GROUP)
    assert (groups.by_subject(), groups.warnings) == (GROUPS, [])
    assert labelled(study, target="age", window=(0, 1)).by_subject() == AGES


def test_the_sheet_that_has_the_column_is_used(study):
    book = openpyxl.Workbook()
    for row in (["version", "date"], [2, "May"]):
        book.active.append(row)
    sheet = book.create_sheet()
    for row in (["Cohort A"], [], ["ID", "Age"], [10, 28], [1, 34.5], [2.0, 51, "left early"]):
        sheet.append(row)
    book.save(study / "participants.xlsx")
    assert labelled(study, target="age", window=(0, 1)).by_subject() == AGES


def test_a_named_table_wins_and_a_change_to_it_rebuilds(study, tmp_path):
    (study / "participants.csv").write_text(TABLE.replace("patient", "outdated"))
    named = tmp_path / "clinic.txt"
    for group in ("patient", "case"):
        named.write_text(TABLE.replace("patient", group))
        data = ek.load(study, participants=named, verbose=False, **BY_GROUP)
        assert data.summary.kept == {group: 4, "control": 2}


def test_one_persons_folder_finds_the_table_above(study):
    (study / "participants.csv").write_text(TABLE)
    assert labelled(study / "S02", **BY_GROUP).by_subject() == {"S02": {"control"}}


def test_a_row_for_each_session(tmp_path):
    write_recordings(tmp_path, ["sub-01/ses-01/a.edf", "sub-01/ses-02/a.edf"])
    (tmp_path / "participants.csv").write_text("subject,session,group\n1,2,drug\n1,1,sham\n")
    windows = labelled(tmp_path, **BY_GROUP).windows
    assert dict(windows[["session", "label"]].to_numpy()) == {"ses-01": "sham", "ses-02": "drug"}


def test_bids_labels_with_a_plus(tmp_path):
    people = {"sub-HIV+01": {"a"}, "sub-HIV+02": {"b"}}
    write_recordings(tmp_path, [f"{who}/eeg/{who}_task-a+b_eeg.edf" for who in people])
    rows = "participant_id\tgroup\nsub-HIV+02\tb\nsub-HIV+01\ta\n"
    (tmp_path / "participants.tsv").write_text(rows)
    assert labelled(tmp_path, **BY_GROUP).by_subject() == people


def test_the_table_says_who_is_who_where_the_paths_dont(tmp_path):
    write_recordings(tmp_path, ["alice_rest.edf", "alice_task.edf", "bob_rest.edf"])
    table = tmp_path / "participants.csv"
    table.write_text("name,group\nAlice,a\nBob,b\n")
    by_name = labelled(tmp_path, **BY_GROUP)
    assert (by_name.by_subject(), by_name.warnings) == ({"alice": {"a"}, "bob": {"b"}}, [])

    table.write_text("file,id,group\nalice_rest.edf,x,a\nalice_task.edf,x,a\nbob_rest.edf,y,b\n")
    assert labelled(tmp_path, **BY_GROUP).by_subject() == {"x": {"a"}, "y": {"b"}}

    table.write_text("file,group\nalice_rest.edf,a\nalice_task.edf,a\nbob_rest.edf,b\n")
    (warning,) = labelled(tmp_path, **BY_GROUP).warnings
    assert "lists files, and each was taken for a person" in warning


@pytest.mark.parametrize(
    ("rows", "message"),
    [("", "has 0 rows for S10"), ("S10,patient,28\nS10,control,28\n", "has 2 rows for S10")],
)
def test_a_person_without_one_clear_row_gets_no_label(study, rows, message):
    (study / "participants.csv").write_text(TABLE.replace("S10,patient,28\n", rows))
    result = labelled(study, **BY_GROUP)
    assert result.by_subject() == {"S01": {"patient"}, "S02": {"control"}}
    assert result.dropped == {"no label": {"(no label)": 2}}
    assert message in result.warnings[0]


def test_a_class_under_two_spellings_is_named(study):
    (study / "participants.csv").write_text(TABLE.replace("S10,patient", "S10,Patient"))
    (warning,) = labelled(study, **BY_GROUP).warnings
    assert "'patient' and 'Patient' count as two classes" in warning


@pytest.mark.parametrize(
    ("name", "content", "error", "message"),
    [
        ("t.csv", TABLE.replace("S", "X"), RecordingError, "a row for none of the subjects"),
        ("t.csv", TABLE.replace("group", "groups"), RecipeError, "Did you mean 'groups'"),
        ("t.csv", TABLE.replace("age", "Group"), RecordingError, "more than one column"),
        ("t.csv", TABLE.replace("34.5", "34,5"), RecordingError, "'S01' has 4 cells"),
        ("t.csv", "participant_id,group\n", RecordingError, "is empty"),
        ("t.xlsx", TABLE, RecordingError, "workbook can't be read"),
        ("t.xls", TABLE, RecordingError, "Save it as xlsx or CSV"),
    ],
)
def test_a_table_that_cant_give_the_labels_is_named(study, name, content, error, message):
    (study / name).write_text(content)
    with pytest.raises(error, match=rf"{name}.*{message}"):
        labelled(study, participants=study / name, **BY_GROUP)


@pytest.mark.parametrize(
    ("subjects", "listed", "expected"),
    [
        (["sub-01", "sub-10"], ["1", "10"], {"sub-01": "1", "sub-10": "10"}),
        (["Subject03"], ["s3", "s30"], {"Subject03": "s3"}),
        (["S01", "P01"], ["1"], {}),
        (["S01", "S02"], ["P01", "S02"], {"S02": "S02"}),
        (["sub-1"], ["01", "001"], {}),
    ],
)
def test_ids_match_only_where_no_other_could_be_meant(subjects, listed, expected):
    assert match_ids(subjects, listed) == expected


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1250.5) for cell in ("1250.5", "1250,5", "1,250.5", "1.250,5", "1 250,5")),
        ("1.250,500", 1250.5),
        ("\N{MINUS SIGN}2", -2),
        ("n/a", None),
        *((cell, cell) for cell in ("1,250", "007", "none", "1.250.5")),
    ],
)
def test_a_cell_is_a_number_only_if_it_is_clear_which(cell, value):
    assert value_of(cell) == value
