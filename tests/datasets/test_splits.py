import itertools

import numpy as np
import pytest
from helpers import noise

import eegkeras as ek
from eegkeras.datasets._splitting.protocols import PROTOCOLS, make_folds
from eegkeras.errors import DataError


def study(label_of="trial", subjects=6, sessions=3, runs=2, windows=20, stride=1.0):
    """Windows of 1 s. The label belongs to the `trial`, the `recording` or the `person`."""
    grid = itertools.product(*map(range, (subjects, sessions, runs, windows)))
    subject, session, run, window = np.array(list(grid)).T
    y = {"trial": window % 2, "recording": run % 2, "person": subject // 4}[label_of]
    return ek.from_arrays(
        noise(len(y), 1, 4),
        y,
        sfreq=4,
        subject_ids=[f"s{number}" for number in subject],
        session_ids=session,
        recording_ids=run,
        onsets=window * stride,
    )


def folds_of(data, protocol, folds=None, ratios=None):
    made = make_folds(data._holdout(), protocol, folds, ratios, 0)
    rows = data.metadata
    return [[rows.iloc[part] for part in (f.train, f.validation, f.test)] for f in made]


def overlaps(first, second):
    pairs = first.merge(second, on="recording")
    return int((abs(pairs["onset_x"] - pairs["onset_y"]) < 1 - 1e-9).sum())


@pytest.mark.slow
@pytest.mark.parametrize("stride", [1.0, 0.25])
@pytest.mark.parametrize("label_of", ["trial", "recording"])
@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name != "fine-tune"])
def test_every_example_is_tested_once_and_no_signal_is_shared(protocol, label_of, stride):
    data = study(label_of, subjects=3, windows=40, stride=stride)
    folds = folds_of(data, protocol)
    assert sorted(row for *_, test in folds for row in test.index) == list(range(len(data)))
    for parts in [*folds, [part.metadata for part in data.split(protocol)]]:
        assert all(set(part["label"]) == {"0", "1"} for part in parts)
        if protocol != "pooled" or stride == 1:
            assert not any(overlaps(*pair) for pair in itertools.combinations(parts, 2))


def test_pooled_counts_the_overlap_that_it_keeps():
    data = study(subjects=2, stride=0.5)
    rows = data.metadata.reset_index()
    for fold in make_folds(data._holdout(), "pooled", 3, None, 0):
        pairs = rows.drop(fold.test).merge(rows.iloc[fold.test], on="recording")
        near = pairs[abs(pairs["onset_x"] - pairs["onset_y"]) < 1]
        assert fold.overlapping == near["index_x"].nunique() > 0
        assert len(fold.train) + len(fold.validation) + len(fold.test) == len(data)


def test_cross_subject_validates_on_other_people():
    folds = folds_of(study(), "cross-subject")
    assert [set(test["subject"]) for *_, test in folds] == [{f"s{i}"} for i in range(6)]
    for parts in folds:
        assert [part["subject"].nunique() for part in parts] == [4, 1, 1]


@pytest.mark.parametrize(
    ("label_of", "expected"),
    [
        ("trial", [["s0", "s3", "s6"], ["s1", "s4", "s7"], ["s2", "s5"]]),
        ("person", [["s0", "s3", "s4", "s7"], ["s1", "s5"], ["s2", "s6"]]),
    ],
)
def test_subjects_are_dealt_in_turn(label_of, expected):
    folds = folds_of(study(label_of, subjects=8), "cross-subject", 3)
    assert [sorted(set(test["subject"])) for *_, test in folds] == expected
    for train, validation, _ in folds:
        assert set(train["subject"]).isdisjoint(validation["subject"])
        assert validation["label"].nunique() == 2


def test_cross_session_stays_within_a_subject():
    folds = folds_of(study(subjects=2), "cross-session")
    assert len(folds) == 6
    for parts in folds:
        assert len({subject for part in parts for subject in part["subject"]}) == 1
        assert sorted(session for part in parts for session in set(part["session"])) == list("012")


def test_within_subject_blocks_are_contiguous():
    tests = [test for *_, test in folds_of(study(subjects=1), "within-subject")]
    assert [list(test.index) for test in tests] == np.arange(120).reshape(5, 24).tolist()
    by_recording = folds_of(study("recording", subjects=1), "within-subject", 4)
    for block, (*_, test) in enumerate(by_recording):
        assert list(test["onset"]) == list(range(5 * block, 5 * block + 5)) * 6


def test_two_subjects_validate_on_blocks():
    train, validation, test = study(subjects=2).split("cross-subject")
    assert set(train.metadata["subject"]) == set(validation.metadata["subject"])
    assert set(train.metadata["subject"]).isdisjoint(test.metadata["subject"])


def test_ratios_and_seeds():
    data = study(subjects=10)
    for protocol in ("cross-subject", "pooled"):
        assert [len(part) for part in data.split(protocol, ratios="7:1:2")] == [840, 120, 240]
    assert [len(part) for part in data.split("pooled", ratios=(1, 0, 1))] == [600, 0, 600]
    tested = [frozenset(data.split(seed=seed)[2].metadata["subject"]) for seed in (0, 0, 1, 2)]
    assert tested[0] == tested[1]
    assert len(set(tested)) > 1


def test_explicit_folds():
    data = study()
    parts = data.split(folds=[["s0"], ["s1", "s2"]], fold=1)
    assert set(parts[2].metadata["subject"]) == {"s1", "s2"}
    assert sum(map(len, parts)) == len(data)
    parts = data.split(folds=[(range(10, 50), range(50, 60), range(10))])
    assert [len(part) for part in parts] == [40, 10, 10]


def test_baseline_counts_as_part_of_a_window():
    X = noise(40, 1, 8)
    settings = {"tmin": -1, "window": (0, 1), "baseline": (-1, 0), "onsets": np.arange(40)}
    data = ek.from_arrays(X, np.arange(40) % 2, sfreq=4, **settings)
    train, _, test = data.split("within-subject", ratios=(3, 0, 1))
    assert (train.metadata["onset"].max(), test.metadata["onset"].min()) == (28, 30)


@pytest.mark.parametrize(
    ("shape", "request_", "message"),
    [
        ({"subjects": 1}, {"protocol": "cross-subject"}, "at least 2 subjects.*within-subject"),
        ({"subjects": 3}, {"protocol": "cross-subject", "folds": 5}, "at least 5 subjects"),
        ({"sessions": 1}, {"protocol": "cross-session"}, "at least 2 sessions"),
        ({"label_of": "person"}, {"protocol": "within-subject"}, "only one class.*cross-subject"),
        ({}, {"protocol": "cross_subject"}, "Did you mean 'cross-subject'"),
        ({}, {"protocol": "pooled", "folds": 1}, "at least 2"),
        ({}, {"protocol": "within-subject", "folds": 500}, "can't fill 500 folds"),
        ({}, {"protocol": "pooled", "ratios": "7:3"}, "as in 7:1:2"),
        ({}, {"protocol": "pooled", "folds": [([0, 1, 2], [2, 3])]}, "share examples"),
        ({}, {"protocol": "pooled", "folds": [([0, 1], [9999])]}, "positions among"),
    ],
)
def test_impossible_split(shape, request_, message):
    with pytest.raises(DataError, match=message):
        folds_of(study(**shape), **request_)
