"""Collecting scores."""

from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import counted
from eegkeras.datasets import Dataset
from eegkeras.datasets._splits import FINE_TUNE
from eegkeras.evaluation._learner import Outcome
from eegkeras.evaluation._result import TRAINED, Result, shown_name
from eegkeras.evaluation._scores import metrics, pooling, verdict
from eegkeras.models import Scoring
from eegkeras.recordings._identity import natural_key
from eegkeras.serving._inference import output_table

_KEYS = ("model", "fold", "seed", "stage")
_WHOSE = ("subject", "session")


class Scoreboard:
    """Collects the outputs of models, fold by fold, into a `Result`."""

    def __init__(
        self, data: Dataset, protocol: str, positive: str | None, scoring: Scoring
    ) -> None:
        self._data = data
        self._protocol = protocol
        self._scoring = scoring
        self._positive = metrics.positive_class(data, positive)
        classes = list(data.spec.classes or ())
        self._positive_id = None if self._positive is None else classes.index(self._positive)
        self._scores: list[dict[str, Any]] = []
        self._predictions: list[pd.DataFrame] = []
        self._chance: dict[int, dict[str, float]] = {}
        self._choices: list[dict[str, Any]] = []
        self._constant: dict[str, set[int]] = {}
        self._histories: dict[tuple[str, int, int], Any] = {}
        self._person_of_id = dict(
            zip(data.metadata["subject"], data._holdout().subject, strict=True)
        )
        self._tested_on_new_people: dict[str, bool] = {}

    def _metadata(self, part: Dataset) -> pd.DataFrame:
        """With one spelling of each person's id, as the splits have it."""
        metadata = part.metadata
        return metadata.assign(subject=metadata["subject"].map(self._person_of_id))

    def scores_of(self, test: Dataset, outputs: np.ndarray) -> dict[str, float]:
        if self._scoring.whole_recordings:
            return self._scoring.recording_scores(test.metadata, outputs[:, 0])
        if test.spec.regression:
            return metrics.score_numbers(self._metadata(test), outputs)
        return metrics.score(test.labels, outputs, self._positive_id)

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
        """Score one model on one fold. `test` comes from `examples_to_score`."""
        fold, stage, outputs = outcome.fold, outcome.stage, outcome.outputs
        metadata, labels = self._metadata(test), test.labels[test.has_label]
        known = labels if self._scoring.whole_recordings else train.labels[train.has_label]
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
        name = shown_name(model, stage)
        # Before fine-tuning, a model hasn't seen the person's part of `train`.
        before_tuning = self._protocol == FINE_TUNE and stage == TRAINED
        new = before_tuning or set(metadata["subject"]).isdisjoint(self._metadata(train)["subject"])
        self._tested_on_new_people[name] = new and self._tested_on_new_people.get(name, True)
        if test.spec.classes and len(outputs) > 1 and np.ptp(outputs, axis=0).max() < 1e-3:
            self._constant.setdefault(name, set()).add(fold)
        self._chance[fold] = metrics.chance(labels, known, self._positive_id)
        keys = pd.DataFrame({key: row[key] for key in _KEYS}, index=metadata.index)
        places = metadata[[*_WHOSE, "recording", "onset", "label"]]
        self._predictions.append(
            pd.concat([keys, places, output_table(outputs, test.spec)], axis=1)
        )
        if outcome.history:
            self._histories[name, fold, seed] = outcome.history
        self._choices += [{key: row[key] for key in _KEYS} | dict(c) for c in outcome.choices]

    def result(self, notes: list[str], *, held_out: bool = True) -> Result:
        """`held_out` is false if the scores are of data that shaped the model."""
        scores = pd.DataFrame(self._scores)
        predictions = pd.concat(self._predictions, ignore_index=True)
        if not self._scoring.whole_recordings:
            notes = [*notes, *pooling.pooling_notes(predictions, self._data.spec, self._protocol)]
        chance = pd.DataFrame.from_dict(self._chance, orient="index").rename_axis("fold")
        if "auc" in scores and chance["accuracy"].mean() > chance["balanced_accuracy"].mean() + 0.1:
            notes = [*notes, "The classes differ in size: read balanced_accuracy, not accuracy."]
        for name, folds in self._constant.items():
            why = "It has learned nothing there; a weaker l2 or dropout, or more data, may help."
            notes = [*notes, f"{name} ignores the EEG in {counted(len(folds), 'fold')}. {why}"]
        return Result(
            scores=scores,
            predictions=predictions,
            chance=chance,
            histories=self._histories,
            data=self._data,
            protocol=self._protocol,
            positive=self._positive,
            notes=[*notes, *self._scoring.notes],
            sessions=self._scoring.whole_recordings,
            _own_scoring=self._scoring,
            choices=pd.DataFrame(self._choices),
            verdicts=self._verdicts(predictions, held_out),
        )

    def _verdicts(self, predictions: pd.DataFrame, held_out: bool) -> pd.DataFrame:
        why_untested = ""
        if not held_out:
            why_untested = verdict.NO_TEST_DATA
        elif self._protocol == "pooled" and not all(self._tested_on_new_people.values()):
            why_untested = verdict.SHUFFLED_WINDOWS
        groups = Result._labelled(predictions).groupby("model", sort=False)
        by_model = {str(name): rows for name, rows in groups}
        return verdict.verdicts(self._data, by_model, self._tested_on_new_people, why_untested)
