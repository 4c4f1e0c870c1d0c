"""Subjects and sessions that only the whole tree of paths shows."""

import itertools
import re

import pytest
from helpers import noise, write_edf

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._sources import find_sources

NAMES = ["alice", "bob", "carol"]
NUMBERED = ["s01", "s02", "s03", "s04", "s05"]
VISITS = ["s001", "s002"]


def sources_of(folder, names, **choices):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return {source.name: source for source in find_sources(folder, ReadOptions(), **choices)}


def layout(template, people, others):
    """The person and the other part of each path."""
    pairs = itertools.product(people, others)
    return {template.format(who=who, other=other): (who, other) for who, other in pairs}


@pytest.mark.parametrize(
    ("template", "people", "sessions"),
    [
        ("{who}/{other}_2001/01_tcp_ar/{who}_{other}_t000.edf", ["aaaaaxya", "aaaaaxyb"], VISITS),
        ("train/002/{who}/{other}_2003_07_21/{who}_{other}.edf", ["00000258", "00000302"], VISITS),
        ("normal/01_tcp_ar/{who}_{other}_t000.edf", ["aaaaaxya", "aaaaaxyb"], VISITS),
        ("{who}/{other}_2001/{who}_{other}_t000.edf", ["kxq", "mmb"], VISITS),
        ("{who}/{other}/eeg.edf", ["user1", "user2"], ["s1", "s2", "s3"]),
        ("{who}/{other}/eeg.edf", ["P01", "P02", "P03"], ["S1", "S2"]),
        ("{who}_{other}.edf", NUMBERED, ["s1", "s2"]),
        (
            "{who}/{other}/eeg/{who}_{other}_task-a+b_eeg.edf",
            ["sub-HIV+01", "sub-HIV+02", "sub-a+b"],
            ["ses-pre+drug", "ses-pre+sham"],
        ),
    ],
)
def test_layouts_that_leave_no_doubt(tmp_path, template, people, sessions):
    expected = layout(template, people, sessions)
    found = sources_of(tmp_path, expected)
    assert {name: (s.subject, s.session) for name, s in found.items()} == expected
    assert not any(source.doubts for source in found.values())


@pytest.mark.parametrize(
    "conditions", [["rest", "task"], ["EyesOpen", "day2"], ["siteA", "siteB"], ["kanji", "latin"]]
)
def test_conditions_above_the_people_are_no_people(tmp_path, conditions):
    expected = layout("{other}/{who}.edf", NUMBERED, conditions)
    found = sources_of(tmp_path, expected)
    assert all((s.subject, s.doubts) == (expected[name][0], ()) for name, s in found.items())


def test_the_names_of_classes_are_no_people(tmp_path):
    expected = layout("{other}/{who}.edf", ["s1", "s2"], ["kanji", "latin"])
    found = sources_of(tmp_path, expected, classes=["kanji", "latin"])
    assert all((s.subject, s.doubts) == (expected[name][0], ()) for name, s in found.items())


def test_public_corpora(tmp_path):
    expected = {
        "SC4001E0-PSG.edf": ("SC400", "night1"),
        "SC4002E0-PSG.edf": ("SC400", "night2"),
        "ST7011J0-PSG.edf": ("ST701", "night1"),
        "chb01/chb01_03.edf": ("chb01", "chb01"),
        "chb02/chb02_16+.edf": ("chb02", "chb02"),
        "chb17/chb17a_03.edf": ("chb17", "chb17"),
        "chb21/chb21_01.edf": ("chb01", "chb21"),
    }
    found = sources_of(tmp_path, expected)
    assert {name: (s.subject, s.session) for name, s in found.items()} == expected


@pytest.mark.parametrize(
    "expected",
    [
        layout("{who}/{other}/eeg.edf", NAMES, ["s1", "s2"]),
        layout("{who}_{other}.edf", NAMES, ["s1", "s2"]),
        layout("{other}/{who}.edf", NAMES, ["s1", "s2"]),
        layout("{who}/{other}/eeg.edf", NAMES, ["session1", "session2"]),
        layout("{who}/{other}_2001/eeg.edf", ["kxq", "mmb"], VISITS),
        layout("{other}/{who}.edf", ["P01", "P02", "P03"], ["S1", "S2"]),
        layout("{other}/{who}.edf", ["s1", "s2"], ["kanji", "latin"]),
        layout("{who}/{other}/eeg.edf", ["alice"], NUMBERED)
        | layout("{who}/{other}/eeg.edf", ["bob"], NUMBERED[:2]),
    ],
    ids=lambda expected: next(iter(expected)),
)
def test_a_doubt_names_a_flag_that_gives_the_true_people(tmp_path, expected):
    (doubt,) = {doubt for s in sources_of(tmp_path, expected).values() for doubt in s.doubts}
    readings = []
    for pattern in re.findall(r"--subject-from '([^']+)'", doubt):
        found = sources_of(tmp_path, expected, subject_from=pattern)
        assert not any(source.doubts for source in found.values())
        readings.append({name: source.subject for name, source in found.items()})
    assert {name: who for name, (who, _) in expected.items()} in readings


def test_choosing_files_changes_no_id(tmp_path):
    names = layout("{who}/{other}/eeg.edf", ["user1", "user2"], ["s1", "s2"])
    found = sources_of(tmp_path, names, include=["user2/*"])
    assert [(s.subject, s.session) for s in found.values()] == [("user2", "s1"), ("user2", "s2")]


def test_a_guess_is_said_and_keeps_people_on_one_side(tmp_path):
    for seed, name in enumerate(layout("{who}/{other}_2001/eeg.edf", NAMES, VISITS)):
        write_edf(tmp_path / name, noise(2, 512, seed=seed))
    with pytest.warns(EEGKerasWarning, match="who is who.*alice, bob, carol"):
        data = ek.load(tmp_path, window=(0, 1), verbose=False)
        train, _, test = data.split("cross-subject", ratios=(2, 0, 1))
    sides = [{name.split("/")[0] for name in part.metadata["recording"]} for part in (train, test)]
    assert (len(sides[0]), sides[1]) == (2, set(NAMES) - sides[0])
