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
from eegkeras.models._parts import copy_of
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
    def data(self) -> Dataset:
        whole = self.train._joined(self.validation) if self.validation else self.train
        return whole[whole.has_label]

    @property
    def across_subjects(self) -> bool:
        if self.data._holdout().label_belongs_to_person(np.arange(len(self.data))):
            return True
        held_out = set(self.validation.metadata["subject"]) if self.validation else set()
        return bool(held_out) and held_out.isdisjoint(self.train.metadata["subject"])

    @property
    def epochs(self) -> int | None:
        return self.settings.epochs

    @property
    def batch_size(self) -> int | None:
        return self.settings.batch_size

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
            name: value for name, value in defaults.items() if not getattr(self.settings, name)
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
