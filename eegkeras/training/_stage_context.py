"""What a stage of training works with."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.training._augmenting import augmented
from eegkeras.training._callbacks import EarlyStopping
from eegkeras.training._checkpoint import Checkpoint, Resumption
from eegkeras.training._front_end import Extractor, OnWholeModel, SplitModel
from eegkeras.training._progress import EpochProgress

Callbacks = Sequence[keras.callbacks.Callback]


@dataclasses.dataclass(frozen=True)
class Context:
    """Implements `models.StageContext`. `splits` outlives it, so that a body compiles once."""

    whole: keras.Model
    train: Dataset
    validation: Dataset | None
    unlabelled: Dataset | None
    options: Mapping[str, Any]
    seed: int
    settings: TrainingSettings
    callbacks: Callbacks
    title: str | None
    splits: dict[keras.optimizers.Optimizer, SplitModel | None]
    checkpoint: Checkpoint | None = None

    @property
    def batch_size(self) -> int:
        assert self.settings.batch_size
        return self.settings.batch_size

    @property
    def epochs(self) -> int:
        assert self.settings.epochs
        return self.settings.epochs

    def features(self, tensor: Any, data: Dataset) -> Dataset:
        return Extractor(keras.Model(self.whole.inputs[0], tensor))(data)

    def fit(self, model: keras.Model, *, source: Any = None) -> dict[str, list[float]]:
        settings, size = self.settings, self.batch_size
        parts = [part[part.has_label] for part in (self.train, self.validation) if part is not None]
        if not model.compiled:
            model.compile_from_config(self.whole.get_compile_config())
        front_end = None
        if source is not None:
            front_end = Extractor(keras.Model(self.whole.inputs[0], source))
        else:
            if model.optimizer not in self.splits:
                self.splits[model.optimizer] = SplitModel.of(model)
            if split := self.splits[model.optimizer]:
                model, front_end = split.body, split.features
        if front_end:  # augmented examples are new in every batch, so they pass it there
            once = slice(bool(settings.augmentations), None)
            parts[once] = map(front_end, parts[once])
        balanced = settings.balanced and bool(self.train.spec.classes)
        batches = parts[0].batches(
            size, shuffle=True, balanced=balanced, drop_remainder=True, seed=self.seed
        )
        if settings.augmentations:
            of_batch = front_end and front_end.of_batch
            batches = augmented(
                batches, settings.augmentations, self.train.spec, self.seed, of_batch
            )
        return self.fit_batches(
            model,
            batches,
            stop_early=bool(parts[1:]),
            validation_data=parts[1]._filled_batches(size, balanced) if parts[1:] else None,
        )

    def fit_batches(
        self,
        model: keras.Model,
        batches: tf.data.Dataset,
        *,
        epochs: int | None = None,
        callbacks: Callbacks = (),
        stop_early: bool = False,
        **fit_options: Any,
    ) -> dict[str, list[float]]:
        assert self.settings.patience
        stoppers = [EarlyStopping(patience=self.settings.patience)] if stop_early else []
        users = list(self.callbacks)
        if "steps_per_epoch" in fit_options:  # a stage of a set length has no val_loss to watch
            users = [c for c in users if not isinstance(c, keras.callbacks.EarlyStopping)]
        if users and model is not self.whole:
            users = [OnWholeModel(users, self.whole)]
        own, epochs, first = [*callbacks, *stoppers], epochs or self.epochs, 0
        resumption = self.checkpoint and Resumption(self.checkpoint, self.whole, own)
        if resumption:
            first = resumption.first_epoch
            epochs = first if resumption.stopped else epochs
            for _ in range(first):  # each epoch has an order of its own
                next(iter(batches))
        progress = [EpochProgress(self.title, first)] if self.title else []
        history = model.fit(
            batches,
            epochs=epochs,
            initial_epoch=first,
            callbacks=[*own, *([resumption] if resumption else ()), *users, *progress],
            shuffle=False,
            verbose=0,
            **fit_options,
        )
        curves = resumption.curves if resumption else history.history
        return {name: list(map(float, values)) for name, values in curves.items()}
