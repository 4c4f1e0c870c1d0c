"""Whether a model is better than chance, and for whom."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.datasets import Dataset
from eegkeras.evaluation._scores import chance_tests
from eegkeras.evaluation._scores.chance_tests import SIGNIFICANCE, Stretches
from eegkeras.evaluation._scores.statistics import holm

NEW_PEOPLE = "new people"
THESE_PEOPLE_LATER = "these people later"
THE_PEOPLE_TESTED = "the people tested"
NO_TEST_DATA = "no test data was held out"
SHUFFLED_WINDOWS = (
    "pooled shuffles windows, so its test data is not independent of its training data; use "
    "another --protocol"
)
_PEOPLE, _BLOCKS = "people", "blocks of time"
_FEWEST_PEOPLE = 3
_WINDOW = ["subject", "recording", "onset"]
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
    """`Result.verdicts`, from each model's rows of `Result.predictions`.

    `why_untested` is for a split that allows no test, whatever was predicted.
    """
    holdout = data._holdout()
    of_persons = holdout.label_belongs_to_person(holdout.rows)
    stretches = _stretches_of_windows(data)
    findings = []
    for model, rows in predictions.items():
        windows = _Windows(data, rows, stretches)
        speaks_for = NEW_PEOPLE if tested_on_new_people[model] else THESE_PEOPLE_LATER
        if why_untested:
            finding = _Finding(speaks_for, why_untested=why_untested)
        elif tested_on_new_people[model]:
            finding = _on_new_people(windows, of_persons)
        elif of_persons:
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
    if verdict["why_untested"] == NO_TEST_DATA:
        return claim
    return f"{claim} {_SPEAKS_FOR[verdict['speaks_for']]}"


def _stretches_of_windows(data: Dataset) -> pd.DataFrame:
    """Each labelled window with its `stretch`, numbered in time order, and that one's `length`."""
    holdout = data._holdout()
    labelled = holdout.rows[data.has_label]
    order = np.concatenate(list(map(holdout.in_time_order, holdout.by_subject(labelled).values())))
    table = data.metadata.assign(subject=holdout.subject).iloc[order].drop_duplicates(_WINDOW)
    changes = table[["subject", "session", "label"]].pipe(lambda t: t != t.shift())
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
        if classes := data.spec.classes:
            labels = rows["label"].to_numpy(object)[:, None] == np.array(classes, object)
            outputs = rows[[f"p_{name}" for name in classes]].to_numpy(float)
        else:
            labels = rows[["label"]].to_numpy(float)
            outputs = rows[["prediction"]].to_numpy(float)
        self._rows = rows
        self._values = pd.DataFrame(np.hstack([labels, outputs]))

    def by_person(self, *, whole_stretches: bool = False) -> list[Stretches]:
        """`whole_stretches` leaves out those of which a fold tested only a part.

        The rest of such a stretch was in training, so a model could recognise the stretch itself.
        """
        rows = self._rows
        if whole_stretches:
            tested = rows.groupby(["stretch", "fold", "seed"])["stretch"].transform("size")
            rows = rows[tested >= rows["length"]]
        values = self._values.loc[rows.index]
        means = values.groupby([rows["subject"], rows["stretch"]]).mean()
        return [Stretches(*np.hsplit(own.to_numpy(), 2)) for _, own in means.groupby("subject")]

    def person_means(self) -> list[np.ndarray]:
        """The labels and the outputs, with a row a person."""
        return np.hsplit(self._values.groupby(self._rows["subject"]).mean().to_numpy(), 2)


def _on_new_people(windows: _Windows, of_persons: bool) -> _Finding:
    people = windows.by_person()
    varying = [person for person in people if person.label_varies]
    if of_persons or len(varying) < len(people) / 2:
        count = len(people)
        labels, outputs = windows.person_means()
        p = chance_tests.p_between_people(labels, outputs, cross_validated=windows.cross_validated)
    else:
        count = len(varying)
        p = chance_tests.p_within_units(varying, cross_validated=windows.cross_validated)
        if count < _FEWEST_PEOPLE:
            by_blocks = _by_blocks(varying, THE_PEOPLE_TESTED, windows.cross_validated)
            if by_blocks:
                return by_blocks
            p = np.nan
    if np.isnan(p):
        people_are = "1 person is" if count == 1 else f"{count} people are"
        reason = f"{people_are} too few to tell; test on more, as evaluate does on everyone"
        if windows.cross_validated:
            reason = f"{people_are} too few to tell"
        return _Finding(NEW_PEOPLE, _PEOPLE, count, why_untested=reason)
    return _Finding(NEW_PEOPLE, _PEOPLE, count, p)


def _on_known_people(windows: _Windows) -> _Finding:
    people = windows.by_person(whole_stretches=True)
    reason = (
        "the label changes too seldom within the test data to tell it from drift, or from a "
        "difference between recordings; record more changes, or use --protocol cross-subject"
    )
    by_blocks = _by_blocks(people, THESE_PEOPLE_LATER, windows.cross_validated)
    return by_blocks or _Finding(THESE_PEOPLE_LATER, _BLOCKS, why_untested=reason)


def _by_blocks(people: list[Stretches], speaks_for: str, cross_validated: bool) -> _Finding | None:
    blocks = [block for person in people for block in person.blocks()]
    p = chance_tests.p_within_units(blocks, cross_validated=cross_validated)
    return None if np.isnan(p) else _Finding(speaks_for, _BLOCKS, len(blocks), p)
