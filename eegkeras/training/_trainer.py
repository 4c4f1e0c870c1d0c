"""Training a model of either kind: a network by its stages, and any other by its `assemble`."""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._core.parts import copy_of
from eegkeras.models._core.seeding import seeded
from eegkeras.models._core.subspace import behind, projected, subspace_of
from eegkeras.serving._inference import predict_dataset
from eegkeras.training._network_trainer import History, NetworkTrainer, Trained, TrainingJob

_SEEDS_APART = 1000  # room for the members of one seed


def trainer_for(entry: Entry, options: Mapping[str, Any]) -> "Trainer":
    """Keep it from fold to fold: its networks are then compiled only once."""
    return Assembler(entry, options) if entry.assemble else NetworkTrainer(entry, options)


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
    """Implements `models.AssemblyContext`, which says what each member is."""

    def __init__(self, job: TrainingJob, member_trainers: dict[Any, Trainer]) -> None:
        self._job = job
        self._member_trainers = member_trainers
        self.train = job.train
        self.validation = job.validation
        self.seed = job.seed
        self.epochs = job.settings.epochs
        self.batch_size = job.settings.batch_size
        self.balanced = job.settings.balanced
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
        parts = (self.train[self.train.has_label], self.validation[self.validation.has_label])
        return sum(len(set(part._holdout().subject)) for part in parts) == len(set(holdout.subject))

    def train_network(
        self,
        entry: Entry,
        options: Mapping[str, Any],
        train: Dataset,
        validation: Dataset | None,
        *,
        number: int,
        **defaults: Any,
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        whole, name = self._job, f"{entry.name} {number + 1}"
        left_to_the_model = {
            setting: value
            for setting, value in defaults.items()
            if setting == "balanced" or not getattr(whole.settings, setting)
        }
        callbacks = whole.callbacks
        if not validation:
            callbacks = [c for c in callbacks if not isinstance(c, keras.callbacks.EarlyStopping)]
        job = TrainingJob(
            train,
            validation,
            seed=whole.seed * _SEEDS_APART + number,
            settings=dataclasses.replace(whole.settings, **left_to_the_model),
            callbacks=callbacks,
            title=f"{whole.title}: {name}" if whole.title else None,
            checkpoint=whole.checkpoint.part(number) if whole.checkpoint else None,
        )
        trained = self._trainer_of_member(entry, options, job.settings.learning_rate).fit(job)
        for stage, curves in trained.history.items():
            self.history[name if len(trained.history) == 1 else f"{name}: {stage}"] = curves
        return copy_of(trained.model), functools.partial(predict_dataset, trained.model)

    def _trainer_of_member(
        self, entry: Entry, options: Mapping[str, Any], learning_rate: float | None
    ) -> Trainer:
        key = (entry, json.dumps(options, default=repr), learning_rate)
        if key not in self._member_trainers:
            self._member_trainers.clear()  # a search would keep every trial's compiled network
            self._member_trainers[key] = trainer_for(entry, options)
        return self._member_trainers[key]
