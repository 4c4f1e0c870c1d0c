"""Running a network's stages on training data."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.models import Entry
from eegkeras.models._core.checking import check_probabilities
from eegkeras.models._core.entry import SUPERVISED
from eegkeras.models._creation import build_network, seeded
from eegkeras.training._assembling import Assembling
from eegkeras.training._checkpoint import Checkpoint
from eegkeras.training._front_end import SplitModel
from eegkeras.training._settings import Settings
from eegkeras.training._stage_context import Context

History = dict[str, dict[str, list[float]]]


@dataclasses.dataclass(frozen=True)
class Trained:
    model: keras.Model
    settings: Settings
    history: History
    choices: Sequence[Mapping[str, Any]] = ()


class Trainer:
    """Trains one architecture, as often as asked, and compiles it only once.

    Each `fit` starts afresh but may return the same Keras object, so use one before the next.
    """

    def __init__(self, entry: Entry, options: Mapping[str, Any], settings: Settings) -> None:
        self._entry, self._options, self.settings = entry, options, settings
        self._network: keras.Model | None = None
        self._optimizer_start: list[np.ndarray] = []
        self._splits: dict[keras.optimizers.Optimizer, SplitModel | None] = {}
        self._of_members: dict[Any, Trainer] = {}

    def fit(
        self,
        train: Dataset,
        validation: Dataset | None,
        seed: int,
        *,
        unlabelled: Dataset | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        title: str | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Trained:
        """`title` heads the progress bar; without one, there is no bar."""
        if validation is not None and not validation.has_label.any():
            validation = None
        if self._entry.assemble:
            assembling = Assembling(
                train,
                validation,
                seed,
                self.settings,
                callbacks,
                title,
                checkpoint,
                Trainer,
                self._of_members,
            )
            with seeded(seed):
                made = self._entry.assemble(
                    self._entry.build(train.spec, **self._options), assembling
                )
            model = assembling.shielded(made.model)
            return Trained(model, self.settings, assembling.history, made.choices)

        settings = self.settings.filled(self._entry, int(train.has_label.sum()))
        network = self._fresh_network(train, seed)
        if checkpoint:
            checkpoint.restore(network)
        stages, history = self._entry.stages, dict(checkpoint.finished) if checkpoint else {}
        for stage in (stage for stage in stages if stage.name not in history):
            context = Context(
                whole=network,
                train=train,
                validation=validation,
                unlabelled=unlabelled._without_labels()
                if unlabelled and stage.uses_unlabelled
                else None,
                options=self._options,
                seed=seed,
                settings=settings,
                callbacks=callbacks,
                title=title and (f"{title}: {stage.name}" if len(stages) > 1 else title),
                splits=self._splits,
                checkpoint=checkpoint,
            )
            with seeded(seed):
                history[stage.name] = dict(stage.run(network, context))
            if checkpoint:
                checkpoint.end_stage(stage.name, history[stage.name], network)
        if stages != (SUPERVISED,):
            thaw(network)
        if not all(np.isfinite(weight).all() for weight in network.get_weights()):
            raise ModelError(
                f"Training {self._entry.name} diverged: its weights are NaN. Lower "
                "--learning-rate, or drop artefacts with --reject."
            )
        if validation is None:
            settings = dataclasses.replace(settings, patience=None)
        return Trained(
            network, settings, {name: curves for name, curves in history.items() if curves}
        )

    def _fresh_network(self, train: Dataset, seed: int) -> keras.Model:
        fresh = build_network(self._entry, train, self._options, seed, self.settings.learning_rate)
        kept = self._network
        if kept is None:
            check_probabilities(fresh, self._entry.name, train.spec, train[:2].arrays()[0])
        if kept is not None and {id(w) for w in kept.weights} & {id(w) for w in fresh.weights}:
            raise ModelError(
                f"{self._entry.name} returns layers that it returned before, so one fold would "
                "start from what another learned. Make every layer inside the function."
            )
        # Stages may freeze layers or compile anew, and a user's function may vary its layers.
        reusable = self._entry.stages == (SUPERVISED,) and kept is not None
        if not (reusable and _blueprint(kept) == _blueprint(fresh)):
            fresh.optimizer.build(fresh.trainable_variables)
            self._network, self._splits = fresh, {}
            self._optimizer_start = [variable.numpy() for variable in fresh.optimizer.variables]
            return fresh
        assert kept is not None
        for variable, start in zip(kept.variables, fresh.variables, strict=True):
            variable.assign(start)
        for variable, start in zip(kept.optimizer.variables, self._optimizer_start, strict=True):
            variable.assign(start)
        return kept


def thaw(network: keras.Model) -> None:
    """Unfreeze every layer, with a new optimizer. A frozen one's parts would load as unfrozen."""
    for layer in network.layers:  # a functional model's own `trainable` doesn't reach them
        layer.trainable = True
    network.compile_from_config(network.get_compile_config())


def _blueprint(network: keras.Model) -> list[Any]:
    return [[type(layer) for layer in network.layers], [v.shape for v in network.variables]]
