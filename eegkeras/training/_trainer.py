"""Training a model of either kind: a network by its stages, and any other by its `assemble`."""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import _progress
from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._internal import behind, copy_of, projected, seeded, subspace_of
from eegkeras.serving._internal import predict_dataset
from eegkeras.training._network_trainer import History, NetworkTrainer, Trained, TrainingJob
from eegkeras.training._stage_context import without_early_stopping

# A member's seed is the model's seed times this, plus the member's number.
_SEEDS_APART = 1000


def trainer_for(
    entry: Entry, options: Mapping[str, Any], trainings: int | None = None
) -> "Trainer":
    """The trainer of a model. Keep it from fold to fold, so that networks are compiled once.

    `trainings` is how often it will train the model, if that is known.
    """
    if entry.assemble:
        return Assembler(entry, options)
    return NetworkTrainer(entry, options, trainings)


class Assembler:
    """Trains a model whose layers depend on the data, such as a fitted pipeline or an ensemble."""

    def __init__(self, entry: Entry, options: Mapping[str, Any]) -> None:
        self._entry = entry
        self._options = options
        self._member_trainers: dict[Any, Trainer] = {}

    def fit(self, job: TrainingJob) -> Trained:
        assert self._entry.assemble
        context = _Context(job, self._member_trainers)
        with seeded(job.seed):
            built = self._entry.build(job.train.spec, **self._options)
            assembled = self._entry.assemble(built, context)
        model = context.behind_projection(assembled.model)
        return Trained(model, job.settings, context.history, assembled.choices)


Trainer = NetworkTrainer | Assembler


class _Context:
    """Implements `models.AssemblyContext`, which documents the attributes and methods."""

    def __init__(self, job: TrainingJob, member_trainers: dict[Any, Trainer]) -> None:
        self._job = job
        self._member_trainers = member_trainers
        self.train = job.train
        self.validation = job.validation
        self.seed = job.seed
        self.epochs = job.settings.epochs
        self.batch_size = job.settings.batch_size
        self.balanced = job.settings.balanced
        self.budget = job.settings.budget
        self.history: History = {}

    @functools.cached_property
    def _labelled(self) -> Dataset:
        whole = self.train._joined(self.validation) if self.validation else self.train
        return whole[whole.has_label]

    @functools.cached_property
    def data(self) -> Dataset:
        return projected(self._labelled, subspace_of(self._labelled))

    def behind_projection(self, model: keras.Model) -> keras.Model:
        """The assembled model, opening with the projection that `data` went through."""
        return behind(subspace_of(self._labelled, model), model, self.train.spec)

    @property
    def across_subjects(self) -> bool:
        holdout = self.data._holdout()
        if holdout.needs_whole_people:
            return True
        if not self.validation:
            return False
        # Counted, since each part by itself may know one person under another spelling.
        n_people_apart = _count_people(self.train) + _count_people(self.validation)
        return n_people_apart == len(set(holdout.subject))

    def train_network(
        self,
        entry: Entry,
        options: Mapping[str, Any],
        train: Dataset,
        validation: Dataset | None,
        *,
        number: int,
        count: int | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        **defaults: Any,
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        name = f"{entry.name} {number + 1}"
        of_whole = self._job
        of_user = of_whole.callbacks if validation else without_early_stopping(of_whole.callbacks)
        job = TrainingJob(
            train,
            validation,
            seed=of_whole.seed * _SEEDS_APART + number,
            settings=self._settings_of_member(defaults),
            callbacks=[*of_user, *callbacks],
            checkpoint=of_whole.checkpoint.part(number) if of_whole.checkpoint else None,
        )
        trainer = self._trainer_of_member(entry, options, job.settings.learning_rate)
        place = f"{number + 1} of {count}" if count else str(number + 1)
        title = f"network {place}" if entry.is_network else f"{entry.name} {place}"
        with _progress.step(title, number, count or number + 2):
            trained = trainer.fit(job)
        for stage, curves in trained.history.items():
            heading = name if len(trained.history) == 1 else f"{name}: {stage}"
            self.history[heading] = curves
        return copy_of(trained.model), functools.partial(predict_dataset, trained.model)

    def _settings_of_member(self, defaults: Mapping[str, Any]) -> TrainingSettings:
        """The user's settings, with `defaults` for those left open and always for `balanced`."""
        settings = self._job.settings
        left_to_the_model = {
            name: value
            for name, value in defaults.items()
            if name == "balanced" or not getattr(settings, name)
        }
        return dataclasses.replace(settings, **left_to_the_model)

    def _trainer_of_member(
        self, entry: Entry, options: Mapping[str, Any], learning_rate: float | None
    ) -> Trainer:
        key = (entry, json.dumps(options, default=repr), learning_rate)
        if key not in self._member_trainers:
            self._member_trainers.clear()  # a search would keep every trial's compiled network
            self._member_trainers[key] = trainer_for(entry, options)
        return self._member_trainers[key]


def _count_people(data: Dataset) -> int:
    """The number of people who have a labelled example."""
    labelled = data[data.has_label]
    return len(set(labelled._holdout().subject))
