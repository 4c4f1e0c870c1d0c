"""What a stage of training works with."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.layers import SideBranch
from eegkeras.models._internal import calls_in, has_own_steps, use_own_steps
from eegkeras.training._augmenting import augmented
from eegkeras.training._callbacks import EarlyStopping
from eegkeras.training._checkpoint import Checkpoint, Curves, Resumption
from eegkeras.training._compiled_parts import CompiledParts
from eegkeras.training._front_end import Extractor, OnWholeModel, SplitModel
from eegkeras.training._progress import EpochProgress, tensorboard_callback

Callbacks = Sequence[keras.callbacks.Callback]


@dataclasses.dataclass(frozen=True)
class Context:
    """Implements `models.StageContext`, which documents what a stage may use.

    Attributes:
        whole: The whole network, of which a stage may train only a part.
        settings: The user's, with the model's defaults filled in.
        callbacks: The user's Keras callbacks.
        splits: Each model that was cut at its front end, by its optimizer. The trainer keeps this
            from fold to fold, so that the part after the cut is compiled only once.
        stage: The name of the stage.
        compiled_parts: The trainer keeps these from fold to fold too.
    """

    whole: keras.Model
    train: Dataset
    validation: Dataset | None
    unlabelled: Dataset | None
    options: Mapping[str, Any]
    seed: int
    settings: TrainingSettings
    callbacks: Callbacks
    splits: dict[keras.optimizers.Optimizer, SplitModel | None]
    stage: str
    compiled_parts: CompiledParts
    checkpoint: Checkpoint | None = None
    _fits: Iterator[int] = dataclasses.field(default_factory=itertools.count)

    @property
    def batch_size(self) -> int:
        assert self.settings.batch_size
        return self.settings.batch_size

    @property
    def epochs(self) -> int:
        assert self.settings.epochs
        return self.settings.epochs

    @property
    def balanced(self) -> bool:
        return self.settings.balanced and bool(self.train.spec.classes)

    def features(self, tensor: Any, data: Dataset) -> Dataset:
        return self._extractor_of(tensor)(data)

    def fit(self, model: keras.Model, *, source: Any = None) -> Curves:
        train = self.train[self.train.has_label]
        validation = self.validation
        if validation is not None:
            validation = validation[validation.has_label]
        # What a stage adds or compiles itself may hold values from this fold's data.
        reusable = not model.compiled and _is_made_of(self.whole, model)
        if not model.compiled:
            model.compile_from_config(self.whole.get_compile_config())
            if has_own_steps(self.whole):
                use_own_steps(model)
        body, front_end = self._body_and_front_end(model, source)

        batches = self._training_batches(train, front_end, balanced=self.balanced)
        validation_batches = None
        if validation is not None:
            if front_end is not None:
                validation = front_end(validation)
            validation_batches = validation._filled_batches(self.batch_size, self.balanced)
        return self.fit_batches(
            body,
            batches,
            stop_early=validation is not None,
            reusable=reusable,
            validation_data=validation_batches,
        )

    def fit_batches(
        self,
        model: keras.Model,
        batches: tf.data.Dataset,
        *,
        epochs: int | None = None,
        callbacks: Callbacks = (),
        stop_early: bool = False,
        reusable: bool = False,
        **fit_options: Any,
    ) -> Curves:
        assert self.settings.patience
        all_callbacks = list(callbacks)
        if stop_early:
            all_callbacks.append(EarlyStopping(patience=self.settings.patience))

        epochs = epochs or self.epochs
        first_epoch = 0
        resumption = None
        if self.checkpoint is not None:
            resumption = Resumption(self.checkpoint, self.whole, all_callbacks)
            all_callbacks.append(resumption)
            first_epoch = resumption.first_epoch
            if resumption.stopped:
                epochs = first_epoch
            _skip_epochs(batches, first_epoch)

        all_callbacks += self._users_callbacks(model, set_length="steps_per_epoch" in fit_options)
        all_callbacks.append(EpochProgress())
        if self.settings.tensorboard:
            all_callbacks.append(tensorboard_callback(str(self.settings.tensorboard)))
        with self._compiled(model, reusable=reusable) as compiled:
            history = compiled.fit(
                batches,
                epochs=epochs,
                initial_epoch=first_epoch,
                callbacks=all_callbacks,
                shuffle=False,
                verbose=0,
                **fit_options,
            )
        curves = history.history if resumption is None else resumption.curves
        return {name: list(map(float, values)) for name, values in curves.items()}

    def _compiled(
        self, model: keras.Model, *, reusable: bool
    ) -> contextlib.AbstractContextManager[keras.Model]:
        """The model to call `fit` on: this one, or an earlier fold's that stands in for it."""
        key = (self.stage, next(self._fits))
        # Checkpoints and the user's callbacks read the whole network while a part of it trains.
        if not reusable or self.checkpoint or self.callbacks:
            return contextlib.nullcontext(model)
        return self.compiled_parts.standing_in_for(model, key)

    def _extractor_of(self, tensor: Any) -> Extractor:
        return Extractor(keras.Model(self.whole.inputs[0], tensor))

    def _body_and_front_end(
        self, model: keras.Model, source: Any
    ) -> tuple[keras.Model, Extractor | None]:
        """The part to train, and the fixed part that computes its inputs, if there is one."""
        if source is not None:
            return model, self._extractor_of(source)
        if model.optimizer not in self.splits:
            self.splits[model.optimizer] = SplitModel.of(model)
        split = self.splits[model.optimizer]
        if split is None:
            return model, None
        return split.body, split.features

    def _training_batches(
        self, train: Dataset, front_end: Extractor | None, *, balanced: bool
    ) -> tf.data.Dataset:
        """Shuffled batches, augmented if the user asked for it, and passed through the front end.

        The front end is computed once for the whole dataset, unless the examples are augmented:
        then they are new in every batch, and each batch must pass through it.
        """
        augmentations = self.settings.augmentations
        if front_end is not None and not augmentations:
            train = front_end(train)
        batches = train.batches(
            self.batch_size, shuffle=True, balanced=balanced, drop_remainder=True, seed=self.seed
        )
        if not augmentations:
            return batches
        of_batch = None if front_end is None else front_end.of_batch
        return augmented(
            batches, augmentations, self.train.spec, seed=self.seed, front_end=of_batch
        )

    def _users_callbacks(self, model: keras.Model, *, set_length: bool) -> Callbacks:
        callbacks = list(self.callbacks)
        if set_length:  # a stage of a set number of steps has no val_loss to watch
            callbacks = without_early_stopping(callbacks)
        if callbacks and model is not self.whole:
            return [OnWholeModel(callbacks, self.whole)]
        return callbacks


def _is_made_of(whole: keras.Model, part: keras.Model) -> bool:
    """Whether every step of `part` is a layer of `whole`, or the side branch of one."""
    known = {id(layer) for layer in whole.layers}
    known |= {id(layer.branch) for layer in whole.layers if isinstance(layer, SideBranch)}
    steps = [call.layer for call in calls_in(part) if call.inputs]
    return bool(steps) and all(id(step) in known for step in steps)


def without_early_stopping(callbacks: Callbacks) -> list[keras.callbacks.Callback]:
    return [each for each in callbacks if not isinstance(each, keras.callbacks.EarlyStopping)]


def _skip_epochs(batches: tf.data.Dataset, count: int) -> None:
    """Each pass over the batches has an order of its own, so begin one for each epoch done."""
    for _ in range(count):
        next(iter(batches))
