"""Scoring the outputs of each fold, and gathering the scores into a `Result`."""

from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import counted
from eegkeras._wording import worded
from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import FINE_TUNE
from eegkeras.evaluation._learner import Outcome
from eegkeras.evaluation._result import TRAINED, Result, shown_name
from eegkeras.evaluation._scores import metrics, pooling, verdict
from eegkeras.models import Scoring
from eegkeras.recordings._internal import natural_key
from eegkeras.serving._internal import output_table

# Outputs that vary less than this over a fold's examples don't depend on the EEG.
_LEAST_OUTPUT_RANGE = 1e-3
# The classes count as unequal if guessing the commonest beats a fair guess by more than this.
_UNEQUAL_CLASSES_MARGIN = 0.1


class Scoreboard:
    """Collects the outputs of models, fold by fold, into a `Result`."""

    def __init__(
        self, data: Dataset, protocol: str, positive: str | None, scoring: Scoring
    ) -> None:
        self._data = data
        self._protocol = protocol
        self._scoring = scoring
        self._positive = metrics.positive_class(data, positive)
        self._positive_id = None
        if self._positive is not None:
            self._positive_id = list(data.spec.classes or ()).index(self._positive)
        self._person_of_id = dict(
            zip(data.metadata["subject"], data._holdout().subject, strict=True)
        )
        self._scores: list[dict[str, Any]] = []
        self._predictions: list[pd.DataFrame] = []
        self._choices: list[dict[str, Any]] = []
        self._chance_by_fold: dict[int, dict[str, float]] = {}
        # These three name a model as `shown_name` does, with its stage.
        self._histories: dict[tuple[str, int, int], Any] = {}
        self._folds_with_constant_output: dict[str, set[int]] = {}
        self._tested_on_new_people: dict[str, bool] = {}

    def scores_of(self, test: Dataset, outputs: np.ndarray) -> dict[str, float]:
        """The score by each metric, of outputs of shape `(examples, classes or 1)`."""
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
        train: Dataset | None,
        test: Dataset,
        *,
        saw_test_signal: bool,
        calibrated_apart: bool = False,
        new_people: bool = False,
    ) -> None:
        """Score one model on one fold. `test` comes from `examples_to_score`.

        `calibrated_apart` says that it was aligned by other windows than its own. Where the
        model was trained elsewhere, `train` is None and `new_people` says whether these are new.
        """
        read_whole = test.recipe.clean or (test.recipe.align and not calibrated_apart)
        fold = outcome.fold
        metadata = self._metadata(test)
        self._scores.append(
            {
                "model": model,
                "fold": fold,
                "subject": _joined_ids(metadata["subject"]),
                "session": _joined_ids(metadata["session"]),
                "seed": seed,
                "stage": outcome.stage,
                "saw_test_signal": saw_test_signal or bool(read_whole),
                "n_test": int(test.has_label.sum()),
                **self.scores_of(test, outcome.outputs),
            }
        )
        self._chance_by_fold[fold] = self._chance(train, test)

        keys = {"model": model, "fold": fold, "seed": seed, "stage": outcome.stage}
        columns = [
            pd.DataFrame(keys, index=metadata.index),
            metadata[["subject", "session", "recording", "onset", "label"]],
            output_table(outcome.outputs, test.spec),
        ]
        self._predictions.append(pd.concat(columns, axis=1))
        self._choices += [keys | dict(choice) for choice in outcome.choices]

        name = shown_name(model, outcome.stage)
        if outcome.history:
            self._histories[name, fold, seed] = outcome.history
        if test.spec.classes and _is_constant(outcome.outputs):
            self._folds_with_constant_output.setdefault(name, set()).add(fold)
        if train is not None:
            new_people = self._tests_new_people(outcome.stage, train, set(metadata["subject"]))
        self._tested_on_new_people[name] = new_people and self._tested_on_new_people.get(name, True)

    def result(self, notes: list[str], *, why_untested: str = "") -> Result:
        """The Result of all that was added.

        Args:
            notes: The caller's notes, which come before those on the scores.
            why_untested: The reason, if the scores are of data that shaped the model.
        """
        scores = pd.DataFrame(self._scores)
        predictions = pd.concat(self._predictions, ignore_index=True)
        chance = pd.DataFrame.from_dict(self._chance_by_fold, orient="index").rename_axis("fold")
        return Result(
            scores=scores,
            predictions=predictions,
            chance=chance,
            histories=self._histories,
            data=self._data,
            protocol=self._protocol,
            positive=self._positive,
            notes=list(map(worded, [*notes, *self._notes_on_scores(scores, predictions, chance)])),
            sessions=self._scoring.whole_recordings,
            _own_scoring=self._scoring,
            choices=pd.DataFrame(self._choices),
            verdicts=self._verdicts(predictions, why_untested),
        )

    def _metadata(self, part: Dataset) -> pd.DataFrame:
        """The part's metadata, with one spelling of each person's id, as the splits have it."""
        metadata = part.metadata
        return metadata.assign(subject=metadata["subject"].map(self._person_of_id))

    def _chance(self, train: Dataset | None, test: Dataset) -> dict[str, float]:
        labels = test.labels[test.has_label]
        if self._scoring.whole_recordings or (train is None and test.spec.regression):
            known_labels = labels
        elif train is None:
            known_labels = np.arange(len(test.spec.classes or ()))
        else:
            known_labels = train.labels[train.has_label]
        return metrics.chance(labels, known_labels, self._positive_id)

    def _tests_new_people(self, stage: str, train: Dataset, tested_people: set[str]) -> bool:
        if self._protocol == FINE_TUNE and stage == TRAINED:
            return True  # `train` is the person's own data, which only fine-tuning will see
        return tested_people.isdisjoint(self._metadata(train)["subject"])

    def _notes_on_scores(
        self, scores: pd.DataFrame, predictions: pd.DataFrame, chance: pd.DataFrame
    ) -> list[str]:
        notes = []
        if not self._scoring.whole_recordings:
            notes += pooling.pooling_notes(predictions, self._data.spec, self._protocol)
        if "auc" in scores and _classes_differ_in_size(chance):
            notes.append("The classes differ in size: read balanced_accuracy, not accuracy.")
        for name, folds in self._folds_with_constant_output.items():
            notes.append(
                f"{name} ignores the EEG in {counted(len(folds), 'fold')}. "
                "It has learned nothing there; a weaker l2 or dropout, or more data, may help."
            )
        return [*notes, *self._scoring.notes]

    def _verdicts(self, predictions: pd.DataFrame, why_untested: str) -> pd.DataFrame:
        is_shuffled = self._protocol == "pooled" and not all(self._tested_on_new_people.values())
        if is_shuffled and not why_untested:
            why_untested = verdict.SHUFFLED_WINDOWS
        groups = Result._labelled(predictions).groupby("model", sort=False)
        by_model = {str(name): rows for name, rows in groups}
        return verdict.verdicts(self._data, by_model, self._tested_on_new_people, why_untested)


def _joined_ids(ids: pd.Series) -> str:
    """The distinct ids in natural order, as in "2+10"."""
    return "+".join(sorted(set(ids), key=natural_key))


def _is_constant(outputs: np.ndarray) -> bool:
    return len(outputs) > 1 and np.ptp(outputs, axis=0).max() < _LEAST_OUTPUT_RANGE


def _classes_differ_in_size(chance: pd.DataFrame) -> bool:
    return chance["accuracy"].mean() > chance["balanced_accuracy"].mean() + _UNEQUAL_CLASSES_MARGIN
