"""What a model works with if its layers depend on the training data."""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._core.parts import copy_of
from eegkeras.models._core.subspace import behind, projected, subspace_of
from eegkeras.serving._inference import predict_dataset
from eegkeras.training._checkpoint import Checkpoint
from eegkeras.training._settings import Settings

if TYPE_CHECKING:
    from eegkeras.training._trainer import History, Trainer

_SEEDS_APART = 1000


@dataclasses.dataclass
class Assembling:
    """Implements `AssemblyContext`. `trainers` outlives it, so that a network compiles once."""

    train: Dataset
    validation: Dataset | None
    seed: int
    settings: Settings
    callbacks: Any
    title: str | None
    checkpoint: Checkpoint | None
    new_trainer: Callable[..., "Trainer"]
    trainers: dict[Any, "Trainer"]
    history: "History" = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def _labelled(self) -> Dataset:
        whole = self.train._joined(self.validation) if self.validation else self.train
        return whole[whole.has_label]

    @functools.cached_property
    def data(self) -> Dataset:
        return projected(self._labelled, subspace_of(self._labelled))

    def shielded(self, model: keras.Model) -> keras.Model:
        """The assembled model, behind the projection that `data` went through."""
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

    @property
    def epochs(self) -> int | None:
        return self.settings.epochs

    @property
    def batch_size(self) -> int | None:
        return self.settings.batch_size

    @property
    def balanced(self) -> bool:
        return self.settings.balanced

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
        unset = {
            name: value
            for name, value in defaults.items()
            if name == "balanced" or not getattr(self.settings, name)
        }
        settings = dataclasses.replace(self.settings, **unset)
        key = (entry, json.dumps(options, default=repr), settings.learning_rate)
        if key not in self.trainers:
            self.trainers.clear()  # a search would keep every trial's compiled network
            self.trainers[key] = self.new_trainer(entry, options, settings)
        trainer, name = self.trainers[key], f"{entry.name} {number + 1}"
        trainer.settings = settings
        trained = trainer.fit(
            train,
            validation,
            self.seed * _SEEDS_APART + number,
            callbacks=[
                c
                for c in self.callbacks
                if validation or not isinstance(c, keras.callbacks.EarlyStopping)
            ],
            title=self.title and f"{self.title}: {name}",
            checkpoint=self.checkpoint and self.checkpoint.part(number),
        )
        for stage, curves in trained.history.items():
            self.history[name if len(trained.history) == 1 else f"{name}: {stage}"] = curves
        return copy_of(trained.model), functools.partial(predict_dataset, trained.model)
