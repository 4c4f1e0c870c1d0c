"""The protocols: which examples train, which validate and which test."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegkeras._messages import check_count, counted, listing, suggestion, warn
from eegkeras.datasets._splitting.holdout import Holdout, joined
from eegkeras.errors import DataError
from eegkeras.recordings._internal import UNKNOWN, check_subjects, is_asked_for

FINE_TUNE = "fine-tune"
PROTOCOLS = ("cross-subject", "cross-session", "within-subject", "pooled", FINE_TUNE)
VALIDATION_SHARE = 0.2
_DEFAULT_RATIOS = (70, 15, 15)
_TUNING_RATIOS = (60, 20, 20)
_DEFAULT_FOLDS = 5
NOTHING = np.empty(0, dtype=int)


@dataclasses.dataclass(frozen=True, eq=False)
class Fold:
    """The row numbers of each part.

    `overlapping` counts the training and validation windows that shared signal with a later part.
    They are dropped, except under `pooled`. `calibration` has the rows that the test people are
    aligned by, if not by all of theirs.
    """

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray
    overlapping: int
    calibration: np.ndarray = dataclasses.field(default_factory=lambda: NOTHING)


def split_once(data: Holdout, protocol: str, ratios: Any, seed: int) -> Fold:
    """One split of everyone's data."""
    _check_request(data, protocol, seed)
    rows = _with_checked_ids(data, new_people=protocol == "cross-subject")
    return _by_ratios(data, rows, protocol, _DEFAULT_RATIOS if ratios is None else ratios, seed)


def make_folds(data: Holdout, protocol: str, folds: Any, ratios: Any, seed: int) -> list[Fold]:
    """The folds of an evaluation. The per-subject protocols have folds for each subject."""
    _check_request(data, protocol, seed)
    if folds is not None and ratios is not None:
        raise DataError("--folds and --ratios each say how to split. Give one of the two.")
    if np.iterable(folds) and not isinstance(folds, str):
        _with_checked_ids(data, new_people=False)  # the user's own folds stay as they are
        return _explicit_folds(data, folds, protocol, seed)
    count: Any = folds
    if count is not None:
        check_count("--folds", count, DataError, least=2)
    parts = _separately_evaluated(data, protocol)
    if ratios is not None:
        _check_test_share(ratios)
        return [_by_ratios(data, rows, protocol, ratios, seed) for rows in parts]
    return [
        _with_validation(data, np.setdiff1d(rows, test), test, protocol, VALIDATION_SHARE, seed)
        for rows in parts
        for test in held_out_sets(data, rows, protocol, count, seed)
    ]


def make_tuning_folds(
    data: Holdout, folds: Any, ratios: Any, seed: int
) -> list[tuple[Fold, list[Fold]]]:
    """Each cross-subject fold, with a split into blocks of each person whom it holds out."""
    _check_label_varies(data, FINE_TUNE)
    ratios = _TUNING_RATIOS if ratios is None else ratios
    _check_test_share(ratios)

    def own_splits(fold: Fold) -> list[Fold]:
        people = data.by_subject(fold.test).values()
        return [_by_ratios(data, rows, "within-subject", ratios, seed) for rows in people]

    return [(f, own_splits(f)) for f in make_folds(data, "cross-subject", folds, None, seed)]


def _check_test_share(ratios: Any) -> None:
    if not _shares(ratios)[2]:
        raise DataError(f"--ratios {ratios} leaves nothing to test on. Raise the last share.")


def default_protocol(data: Holdout) -> str:
    """For one model of everyone: blocks, unless they would only measure who the person is."""
    return "cross-subject" if data.needs_whole_people else "within-subject"


def split_off_validation(data: Holdout, seed: int) -> Fold:
    protocol = default_protocol(data)
    _check_request(data, protocol, seed)
    rows = _with_checked_ids(data, new_people=False)
    return _with_validation(data, rows, NOTHING, protocol, VALIDATION_SHARE, seed)


def _with_checked_ids(data: Holdout, *, new_people: bool) -> np.ndarray:
    """Warn of doubtful ids, and give the rows to split. A test on `new_people` needs known ones."""
    leave_out = new_people and data.people.can_leave_out_unknown
    for doubt in data.people.doubts(unknown_left_out=leave_out):
        warn(doubt)
    return data.rows[data.subject != UNKNOWN] if leave_out else data.rows


def _check_request(data: Holdout, protocol: str, seed: int) -> None:
    if protocol not in PROTOCOLS:
        raise DataError(
            f"There is no protocol {protocol!r}.{suggestion(str(protocol), PROTOCOLS)} "
            f"The protocols are: {listing(PROTOCOLS)}."
        )
    if protocol == FINE_TUNE:
        raise DataError(
            "fine-tune trains twice, so it is no single split. Use it with `evaluate`, or go on "
            "from a trained model with `eegkeras train --from DIR`."
        )
    check_count("--seed", seed, DataError, least=0)
    if not len(data.rows):
        raise DataError("There are no examples to split. Check how they were chosen.")


def _separately_evaluated(data: Holdout, protocol: str) -> list[np.ndarray]:
    """The sets of rows that are each evaluated by themselves."""
    everyone = _with_checked_ids(data, new_people=protocol == "cross-subject")
    if protocol in ("cross-subject", "pooled"):
        return [everyone]
    _check_label_varies(data, protocol)
    subjects = data.by_subject(everyone)
    if protocol == "cross-session":
        _check_sessions(data, data.rows)
        if lone := [s for s, rows in subjects.items() if len(data.by_session(rows)) < 2]:
            warn(f"Left out of cross-session, for having one session only: {listing(lone)}.")
        subjects = {s: rows for s, rows in subjects.items() if s not in lone}
    return list(subjects.values())


def _check_label_varies(data: Holdout, protocol: str) -> None:
    if data.label_belongs_to_person(data.rows) and not data.label_varies_within_people(data.rows):
        label = "value" if data.regression else "class"
        raise DataError(
            f"Each subject has only one {label}, so {protocol} has nothing to tell apart. "
            "Use --protocol cross-subject."
        )


def _check_subjects(data: Holdout, rows: np.ndarray, needed: int) -> None:
    subjects = data.by_subject(rows)
    if len(subjects) < needed:
        raise DataError(
            f"This cross-subject split needs at least {needed} subjects, and the data has "
            f"{len(subjects)}: {listing(subjects)}. Use "
            f"{'fewer --folds or ' if len(subjects) > 1 else ''}--protocol within-subject, or say "
            "whose each recording is (--subject-from, or subject_ids for arrays)."
        )


def _check_sessions(data: Holdout, rows: np.ndarray) -> None:
    if all(len(data.by_session(part)) < 2 for part in data.by_subject(rows).values()):
        raise DataError(
            "cross-session needs a subject with at least 2 sessions, and each has 1. Use "
            "--protocol within-subject, or name the sessions (--session-from, or session_ids for "
            "arrays)."
        )


def held_out_sets(
    data: Holdout, rows: np.ndarray, protocol: str, count: int | None, seed: int
) -> list[np.ndarray]:
    """The test rows of each fold. Without a `count`, there are as many as the protocol implies."""
    if protocol == "cross-subject":
        _check_subjects(data, rows, count or 2)
        if count is None:
            return list(data.by_subject(rows).values())
        strata = data.subject_strata(rows)
        if max(map(len, strata)) < count:  # dealing each class from fold 0 would leave folds empty
            strata = [[subject for stratum in strata for subject in stratum]]
        return [joined(s for stratum in strata for s in stratum[k::count]) for k in range(count)]
    if protocol == "cross-session":
        sessions = data.by_session(rows)
        count = min(count or len(sessions), len(sessions))
        return [joined(sessions[k::count]) for k in range(count)]
    count = count or _DEFAULT_FOLDS
    if protocol == "pooled":
        shuffled = np.concatenate(data.shuffled_classes(rows, np.random.default_rng(seed)))
        tests = [np.sort(shuffled[k::count]) for k in range(count)]
    else:
        blocks = [np.array_split(run, count) for run in data.sequences(rows)]
        tests = [joined(run[k] for run in blocks) for k in range(count)]
    if not all(map(len, tests)):
        raise DataError(
            f"{counted(len(rows), 'example')} of {listing(data.by_subject(rows))} can't fill "
            f"{count} folds. Use fewer --folds, or leave the subject out with --subjects."
        )
    return tests


def _shares(ratios: Any) -> np.ndarray:
    try:
        shares = np.array(ratios.split(":") if isinstance(ratios, str) else ratios, dtype=float)
    except (TypeError, ValueError):
        shares = np.empty(0)
    are_three_numbers = shares.shape == (3,) and np.isfinite(shares).all()
    if not (are_three_numbers and shares[0] > 0 and shares.min() >= 0):
        raise DataError(
            f"--ratios takes the shares of training, validation and test, as in 7:1:2; "
            f"got {ratios!r}."
        )
    return shares / shares.sum()


def _by_ratios(data: Holdout, rows: np.ndarray, protocol: str, ratios: Any, seed: int) -> Fold:
    train, validation, share = _shares(ratios)
    if protocol == "cross-subject":
        _check_subjects(data, rows, 2)
    elif protocol == "cross-session":
        _check_sessions(data, rows)
    test = _set_aside(data, rows, protocol, share, np.random.default_rng(seed), for_test=True)
    if share and not len(test):
        raise DataError(
            f"There is too little data to hold out a {protocol} test set: it takes two subjects "
            "of a class, or two windows of a subject. Add data, or use another --protocol."
        )
    rest = np.setdiff1d(rows, test)
    return _with_validation(data, rest, test, protocol, validation / (train + validation), seed)


def _set_aside(
    data: Holdout,
    rows: np.ndarray,
    protocol: str,
    share: float,
    rng: np.random.Generator,
    *,
    for_test: bool,
) -> np.ndarray:
    """A share of the rows, in the protocol's unit: people, sessions, trials or blocks."""
    if protocol == "cross-subject":
        return data.some_subjects(rows, share, rng)
    if protocol == "cross-session":
        return data.last_sessions(rows, share)
    if protocol == "pooled":
        return data.some_trials(rows, share, rng)
    # The end of every recording stands for the training data better than one late stretch.
    return data.last_blocks(rows, share, each_recording=not for_test)


def _with_validation(
    data: Holdout, rest: np.ndarray, test: np.ndarray, protocol: str, share: float, seed: int
) -> Fold:
    """Split validation off `rest`: by the test's unit if both sides keep every class."""
    if not share or not len(rest):
        return without_overlap(data, rest, NOTHING, test, protocol)
    clear = rest if protocol == "pooled" else rest[~data.overlapping(rest, test)]
    rng = np.random.default_rng([seed, 1])
    candidates = (
        lambda: _set_aside(data, clear, protocol, share, rng, for_test=False),
        lambda: data.last_blocks(clear, share, each_recording=True),
        lambda: data.last_block_of_each_class(clear, share),
    )
    for candidate in candidates:
        validation = candidate()
        sides = (validation, np.setdiff1d(clear, validation))
        if len(validation) and all(data.classes(side) == data.classes(clear) for side in sides):
            break
    return without_overlap(data, np.setdiff1d(rest, validation), validation, test, protocol)


def without_overlap(
    data: Holdout, train: np.ndarray, validation: np.ndarray, test: np.ndarray, protocol: str
) -> Fold:
    """Drop the windows that share signal with a later part. `pooled` only counts them."""
    if protocol == "pooled":
        shared = data.overlapping(joined([train, validation]), test)
        return Fold(train, validation, test, int(shared.sum()))
    before = len(train) + len(validation)
    validation = validation[~data.overlapping(validation, test)]
    train = train[~data.overlapping(train, joined([validation, test]))]
    return Fold(train, validation, test, before - len(train) - len(validation))


def _explicit_folds(data: Holdout, folds: Any, protocol: str, seed: int) -> list[Fold]:
    made = []
    for number, fold in enumerate(folds):
        parts: list[Any] = []
        if isinstance(fold, str):
            parts = [fold]
        elif np.iterable(fold):
            parts = list(fold)
        if parts and all(isinstance(part, str) for part in parts):
            test = _rows_of(data, parts, number)
            parts = [np.setdiff1d(data.rows, test), test]
        if len(parts) not in (2, 3) or not all(np.ndim(part) == 1 for part in parts):
            raise DataError(
                f"Fold {number} must be (train, test), (train, validation, test), or a list of "
                "test subjects' ids as text. Each part is a list of positions or of subject ids."
            )
        rows = [_rows_of(data, part, number) for part in parts]
        if len(np.unique(joined(rows))) < sum(map(len, rows)):
            raise DataError(f"The parts of fold {number} share examples. Put each in one part.")
        if len(rows) == 2:
            made.append(_with_validation(data, rows[0], rows[1], protocol, VALIDATION_SHARE, seed))
        else:
            made.append(without_overlap(data, rows[0], rows[1], rows[2], protocol))
    if not made:
        raise DataError("folds is empty. Give at least one fold.")
    return made


def _rows_of(data: Holdout, part: Sequence[Any], number: int) -> np.ndarray:
    if not len(part):
        return NOTHING
    if all(isinstance(item, str) for item in part):
        subjects = data.by_subject(data.rows)
        check_subjects(list(part), subjects)
        return joined(rows for s, rows in subjects.items() if is_asked_for(s, list(part)))
    try:
        rows = np.unique(data.rows[np.asarray(part)])
    except IndexError as error:
        raise DataError(
            f"Each part of fold {number} must hold positions among the {len(data.rows)} examples "
            f"({error})."
        ) from error
    return rows
