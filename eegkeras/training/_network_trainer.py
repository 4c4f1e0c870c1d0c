"""Running a network's stages on training data."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import _progress
from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.models import Entry, Stage
from eegkeras.models._internal import SUPERVISED, build_network, check_probabilities, seeded
from eegkeras.training._checkpoint import Checkpoint, Curves, assign_all
from eegkeras.training._compiled_parts import CompiledParts, blueprint
from eegkeras.training._front_end import SplitModel
from eegkeras.training._stage_context import Context

_SMALLEST_BATCH = 8
_FEWEST_STEPS_AN_EPOCH = 8
# Work is counted in input values passed through training. Over this many, XLA saves EEGNet the few
# seconds that compiling takes.
_LEAST_WORK_FOR_XLA = 10**8
_OVERHEAD_OF_AN_EXAMPLE = 1000

# The learning curves of a training, by the name of the stage.
History = dict[str, Curves]


@dataclasses.dataclass(frozen=True)
class TrainingJob:
    """All that may differ from one training of a model to the next.

    Attributes:
        train: The training data.
        validation: Decides when to stop. Data without any label is replaced by None.
        seed: Draws the first weights, the order of the examples and all else that is random.
        settings: Those that the user gave.
        unlabelled: Examples of new people, for the stages that adapt to them.
        callbacks: The user's Keras callbacks.
        checkpoint: Where the state is saved after each epoch, and is resumed from.
    """

    train: Dataset
    validation: Dataset | None
    seed: int
    settings: TrainingSettings
    unlabelled: Dataset | None = None
    callbacks: Sequence[keras.callbacks.Callback] = ()
    checkpoint: Checkpoint | None = None

    def __post_init__(self) -> None:
        if self.validation is not None and not self.validation.has_label.any():
            object.__setattr__(self, "validation", None)


@dataclasses.dataclass(frozen=True)
class Trained:
    """The outcome of a `TrainingJob`.

    Attributes:
        model: The trained model.
        settings: Those that were used; for a network, with its defaults filled in.
        history: The learning curves. It is empty if no network was trained.
        choices: For an ensemble or a search, a row for each alternative that was weighed.
    """

    model: keras.Model
    settings: TrainingSettings
    history: History
    choices: Sequence[Mapping[str, Any]] = ()


class NetworkTrainer:
    """Trains one architecture, as often as asked, and compiles it only once.

    Each `fit` starts from new weights, but may put them into the Keras model that the last `fit`
    returned. So finish with one model, or copy it, before you train the next.

    Args:
        entry: The model.
        options: Those of its architecture.
        trainings: How often `fit` will be called, or None if that isn't known.
    """

    def __init__(
        self, entry: Entry, options: Mapping[str, Any], trainings: int | None = None
    ) -> None:
        self._trainings = trainings
        self._entry = entry
        self._options = options
        self._network: keras.Model | None = None
        self._initial_optimizer_state: list[np.ndarray] = []
        self._splits: dict[keras.optimizers.Optimizer, SplitModel | None] = {}
        self._compiled_parts = CompiledParts()

    def fit(self, job: TrainingJob) -> Trained:
        network = self._fresh_network(job)
        n_labelled = int(job.train.has_label.sum())
        settings = with_defaults(job.settings, self._entry, n_labelled)
        job = dataclasses.replace(job, settings=settings)
        with contextlib.nullcontext() if self._repays_xla(job) else _without_xla(network):
            history = self._run_stages(network, job)
        if self._entry.stages != (SUPERVISED,):  # other stages may leave layers frozen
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

    def _repays_xla(self, job: TrainingJob) -> bool:
        """Whether there is enough work for faster steps to make up for compiling them."""
        if self._trainings is None or not self._entry.jit_compile:
            return True
        assert job.settings.epochs
        values = math.prod(job.train.spec.shape) + _OVERHEAD_OF_AN_EXAMPLE
        work = self._trainings * job.settings.epochs * len(job.train) * values
        return work >= _LEAST_WORK_FOR_XLA

    def _run_stages(self, network: keras.Model, job: TrainingJob) -> History:
        history: History = {}
        if job.checkpoint:
            job.checkpoint.restore(network)
            history.update(job.checkpoint.finished)
        stages = self._entry.stages
        for index, stage in enumerate(stages):
            if stage.name in history:
                continue
            title = stage.name if len(stages) > 1 else ""
            with seeded(job.seed), _progress.step(title, index, len(stages)):
                context = self._context(network, stage, job)
                history[stage.name] = dict(stage.run(network, context))
            if job.checkpoint:
                job.checkpoint.end_stage(stage.name, history[stage.name], network)
        return history

    def _context(self, network: keras.Model, stage: Stage, job: TrainingJob) -> Context:
        unlabelled = None
        if job.unlabelled and stage.uses_unlabelled:
            unlabelled = job.unlabelled._without_labels()
        return Context(
            whole=network,
            train=job.train,
            validation=job.validation,
            unlabelled=unlabelled,
            options=self._options,
            seed=job.seed,
            settings=job.settings,
            callbacks=job.callbacks,
            splits=self._splits,
            stage=stage.name,
            compiled_parts=self._compiled_parts,
            checkpoint=job.checkpoint,
        )

    def _fresh_network(self, job: TrainingJob) -> keras.Model:
        """A new network; or the compiled one, with a new one's weights and optimizer state."""
        entry = self._entry
        fresh = build_network(
            entry, job.train, self._options, seed=job.seed, learning_rate=job.settings.learning_rate
        )
        compiled = self._network
        if compiled is None:
            examples, _ = job.train[:2].arrays()
            check_probabilities(fresh, entry.name, job.train.spec, examples)
        else:
            _check_no_shared_weights(compiled, fresh, entry.name)
            if self._can_reuse(compiled, fresh):
                assign_all(compiled.variables, fresh.variables)
                assign_all(compiled.optimizer.variables, self._initial_optimizer_state)
                return compiled
        fresh.optimizer.build(fresh.trainable_variables)
        self._network = fresh
        self._initial_optimizer_state = [variable.numpy() for variable in fresh.optimizer.variables]
        self._splits = {}
        return fresh

    def _can_reuse(self, compiled: keras.Model, fresh: keras.Model) -> bool:
        # Stages may freeze layers or compile anew, and a user's function may vary its layers.
        return self._entry.stages == (SUPERVISED,) and blueprint(compiled) == blueprint(fresh)


@contextlib.contextmanager
def _without_xla(network: keras.Model) -> Iterator[None]:
    """Train, and predict afterwards, without XLA. What is saved with the network is unchanged."""
    was_on = network.jit_compile
    network.jit_compile = False
    try:
        network.make_predict_function()
        yield
    finally:
        network.jit_compile = was_on


def with_defaults(settings: TrainingSettings, entry: Entry, n_examples: int) -> TrainingSettings:
    """The settings, with the model's default for each that the user left open."""
    # A small dataset gets small batches, or an epoch would be one step.
    largest_useful = max(_SMALLEST_BATCH, n_examples / _FEWEST_STEPS_AN_EPOCH)
    power_of_two = 2 ** int(math.log2(largest_useful))
    usual_batch_size = min(entry.batch_size, power_of_two)
    fixed_rate = None if callable(entry.learning_rate) else entry.learning_rate
    return dataclasses.replace(
        settings,
        epochs=int(settings.epochs or entry.epochs),
        batch_size=int(min(settings.batch_size or usual_batch_size, n_examples)),
        learning_rate=settings.learning_rate or fixed_rate,
        patience=int(settings.patience or entry.patience),
    )


def thaw(network: keras.Model) -> None:
    """Unfreeze every layer, and give the network a new optimizer.

    A network is not saved with frozen layers, since their sublayers would load as unfrozen.
    """
    for layer in network.layers:  # a functional model's own `trainable` doesn't reach them
        layer.trainable = True
    network.compile_from_config(network.get_compile_config())


def _check_no_shared_weights(earlier: keras.Model, fresh: keras.Model, name: str) -> None:
    earlier_ids = {id(weight) for weight in earlier.weights}
    if any(id(weight) in earlier_ids for weight in fresh.weights):
        raise ModelError(
            f"{name} returns layers that it returned before, so one fold would "
            "start from what another learned. Make every layer inside the function."
        )
