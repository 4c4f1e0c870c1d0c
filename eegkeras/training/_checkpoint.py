"""The state of a training at the end of an epoch, from which it can go on."""

import dataclasses
import json
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras
import numpy as np

from eegkeras._storage import check_format, check_is_ours, check_output, is_ours, staged
from eegkeras.errors import StorageError

_FORMAT_VERSION = 1
# A huge model is saved less often than every epoch, so that saving takes at most this share of
# the time. One that is saved within `_QUICK_SAVE_SECONDS` is saved after every epoch.
_MOST_TIME_SAVING = 0.2
_QUICK_SAVE_SECONDS = 1

# The learning curves of one stage: by name, such as `val_loss`, a value for each epoch.
Curves = dict[str, list[float]]


@dataclasses.dataclass
class Checkpoint:
    """The file from which the training of one network can be resumed.

    Attributes:
        file: An `.npz` file, which need not exist yet.
        key: Stands for the data and the settings. A file with another key is refused.
        finished: By the name of each stage that has ended, its learning curves.
        within_stage: How far an interrupted stage got, as `restore` found it.
        arrays: The values that `restore` read, by group, such as `whole` or `optimizers`.
    """

    file: Path
    key: str
    finished: dict[str, Curves] = dataclasses.field(default_factory=dict)
    within_stage: dict[str, Any] | None = None
    arrays: dict[str, list[np.ndarray]] = dataclasses.field(default_factory=dict)

    def part(self, number: int) -> "Checkpoint":
        """The checkpoint of one network of a model that trains several, such as an ensemble."""
        return Checkpoint(self.file.with_stem(f"{self.file.stem}-{number}"), self.key)

    def restore(self, whole: keras.Model) -> None:
        """If the file exists, read it and give the network its stored weights."""
        check_output(self.file, overwrite=True, folder=False)
        if not self.file.exists():
            return
        facts, self.arrays = _read(self.file)
        if facts["key"] != self.key:
            raise StorageError(
                f"{self.file.parent} holds a training with other data or settings, or of another "
                "version of eegkeras. Give the same ones to resume it, or "
                f"move {self.file.name} away to start anew."
            )
        self.finished = facts["finished"]
        self.within_stage = facts["within_stage"]
        assign_all(whole.variables, self.arrays["whole"])

    def end_stage(self, name: str, curves: Curves, whole: keras.Model) -> None:
        """Record that a stage has ended, and save the network's weights."""
        self.finished[name] = curves
        self.within_stage = None
        self.write({"whole": whole.variables}, within_stage=None)

    def write(
        self, groups: Mapping[str, Sequence[Any]], *, within_stage: dict[str, Any] | None
    ) -> None:
        """Replace the file. `groups` are named lists of variables or arrays."""
        facts = {
            "format_version": _FORMAT_VERSION,
            "key": self.key,
            "finished": self.finished,
            "within_stage": within_stage,
            "groups": {group: len(values) for group, values in groups.items()},
        }
        arrays: dict[str, Any] = {}
        for group, values in groups.items():
            for index, value in enumerate(values):
                arrays[f"{group}/{index}"] = np.asarray(value)
        check_is_ours(self.file)
        # The file is recognised as ours by its content, and is not in the folder's list of our
        # files: a process that is killed could leave that list out of date.
        staging = staged(self.file, overwrite=True, folder=False, listed=False)
        with staging as path, path.open("wb") as file:
            np.savez(file, facts=json.dumps(facts), **arrays)


def _read(file: Path) -> tuple[dict[str, Any], dict[str, list[np.ndarray]]]:
    """The facts that `Checkpoint.write` stored, and the arrays by group."""
    if not is_ours(file):
        raise StorageError(
            f"{file} is damaged, or is no checkpoint. Move it away, and training starts anew."
        )
    arrays = {}
    try:
        with np.load(file, allow_pickle=False) as stored:
            facts = json.loads(str(stored["facts"]))
            check_format(facts["format_version"], _FORMAT_VERSION, str(file))
            for group, count in facts["groups"].items():
                arrays[group] = [stored[f"{group}/{index}"] for index in range(count)]
    except (OSError, EOFError, ValueError, LookupError, zipfile.BadZipFile) as error:
        raise StorageError(
            f"{file} is damaged ({error}). Move it away, and training starts anew."
        ) from error
    return facts, arrays


def assign_all(variables: Sequence[Any], values: Sequence[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)


def optimizers_of(model: keras.Model) -> list[tuple[Any, list[Any]]]:
    """Each optimizer of a model, with the weights that it trains."""
    if hasattr(model, "_players"):  # a model with several optimizers lists them itself
        return model._players()
    weights = model.trainable_weights
    if not weights or not model.optimizer:
        return []
    return [(model.optimizer, weights)]


class Resumption(keras.callbacks.Callback):
    """Saves the state of one `fit` after each epoch, and restores it when that `fit` is resumed.

    Args:
        checkpoint: Where the state is kept. Its `restore` has been called.
        whole: The whole network, of which `fit` may train only a part.
        callbacks: Those that come before this one in `fit`. One that has `_state()`, which returns
            a list of arrays, and `_restore(state)` is saved and restored too.

    Attributes:
        first_epoch: The number of epochs that were done before.
        stopped: Whether that training had stopped early.
        curves: The learning curves of all epochs, including those done before.
    """

    def __init__(
        self, checkpoint: Checkpoint, whole: keras.Model, callbacks: Sequence[Any]
    ) -> None:
        super().__init__()
        self._checkpoint = checkpoint
        self._whole = whole
        self._stateful_callbacks = [each for each in callbacks if hasattr(each, "_state")]
        progress = checkpoint.within_stage or {}
        checkpoint.within_stage = None  # a later `fit` starts from its first epoch
        self.first_epoch: int = progress.get("epochs", 0)
        self.stopped: bool = progress.get("stopped", False)
        self.curves: Curves = progress.get("curves", {})
        self._next_save = 0.0

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        if self.first_epoch == 0:
            return
        for optimizer, weights in optimizers_of(self.model):
            if not optimizer.built:
                optimizer.build(weights)
        stored = self._checkpoint.arrays
        for group, variables in self._variables_by_group().items():
            assign_all(variables, stored[group])
        for number, callback in enumerate(self._stateful_callbacks):
            callback._restore(stored[f"callback-{number}"])

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        for name, value in (logs or {}).items():
            self.curves.setdefault(name, []).append(float(value))
        started = time.monotonic()
        if started < self._next_save:
            return
        self._save(epochs_done=epoch + 1)
        seconds = time.monotonic() - started
        if seconds > _QUICK_SAVE_SECONDS:
            self._next_save = started + seconds / _MOST_TIME_SAVING

    def _save(self, epochs_done: int) -> None:
        groups = self._variables_by_group()
        for number, callback in enumerate(self._stateful_callbacks):
            groups[f"callback-{number}"] = callback._state()
        progress = {
            "epochs": epochs_done,
            "stopped": self.model.stop_training,
            "curves": self.curves,
        }
        self._checkpoint.write(groups, within_stage=progress)

    def _variables_by_group(self) -> dict[str, list[Any]]:
        """Those of the whole network, any others of the model in training, and the optimizers'."""
        in_whole = {id(variable) for variable in self._whole.variables}
        only_trained = [each for each in self.model.variables if id(each) not in in_whole]
        of_optimizers = []
        for optimizer, _ in optimizers_of(self.model):
            of_optimizers.extend(optimizer.variables)
        return {
            "whole": self._whole.variables,
            "trained": only_trained,
            "optimizers": of_optimizers,
        }
