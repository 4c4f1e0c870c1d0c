"""Whether a model is better than chance, and for whom.

This module chooses the test and its independent units. `chance_tests` has the tests, and explains
what a *stretch* is.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.datasets import Dataset
from eegkeras.evaluation._scores import chance_tests
from eegkeras.evaluation._scores.chance_tests import SIGNIFICANCE, Stretches
from eegkeras.evaluation._scores.statistics import holm

# Whom a verdict speaks for.
NEW_PEOPLE = "new people"
THESE_PEOPLE_LATER = "these people later"
THE_PEOPLE_TESTED = "the people tested"

# Why a split allows no test.
NO_TEST_DATA = "no test data was held out"
WAS_IN_TRAINING = "some of these recordings were in training"
SHUFFLED_WINDOWS = (
    "pooled shuffles windows, so its test data is not independent of its training data; use "
    "another --protocol"
)

# The independent units of a test.
_PEOPLE = "people"
_BLOCKS = "blocks of time"

_FEWEST_PEOPLE = 3  # who can stand for new people in general
_WINDOW = ["subject", "recording", "onset"]  # the columns that identify a window
_SPEAKS_FOR = {
    NEW_PEOPLE: "It speaks for new people.",
    THESE_PEOPLE_LATER: "It speaks for these people later, and not for new people.",
    THE_PEOPLE_TESTED: (
        "It speaks only for those tested: they were new to the model, but are too few to stand "
        "for new people in general."
    ),
}


@dataclasses.dataclass(frozen=True)
class _Finding:
    """One model's row of `Result.verdicts`, before `p` is corrected for the number of models."""

    speaks_for: str
    unit: str = ""
    n_units: int = 0
    p: float = np.nan
    why_untested: str = ""


def verdicts(
    data: Dataset,
    predictions: Mapping[str, pd.DataFrame],
    tested_on_new_people: Mapping[str, bool],
    why_untested: str = "",
) -> pd.DataFrame:
    """The table `Result.verdicts`, with a row a model.

    Args:
        data: All the examples, in whichever part of a fold they were.
        predictions: By model, its rows of `Result.predictions`.
        tested_on_new_people: By model, whether it never trained on a person whom it was tested on.
        why_untested: The reason, if the split allows no test whatever was predicted.
    """
    holdout = data._holdout()
    label_of_person = holdout.label_belongs_to_person(holdout.rows)
    stretches = _stretches_of_windows(data)
    findings = []
    for model, rows in predictions.items():
        windows = _Windows(data, rows, stretches)
        speaks_for = NEW_PEOPLE if tested_on_new_people[model] else THESE_PEOPLE_LATER
        if why_untested:
            finding = _Finding(speaks_for, why_untested=why_untested)
        elif tested_on_new_people[model]:
            finding = _on_new_people(windows, label_of_person=label_of_person)
        elif label_of_person:
            reason = "the label is the person's own, and the model was trained on the people tested"
            finding = _Finding(speaks_for, why_untested=reason)
        else:
            finding = _on_known_people(windows)
        findings.append(dataclasses.asdict(finding))
    table = pd.DataFrame(findings, index=pd.Index(list(predictions), name="model"))
    table["p"] = holm(table["p"])
    table.insert(0, "better_than_chance", table["p"] < SIGNIFICANCE)
    return table


def verdict_sentence(model: str, verdict: Mapping[Any, Any], n_tests: int) -> str:
    """A row of `verdicts` in words. `n_tests` is the number of models that were tested."""
    if verdict["why_untested"]:
        claim = f"{model} is not shown to be better than chance: {verdict['why_untested']}."
    else:
        p = "p < 0.001" if verdict["p"] < 0.001 else f"p = {verdict['p']:.3f}"
        evidence = f"{p}, over {verdict['n_units']:,} {verdict['unit']}"
        if n_tests > 1:
            evidence += f", corrected for {n_tests} models"
        outcome = "is" if verdict["better_than_chance"] else "is not shown to be"
        claim = f"{model} {outcome} better than chance ({evidence})."
    if verdict["why_untested"] in (NO_TEST_DATA, WAS_IN_TRAINING):
        return claim
    return f"{claim} {_SPEAKS_FOR[verdict['speaks_for']]}"


def _stretches_of_windows(data: Dataset) -> pd.DataFrame:
    """A row for each labelled window, with its `stretch`'s number and that stretch's `length`."""
    holdout = data._holdout()
    labelled = holdout.rows[data.has_label]
    rows_by_person = holdout.by_subject(labelled).values()
    order = np.concatenate([holdout.in_time_order(rows) for rows in rows_by_person])
    table = data.metadata.assign(subject=holdout.subject).iloc[order].drop_duplicates(_WINDOW)
    compared = table[["subject", "session", "label"]]
    changes = compared != compared.shift()  # True where a row differs from the row before
    # Sessions of one label each may follow a drift together, so they can share a stretch.
    mixed_session = table.groupby(["subject", "session"])["label"].transform("nunique") > 1
    starts = changes["subject"] | changes["label"] | (changes["session"] & mixed_session)
    stretch = starts.cumsum()
    return table[_WINDOW].assign(stretch=stretch, length=stretch.map(stretch.value_counts()))


class _Windows:
    """One model's test windows, each with its stretch."""

    def __init__(self, data: Dataset, predictions: pd.DataFrame, stretches: pd.DataFrame) -> None:
        self.cross_validated = predictions["fold"].nunique() > 1
        rows = predictions.merge(stretches, on=_WINDOW)
        classes = data.spec.classes
        if classes:
            labels = rows["label"].to_numpy(object)[:, None] == np.array(classes, object)  # one-hot
            outputs = rows[[f"p_{name}" for name in classes]].to_numpy(float)
        else:
            labels = rows[["label"]].to_numpy(float)
            outputs = rows[["prediction"]].to_numpy(float)
        self._rows = rows
        # Side by side, so that one `groupby` averages both. `_labels_and_outputs` parts them.
        self._values = pd.DataFrame(np.hstack([labels, outputs]))

    def by_person(self, *, whole_stretches: bool = False) -> list[Stretches]:
        """Each person's stretches, with the mean label and output of each.

        `whole_stretches` leaves out those of which a fold tested only a part. The rest of such a
        stretch was in training, so a model could recognise the stretch itself.
        """
        rows = self._rows
        if whole_stretches:
            tested = rows.groupby(["stretch", "fold", "seed"])["stretch"].transform("size")
            rows = rows[tested >= rows["length"]]
        values = self._values.loc[rows.index]
        means = values.groupby([rows["subject"], rows["stretch"]]).mean()
        people = []
        for _, own_means in means.groupby("subject"):
            labels, outputs = _labels_and_outputs(own_means)
            people.append(Stretches(labels, outputs))
        return people

    def person_means(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean labels and the mean outputs, with a row a person."""
        return _labels_and_outputs(self._values.groupby(self._rows["subject"]).mean())


def _labels_and_outputs(values: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    labels, outputs = np.hsplit(values.to_numpy(), 2)
    return labels, outputs


def _on_new_people(windows: _Windows, *, label_of_person: bool) -> _Finding:
    """Test between people if most have one label each, and else within each person."""
    cross_validated = windows.cross_validated
    people = windows.by_person()
    varying = [person for person in people if person.label_varies]
    if label_of_person or len(varying) < len(people) / 2:
        labels, outputs = windows.person_means()
        p = chance_tests.p_between_people(labels, outputs, cross_validated=cross_validated)
        return _by_people(len(people), p, cross_validated=cross_validated)
    if len(varying) >= _FEWEST_PEOPLE:
        p = chance_tests.p_within_units(varying, cross_validated=cross_validated)
        return _by_people(len(varying), p, cross_validated=cross_validated)
    by_blocks = _by_blocks(varying, THE_PEOPLE_TESTED, cross_validated=cross_validated)
    return by_blocks or _by_people(len(varying), np.nan, cross_validated=cross_validated)


def _on_known_people(windows: _Windows) -> _Finding:
    """Test over blocks of time, for a model that was trained on the people whom it is tested on."""
    people = windows.by_person(whole_stretches=True)
    reason = (
        "the label changes too seldom within the test data to tell it from drift, or from a "
        "difference between recordings; record more changes, or use --protocol cross-subject"
    )
    by_blocks = _by_blocks(people, THESE_PEOPLE_LATER, cross_validated=windows.cross_validated)
    return by_blocks or _Finding(THESE_PEOPLE_LATER, _BLOCKS, why_untested=reason)


def _by_people(n_people: int, p: float, *, cross_validated: bool) -> _Finding:
    """The finding of a test whose units are people. `p` is NaN if they were too few."""
    if not np.isnan(p):
        return _Finding(NEW_PEOPLE, unit=_PEOPLE, n_units=n_people, p=p)
    people_are = "1 person is" if n_people == 1 else f"{n_people} people are"
    reason = f"{people_are} too few to tell"
    if not cross_validated:
        reason += "; test on more, as evaluate does on everyone"
    return _Finding(NEW_PEOPLE, unit=_PEOPLE, n_units=n_people, why_untested=reason)


def _by_blocks(
    people: list[Stretches], speaks_for: str, *, cross_validated: bool
) -> _Finding | None:
    """The finding of a test whose units are blocks of time; or None if they are too few."""
    blocks = []
    for person in people:
        blocks += person.blocks()
    p = chance_tests.p_within_units(blocks, cross_validated=cross_validated)
    if np.isnan(p):
        return None
    return _Finding(speaks_for, unit=_BLOCKS, n_units=len(blocks), p=p)
