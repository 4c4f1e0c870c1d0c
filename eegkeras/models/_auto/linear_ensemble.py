"""All linear members of `auto`, fitted to one training set."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import threadpoolctl

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import Fold, alignment_removes_labels
from eegkeras.models._auto import linear_members
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.candidates import candidates
from eegkeras.models._auto.feature_table import FeatureTable
from eegkeras.models._auto.shares import fit_shares


class LinearEnsemble:
    """Fits the candidates in their order, as far as the budget goes, and the first in any case.

    Attributes:
        rows: The examples that the members learned from, as positions in the data.
        y: Their labels.
        cases: The number of people if each has one label, and else of examples.
        members: Those that were fitted.
    """

    def __init__(self, data: Dataset, folds: Sequence[Fold], budget: Budget) -> None:
        holdout = data._holdout()
        self._is_personal = holdout.label_belongs_to_person(holdout.rows)
        self.cases = len(set(holdout.subject)) if self._is_personal else len(data)
        recentres = data.recipe.align and not alignment_removes_labels(data)
        self.members: list[linear_members.Member] = []
        with threadpoolctl.threadpool_limits(1):  # the same result in every worker, and no slower
            table = self._table = FeatureTable(data, owners=data._owners() if recentres else None)
            self.rows = table.rows
            self.y = data.labels[self.rows]
            folds = _within_sample(folds, self.rows)
            for candidate in candidates(table.__contains__, data.spec):
                limit = budget if self.members else Budget()
                if limit.allows(0) and all(table.compute(name, limit) for name in candidate.sets):
                    self.members.append(linear_members.fit_member(candidate, table, self.y, folds))

    def out_of_fold(self) -> dict[str, np.ndarray]:
        return {member.candidate.name: member.out_of_fold for member in self.members}

    def shares(self, chosen: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """`fit_shares` of the members, or of those that a mask chooses.

        The scores of a few people are too noisy to choose by, so where each person has one label,
        the shares lean on the features that studies of groups rely on.
        """
        scores = np.stack([member.out_of_fold for member in self.members])[chosen]
        prior = np.array([member.candidate.prior for member in self.members])[chosen]
        return fit_shares(scores, self.y, self.cases, prior if self._is_personal else None)

    def scores_in_graph(self, eeg: Any, factors: np.ndarray) -> list[Any]:
        """Each member's scores times its factor. One whose factor is 0 is left out."""
        used = [pair for pair in zip(self.members, factors, strict=True) if pair[1]]
        names = dict.fromkeys(name for member, _ in used for name in member.candidate.sets)
        placed = self._table.in_graph(eeg, list(names))
        return [linear_members.scores_in_graph(member, placed, factor) for member, factor in used]


def _within_sample(folds: Sequence[Fold], rows: np.ndarray) -> list[Fold]:
    """Renumber the folds as positions in `rows`, and drop those left with nothing to test."""
    renumbered = []
    for fold in folds:
        train = np.flatnonzero(np.isin(rows, fold.train))
        test = np.flatnonzero(np.isin(rows, fold.test))
        if len(test):
            renumbered.append(dataclasses.replace(fold, train=train, test=test))
    return renumbered
