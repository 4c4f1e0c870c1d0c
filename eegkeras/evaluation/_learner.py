"""Fitting one model in fold after fold, here or in a worker."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.datasets._holdout import joined
from eegkeras.datasets._splits import Fold
from eegkeras.evaluation._classical import classical_outputs
from eegkeras.evaluation._result import FINE_TUNED, TRAINED
from eegkeras.models import Entry, Scoring
from eegkeras.models._core.fine_tuning import Freeze, tuning_entry
from eegkeras.serving._inference import predict_dataset, traced
from eegkeras.training._network_trainer import History, TrainingJob
from eegkeras.training._trainer import Trainer, trainer_for


@dataclasses.dataclass(frozen=True)
class Contender:
    entry: Entry
    options: Mapping[str, Any]
    adapts: bool


@dataclasses.dataclass(frozen=True)
class Contest:
    """What all jobs of one evaluation share. `token` tells a worker that a new one has begun."""

    data: Dataset
    contenders: Mapping[str, Contender]
    settings: TrainingSettings
    scoring: Scoring
    freeze: Freeze
    token: str

    def part(self, rows: np.ndarray) -> Dataset:
        return self.scoring.prepared(self.data[rows])

    def scored(self, fold: Fold) -> Dataset:
        return examples_to_score(self.data[fold.test], self.scoring)


def examples_to_score(test: Dataset, scoring: Scoring) -> Dataset:
    test = scoring.prepared(test)
    return test if scoring.whole_recordings else test[test.has_label]


@dataclasses.dataclass(frozen=True)
class FoldJob:
    """One training. `own` has the splits on which it is fine-tuned; `first` numbers the first."""

    model: str
    seed: int
    general: Fold
    own: Sequence[Fold]
    first: int

    def fold(self, number: int) -> Fold:
        return self.own[number - self.first] if self.own else self.general


@dataclasses.dataclass(frozen=True)
class Outcome:
    fold: int
    stage: str
    outputs: np.ndarray
    history: History
    choices: Sequence[Mapping[str, Any]]
    seconds: float


Fitted = tuple[Callable[[Dataset], np.ndarray], History, Sequence[Mapping[str, Any]]]


def network_outputs(network: keras.Model, test: Dataset) -> np.ndarray:
    return traced(network, predict_dataset(network, test), test.metadata)


class Learner:
    """Keeps a model's compiled network from one job to the next."""

    def __init__(self, contest: Contest, model: str) -> None:
        self.key, self._contest, self._contender = (
            (contest.token, model),
            contest,
            contest.contenders[model],
        )
        self._trainer = trainer_for(self._contender.entry, self._contender.options)
        self._network: keras.Model | None = None
        self._tuner: Trainer | None = None

    def run(self, job: FoldJob, title: str | None) -> list[Outcome]:
        outcomes, started = [], time.perf_counter()

        def keep(number: int, stage: str, fitted: Fitted) -> None:
            nonlocal started
            outputs = fitted[0](self._contest.scored(job.fold(number)))
            outcomes.append(
                Outcome(number, stage, outputs, *fitted[1:], time.perf_counter() - started)
            )
            started = time.perf_counter()

        general = self._fit(self._trainer, job.general, job.seed, title, self._contender.adapts)
        for number in range(job.first, job.first + (len(job.own) or 1)):
            keep(number, TRAINED, general)
            if job.own:
                keep(number, FINE_TUNED, self._fine_tune(job, job.fold(number), title))
        return outcomes

    def _fine_tune(self, job: FoldJob, fold: Fold, title: str | None) -> Fitted:
        """As `fine_tune` does. A model that is no Keras model is fitted anew, on both folds."""
        entry, spec = self._contender.entry, self._contest.data.spec
        if not entry.can_be_saved:
            train = joined([job.general.train, job.general.validation, fold.train])
            return self._fit(self._trainer, dataclasses.replace(fold, train=train), job.seed, title)
        if self._tuner is None:
            tuning = tuning_entry(entry, self._network, spec, spec, self._contest.freeze)
            self._tuner = trainer_for(tuning, self._contender.options)
        return self._fit(self._tuner, fold, job.seed, title and f"{title}, fine-tuning")

    def _fit(
        self, trainer: Trainer, fold: Fold, seed: int, title: str | None, adapts: bool = False
    ) -> Fitted:
        contest, contender = self._contest, self._contender
        if not contender.entry.can_be_saved:
            everything = contest.part(joined([fold.train, fold.validation]))
            outputs = classical_outputs(
                contender.entry, contender.options, everything, balanced=contest.settings.balanced
            )
            return outputs, {}, ()
        training = TrainingJob(
            contest.part(fold.train),
            contest.part(fold.validation),
            seed=seed,
            settings=contest.settings,
            unlabelled=contest.data[fold.test] if adapts else None,
            title=title,
        )
        trained = trainer.fit(training)
        if trainer is self._trainer and trained.model is not self._network:
            self._network, self._tuner = trained.model, None
        return lambda test: network_outputs(trained.model, test), trained.history, trained.choices


_in_this_worker: list[Learner] = []


def run_in_worker(numbered: tuple[int, FoldJob], contest: Contest) -> tuple[int, list[Outcome]]:
    index, job = numbered
    if [learner.key for learner in _in_this_worker] != [(contest.token, job.model)]:
        _in_this_worker[:] = [Learner(contest, job.model)]
    return index, _in_this_worker[0].run(job, None)
