"""Running a network's stages on training data."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.models import Entry, Stage
from eegkeras.models._core.checking import check_probabilities
from eegkeras.models._core.seeding import seeded
from eegkeras.models._core.stages import SUPERVISED
from eegkeras.models._creation import build_network
from eegkeras.training._checkpoint import Checkpoint
from eegkeras.training._front_end import SplitModel
from eegkeras.training._stage_context import Context

_SMALLEST_BATCH = 8
_FEWEST_STEPS_AN_EPOCH = 8

# By stage and then by name, such as `val_loss`, a value for each epoch.
History = dict[str, dict[str, list[float]]]


@dataclasses.dataclass(frozen=True)
class TrainingJob:
    """All that may differ from one training of a model to the next.

    Attributes:
        validation: None, or data with at least one label.
        title: Heads the progress bar. Without one, there is no bar.
    """

    train: Dataset
    validation: Dataset | None
    seed: int
    settings: TrainingSettings
    unlabelled: Dataset | None = None
    callbacks: Sequence[keras.callbacks.Callback] = ()
    title: str | None = None
    checkpoint: Checkpoint | None = None

    def __post_init__(self) -> None:
        if self.validation is not None and not self.validation.has_label.any():
            object.__setattr__(self, "validation", None)


@dataclasses.dataclass(frozen=True)
class Trained:
    model: keras.Model
    settings: TrainingSettings
    history: History
    choices: Sequence[Mapping[str, Any]] = ()


class NetworkTrainer:
    """Trains one architecture, as often as asked, and compiles it only once.

    Each `fit` starts afresh but may return the same Keras object, so use one before the next.
    """

    def __init__(self, entry: Entry, options: Mapping[str, Any]) -> None:
        self._entry = entry
        self._options = options
        self._network: keras.Model | None = None
        self._optimizer_start: list[np.ndarray] = []
        self._splits: dict[keras.optimizers.Optimizer, SplitModel | None] = {}

    def fit(self, job: TrainingJob) -> Trained:
        network = self._fresh_network(job)
        settings = with_defaults(job.settings, self._entry, int(job.train.has_label.sum()))
        history = self._run_stages(network, dataclasses.replace(job, settings=settings))
        if self._entry.stages != (SUPERVISED,):
            thaw(network)
        if not all(np.isfinite(weight).all() for weight in network.get_weights()):
            raise ModelError(
                f"Training {self._entry.name} diverged: its weights are NaN. Lower "
                "--learning-rate, or drop artefacts with --reject."
            )
        if job.validation is None:  # so that repeating the run asks for no patience
            settings = dataclasses.replace(settings, patience=None)
        with_curves = {name: curves for name, curves in history.items() if curves}
        return Trained(network, settings, with_curves)

    def _run_stages(self, network: keras.Model, job: TrainingJob) -> History:
        history: History = {}
        if job.checkpoint:
            job.checkpoint.restore(network)
            history.update(job.checkpoint.finished)
        for stage in self._entry.stages:
            if stage.name in history:
                continue
            with seeded(job.seed):
                history[stage.name] = dict(stage.run(network, self._context(network, stage, job)))
            if job.checkpoint:
                job.checkpoint.end_stage(stage.name, history[stage.name], network)
        return history

    def _context(self, network: keras.Model, stage: Stage, job: TrainingJob) -> Context:
        unlabelled = None
        if job.unlabelled and stage.uses_unlabelled:
            unlabelled = job.unlabelled._without_labels()
        title = job.title
        if title and len(self._entry.stages) > 1:
            title = f"{title}: {stage.name}"
        return Context(
            whole=network,
            train=job.train,
            validation=job.validation,
            unlabelled=unlabelled,
            options=self._options,
            seed=job.seed,
            settings=job.settings,
            callbacks=job.callbacks,
            title=title,
            splits=self._splits,
            checkpoint=job.checkpoint,
        )

    def _fresh_network(self, job: TrainingJob) -> keras.Model:
        """A new network; or the compiled one, with a new one's weights and optimizer state."""
        entry, train, compiled = self._entry, job.train, self._network
        fresh = build_network(entry, train, self._options, job.seed, job.settings.learning_rate)
        if compiled is None:
            check_probabilities(fresh, entry.name, train.spec, train[:2].arrays()[0])
        elif {id(w) for w in compiled.weights} & {id(w) for w in fresh.weights}:
            raise ModelError(
                f"{entry.name} returns layers that it returned before, so one fold would "
                "start from what another learned. Make every layer inside the function."
            )
        # Stages may freeze layers or compile anew, and a user's function may vary its layers.
        elif entry.stages == (SUPERVISED,) and _blueprint(compiled) == _blueprint(fresh):
            _assign(compiled.variables, fresh.variables)
            _assign(compiled.optimizer.variables, self._optimizer_start)
            return compiled
        fresh.optimizer.build(fresh.trainable_variables)
        self._network = fresh
        self._optimizer_start = [variable.numpy() for variable in fresh.optimizer.variables]
        self._splits = {}
        return fresh


def with_defaults(settings: TrainingSettings, entry: Entry, n_examples: int) -> TrainingSettings:
    """A small dataset gets small batches, or an epoch would be one step."""
    largest_useful = max(_SMALLEST_BATCH, n_examples / _FEWEST_STEPS_AN_EPOCH)
    usual_batch_size = min(entry.batch_size, 2 ** int(math.log2(largest_useful)))
    fixed_rate = None if callable(entry.learning_rate) else entry.learning_rate
    return dataclasses.replace(
        settings,
        epochs=int(settings.epochs or entry.epochs),
        batch_size=int(min(settings.batch_size or usual_batch_size, n_examples)),
        learning_rate=settings.learning_rate or fixed_rate,
        patience=int(settings.patience or entry.patience),
    )


def thaw(network: keras.Model) -> None:
    """Unfreeze every layer, with a new optimizer. A frozen one's parts would load as unfrozen."""
    for layer in network.layers:  # a functional model's own `trainable` doesn't reach them
        layer.trainable = True
    network.compile_from_config(network.get_compile_config())


def _assign(variables: Sequence[Any], values: Sequence[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)


def _blueprint(network: keras.Model) -> list[Any]:
    return [[type(layer) for layer in network.layers], [v.shape for v in network.variables]]
