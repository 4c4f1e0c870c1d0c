"""Fitting one model in fold after fold, here or in a worker."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.datasets._holdout import joined
from eegkeras.datasets._sessions import smooth_reaction_times
from eegkeras.datasets._splits import Fold
from eegkeras.evaluation._classical import classical_outputs
from eegkeras.evaluation._result import FINE_TUNED, TRAINED
from eegkeras.models import Entry
from eegkeras.models._core.fine_tuning import Freeze, tuning_entry
from eegkeras.serving._inference import predict_dataset, traced
from eegkeras.training._settings import Settings
from eegkeras.training._trainer import History, Trainer


@dataclasses.dataclass(frozen=True)
class Contender:
    entry: Entry
    options: Mapping[str, Any]
    adapts: bool


@dataclasses.dataclass(frozen=True)
class Contest:
    """What all tasks share. `sessions` says that labels are reaction times, to be averaged."""

    data: Dataset
    contenders: Mapping[str, Contender]
    settings: Settings
    sessions: bool
    freeze: Freeze
    token: str

    def part(self, rows: np.ndarray) -> Dataset:
        return smooth_reaction_times(self.data[rows]) if self.sessions else self.data[rows]

    def scored(self, fold: Fold) -> Dataset:
        """A session is traced through all its segments, with a reaction time or without."""
        test = self.part(fold.test)
        return test if self.sessions else test[test.has_label]


@dataclasses.dataclass(frozen=True)
class Task:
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
    """Keeps a model's compiled network from one task to the next."""

    def __init__(self, contest: Contest, model: str) -> None:
        self.key, self._contest, self._contender = (
            (contest.token, model),
            contest,
            contest.contenders[model],
        )
        self._trainer = Trainer(self._contender.entry, self._contender.options, contest.settings)
        self._network: keras.Model | None = None
        self._tuner: Trainer | None = None

    def run(self, task: Task, title: str | None) -> list[Outcome]:
        outcomes, started = [], time.perf_counter()

        def keep(number: int, stage: str, fitted: Fitted) -> None:
            nonlocal started
            outputs = fitted[0](self._contest.scored(task.fold(number)))
            outcomes.append(
                Outcome(number, stage, outputs, *fitted[1:], time.perf_counter() - started)
            )
            started = time.perf_counter()

        general = self._fit(self._trainer, task.general, task.seed, title, self._contender.adapts)
        for number in range(task.first, task.first + (len(task.own) or 1)):
            keep(number, TRAINED, general)
            if task.own:
                keep(number, FINE_TUNED, self._fine_tune(task, task.fold(number), title))
        return outcomes

    def _fine_tune(self, task: Task, fold: Fold, title: str | None) -> Fitted:
        """As `fine_tune` does. A model that is no Keras model is fitted anew, on both folds."""
        entry, spec = self._contender.entry, self._contest.data.spec
        if not entry.can_be_saved:
            train = joined([task.general.train, task.general.validation, fold.train])
            return self._fit(
                self._trainer, dataclasses.replace(fold, train=train), task.seed, title
            )
        if self._tuner is None:
            tuning = tuning_entry(entry, self._network, spec, spec, self._contest.freeze)
            self._tuner = Trainer(tuning, self._contender.options, self._contest.settings)
        return self._fit(self._tuner, fold, task.seed, title and f"{title}, fine-tuning")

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
        unlabelled = contest.data[fold.test] if adapts else None
        train, validation = contest.part(fold.train), contest.part(fold.validation)
        trained = trainer.fit(train, validation, seed, unlabelled=unlabelled, title=title)
        if trainer is self._trainer and trained.model is not self._network:
            self._network, self._tuner = trained.model, None
        return lambda test: network_outputs(trained.model, test), trained.history, trained.choices


_in_this_worker: list[Learner] = []


def run_in_worker(numbered: tuple[int, Task], contest: Contest) -> tuple[int, list[Outcome]]:
    index, task = numbered
    if [learner.key for learner in _in_this_worker] != [(contest.token, task.model)]:
        _in_this_worker[:] = [Learner(contest, task.model)]
    return index, _in_this_worker[0].run(task, None)
