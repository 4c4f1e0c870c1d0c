"""Subject ids are checked before a split, and a number of the person's own is split by people."""

import re

import numpy as np
import pytest
from helpers import noise, write_edf

import eegkeras as ek
from eegkeras.datasets._splitting.inner_folds import inner_folds
from eegkeras.datasets._splitting.protocols import (
    default_protocol,
    make_folds,
    split_off_validation,
)
from eegkeras.errors import DataError, EEGKerasWarning

QUIET = {"verbose": False}


def study(ids, labels=None):
    subjects = np.repeat(ids, 10)
    y = np.arange(len(subjects)) % 2 if labels is None else np.repeat(labels, 10)
    return ek.from_arrays(noise(len(y), 1, 4), y, sfreq=4, subject_ids=subjects)


def held_out(data, folds=None):
    ids = data.metadata["subject"]
    made = make_folds(data._holdout(), "cross-subject", folds, None, 0)
    return [sorted(set(ids[fold.test])) for fold in made]


@pytest.mark.parametrize("ids", [("S01", "s01"), ("s001", "s1"), ("07", "7"), ("sub-1", "sub_01")])
def test_spellings_of_one_id_are_one_person(ids):
    data = study([*ids, "x2", "x3"])
    with pytest.warns(EEGKerasWarning, match=f"{' and '.join(ids)}.*one person.*subject_from="):
        result = ek.evaluate(data, "svm", **QUIET)
    assert list(result.scores["subject"]) == [ids[0], "x2", "x3"]
    assert list(result.scores["n_test"]) == [20, 10, 10]
    assert ids[1] in result.notes[0]


def test_ids_that_differ_otherwise_stay_apart():
    ids = ["1_1", "11", "s1", "s10", "s100", "p1"]
    assert held_out(study(ids)) == [[name] for name in sorted(ids)]


def test_spellings_with_different_diagnoses_are_different_people():
    data = study(["S1", "s1", "s2", "s3"], ["ill", "well", "ill", "well"])
    with pytest.warns(EEGKerasWarning, match="S1 and s1.*different people"):
        assert len(held_out(data)) == 4


def test_recordings_of_no_known_person_stay_out_of_a_test_on_new_people(tmp_path):
    for seed, name in enumerate(["s01/a.edf", "s02/a.edf", "s03/a.edf", "retake.edf"]):
        events = [(second, "ab"[second % 2]) for second in range(1, 11)]
        write_edf(tmp_path / name, noise(1, 12 * 16, seed=seed), 16, events)
    data = ek.load(tmp_path, events="a,b", window=(0, 0.5), **QUIET)
    with pytest.warns(EEGKerasWarning, match=r"retake\.edf.*left out.*subject_from="):
        parts = data.split("cross-subject")
    assert {s for part in parts for s in part.metadata["subject"]} == {"s01", "s02", "s03"}
    with pytest.warns(EEGKerasWarning, match=r"retake\.edf.*one more person"):
        assert sum(map(len, data.split("within-subject"))) == len(data)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["{}/s0{}/eeg.edf", "{}/s0{}.edf", "{} s0{} rest.edf"])
def test_one_id_under_several_classes_is_named_with_flags_that_settle_it(layout, tmp_path):
    for seed, (group, number) in enumerate((g, n) for g in ("ill", "fit") for n in (1, 2, 3)):
        write_edf(tmp_path / layout.format(group, number), noise(1, 160, seed=seed), 16)
    recipe = {"label_from": "ill=ill*,fit=fit*", "window": (0, 1), **QUIET}
    data = ek.load(tmp_path, **recipe)
    assert default_protocol(data._holdout()) == "cross-subject"
    with pytest.warns(EEGKerasWarning, match="several classes.*s01, s02, s03") as caught:
        assert held_out(data) == [["s01"], ["s02"], ["s03"]]
    apart, same = re.findall(r"subject_from='(.*?)'", str(caught[0].message))
    assert len(held_out(ek.load(tmp_path, subject_from=apart, **recipe))) == 6
    settled = ek.load(tmp_path, subject_from=same, **recipe)
    assert len(held_out(settled)) == 3
    assert default_protocol(settled._holdout()) == "within-subject"


def test_classes_below_the_persons_folder_raise_no_doubt(tmp_path):
    for seed, (person, state) in enumerate((p, s) for p in ("s01", "s02") for s in ("on", "off")):
        write_edf(tmp_path / person / state / "eeg.edf", noise(1, 160, seed=seed), 16)
    data = ek.load(tmp_path, label_from="on=on/*,off=off/*", window=(0, 1), **QUIET)
    assert held_out(data) == [["s01"], ["s02"]]


@pytest.mark.parametrize("ageing", [0, 1])
def test_a_number_of_the_person_is_split_by_people(ageing):
    people, visit = np.divmod(np.arange(240) // 10, 2)
    ages = np.random.default_rng(0).uniform(20, 70, 12)[people] + ageing * visit
    data = ek.from_arrays(noise(240, 1, 4), ages, sfreq=4, subject_ids=people, session_ids=visit)
    holdout = data._holdout()
    assert default_protocol(holdout) == "cross-subject"
    fold = split_off_validation(holdout, 0)
    assert len(fold.validation) and set(people[fold.train]).isdisjoint(people[fold.validation])
    for fold in inner_folds(holdout, 4, across_subjects=holdout.needs_whole_people):
        assert set(people[fold.train]).isdisjoint(people[fold.test])
    for fold in make_folds(holdout, "cross-subject", 3, None, 0):
        assert ages[fold.test].min() < np.median(ages) < ages[fold.test].max()
    if not ageing:
        with pytest.raises(DataError, match=r"only one value.*cross-subject"):
            ek.evaluate(data, "svm", "within-subject", **QUIET)


def test_a_number_that_varies_within_people_is_split_within_them():
    people = np.arange(120) // 40
    times = people + np.random.default_rng(0).normal(size=120)
    data = ek.from_arrays(noise(120, 1, 4), times, sfreq=4, subject_ids=people)
    assert default_protocol(data._holdout()) == "within-subject"
