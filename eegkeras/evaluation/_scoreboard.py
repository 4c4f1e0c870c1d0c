"""Collecting scores."""

from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import counted
from eegkeras.datasets import Dataset
from eegkeras.evaluation import _metrics
from eegkeras.evaluation._learner import Outcome
from eegkeras.evaluation._result import Result, shown_name
from eegkeras.evaluation._session_scores import session_scores
from eegkeras.recordings._identity import natural_key
from eegkeras.serving._inference import output_table

_KEYS = ("model", "fold", "seed", "stage")
_WHOSE = ("subject", "session")
_OF_SESSIONS = (
    "Reaction times are clipped to 0.5–8 s and averaged over 90 s. rmse is at the measured ones, r "
    "is with the spline through them, and chance is the best constant for the test data."
)


class Scoreboard:
    """Collects the outputs of models, fold by fold, into a `Result`."""

    def __init__(
        self, data: Dataset, protocol: str, positive: str | None, *, sessions: bool = False
    ) -> None:
        self._data, self._protocol, self._sessions = data, protocol, sessions
        self._positive = _metrics.positive_class(data, positive)
        classes = list(data.spec.classes or ())
        self._positive_id = None if self._positive is None else classes.index(self._positive)
        self._scores: list[dict[str, Any]] = []
        self._predictions: list[pd.DataFrame] = []
        self._chance: dict[int, dict[str, float]] = {}
        self._choices: list[dict[str, Any]] = []
        self._constant: dict[str, set[int]] = {}
        self._histories: dict[tuple[str, int, int], Any] = {}

    def scores_of(self, test: Dataset, outputs: np.ndarray) -> dict[str, float]:
        if self._sessions:
            return session_scores(test.metadata, outputs[:, 0])
        return _metrics.score(test.labels, outputs, self._positive_id)

    def add(
        self,
        model: str,
        seed: int,
        outcome: Outcome,
        train: Dataset,
        test: Dataset,
        *,
        saw_test_signal: bool,
    ) -> None:
        """Score one model on one fold. Unless it traces sessions, all of `test` has labels."""
        fold, stage, outputs = outcome.fold, outcome.stage, outcome.outputs
        metadata, labels = test.metadata, test.labels[test.has_label]
        known = labels if self._sessions else train.labels[train.has_label]
        row = {
            "model": model,
            "fold": fold,
            **{c: "+".join(sorted(set(metadata[c]), key=natural_key)) for c in _WHOSE},
            "seed": seed,
            "stage": stage,
            "saw_test_signal": saw_test_signal or bool(test.recipe.clean or test.recipe.align),
            "n_test": len(labels),
            **self.scores_of(test, outputs),
        }
        self._scores.append(row)
        if test.spec.classes and len(outputs) > 1 and np.ptp(outputs, axis=0).max() < 1e-3:
            self._constant.setdefault(shown_name(model, stage), set()).add(fold)
        self._chance[fold] = _metrics.chance(labels, known, self._positive_id)
        keys = pd.DataFrame({key: row[key] for key in _KEYS}, index=metadata.index)
        places = metadata[[*_WHOSE, "recording", "onset", "label"]]
        self._predictions.append(
            pd.concat([keys, places, output_table(outputs, test.spec)], axis=1)
        )
        if outcome.history:
            self._histories[shown_name(model, stage), fold, seed] = outcome.history
        self._choices += [{key: row[key] for key in _KEYS} | dict(c) for c in outcome.choices]

    def result(self, notes: list[str]) -> Result:
        scores = pd.DataFrame(self._scores)
        if "auc" in scores and (undefined := scores.loc[scores["auc"].isna(), "fold"].nunique()):
            mend = "so the mean auc and f1 are those of all folds pooled"
            notes = [
                *notes,
                f"AUC is not defined in {counted(undefined, 'fold')} of one class, {mend}.",
            ]
        chance = pd.DataFrame.from_dict(self._chance, orient="index").rename_axis("fold")
        if "auc" in scores and chance["accuracy"].mean() > chance["balanced_accuracy"].mean() + 0.1:
            notes = [*notes, "The classes differ in size: read balanced_accuracy, not accuracy."]
        for name, folds in self._constant.items():
            why = "It has learned nothing there; a weaker l2 or dropout, or more data, may help."
            notes = [*notes, f"{name} ignores the EEG in {counted(len(folds), 'fold')}. {why}"]
        return Result(
            scores=scores,
            predictions=pd.concat(self._predictions, ignore_index=True),
            chance=chance,
            histories=self._histories,
            data=self._data,
            protocol=self._protocol,
            positive=self._positive,
            notes=[*notes, *[_OF_SESSIONS] * self._sessions],
            sessions=self._sessions,
            choices=pd.DataFrame(self._choices),
        )
