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
# A huge model is saved less often than every epoch, so that saving takes at most this share.
_MOST_TIME_SAVING = 0.2

Curves = dict[str, list[float]]


@dataclasses.dataclass
class Checkpoint:
    """One file for one network. `key` stands for its data and settings.

    Attributes:
        finished: The histories of the stages that have ended.
    """

    file: Path
    key: str
    finished: dict[str, Curves] = dataclasses.field(default_factory=dict)
    _within_stage: dict[str, Any] | None = None
    _arrays: dict[str, list[np.ndarray]] = dataclasses.field(default_factory=dict)

    def part(self, number: int) -> "Checkpoint":
        """For one of the networks of a model that trains several."""
        return Checkpoint(self.file.with_stem(f"{self.file.stem}-{number}"), self.key)

    def restore(self, whole: keras.Model) -> None:
        check_output(self.file, overwrite=True, folder=False)
        if not self.file.exists():
            return
        if not is_ours(self.file):
            raise StorageError(
                f"{self.file} is damaged, or is no checkpoint. Move it away, and training starts "
                "anew."
            )
        try:
            with np.load(self.file, allow_pickle=False) as stored:
                facts = json.loads(str(stored["facts"]))
                check_format(facts["format_version"], _FORMAT_VERSION, str(self.file))
                for group, count in facts["groups"].items():
                    self._arrays[group] = [stored[f"{group}/{index}"] for index in range(count)]
        except (OSError, EOFError, ValueError, LookupError, zipfile.BadZipFile) as error:
            raise StorageError(
                f"{self.file} is damaged ({error}). Move it away, and training starts anew."
            ) from error
        if facts["key"] != self.key:
            raise StorageError(
                f"{self.file.parent} holds a training with other data or settings, or of another "
                "version of eegkeras. Give the same ones to resume it, or "
                f"move {self.file.name} away to start anew."
            )
        self.finished, self._within_stage = facts["finished"], facts["within_stage"]
        _assign(whole.variables, self._arrays["whole"])

    def end_stage(self, name: str, curves: Curves, whole: keras.Model) -> None:
        self.finished[name], self._within_stage = curves, None
        self.write(None, {"whole": whole.variables})

    def write(self, within_stage: Any, groups: Mapping[str, Sequence[Any]]) -> None:
        facts = {
            "format_version": _FORMAT_VERSION,
            "key": self.key,
            "finished": self.finished,
            "within_stage": within_stage,
            "groups": {group: len(values) for group, values in groups.items()},
        }
        arrays: dict[str, Any] = {
            f"{group}/{index}": np.asarray(value)
            for group, values in groups.items()
            for index, value in enumerate(values)
        }
        check_is_ours(self.file)
        # Unlisted, and known by its content: a kill can't leave it at odds with a list.
        staging = staged(self.file, overwrite=True, folder=False, listed=False)
        with staging as path, path.open("wb") as file:
            np.savez(file, facts=json.dumps(facts), **arrays)


def _assign(variables: Sequence[Any], values: Sequence[np.ndarray]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)


class Resumption(keras.callbacks.Callback):
    """Saves one `fit` after each epoch, and restores it at the start. It goes after `others`.

    Those of them that have `_state` and `_restore`, lists of arrays, are saved with it.
    """

    def __init__(self, checkpoint: Checkpoint, whole: keras.Model, others: Sequence[Any]) -> None:
        super().__init__()
        self._checkpoint, self._whole = checkpoint, whole
        self._others = [other for other in others if hasattr(other, "_state")]
        stored, checkpoint._within_stage = checkpoint._within_stage or {}, None
        self.first_epoch: int = stored.get("epochs", 0)
        self.stopped: bool = stored.get("stopped", False)
        self.curves: Curves = stored.get("curves", {})
        self._next_save = 0.0

    def _optimizers(self) -> list[tuple[Any, list[Any]]]:
        """Each with the weights that it trains."""
        if hasattr(self.model, "_players"):
            return self.model._players()
        weights = self.model.trainable_weights
        return [(self.model.optimizer, weights)] if weights and self.model.optimizer else []

    def _variables(self) -> dict[str, list[Any]]:
        own = {id(variable) for variable in self._whole.variables}
        return {
            "whole": self._whole.variables,
            "trained": [variable for variable in self.model.variables if id(variable) not in own],
            "optimizers": [v for optimizer, _ in self._optimizers() for v in optimizer.variables],
        }

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        if not self.first_epoch:
            return
        for optimizer, weights in self._optimizers():
            if not optimizer.built:
                optimizer.build(weights)
        stored = self._checkpoint._arrays
        for group, variables in self._variables().items():
            _assign(variables, stored[group])
        for number, other in enumerate(self._others):
            other._restore(stored[f"callback-{number}"])

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        for name, value in (logs or {}).items():
            self.curves.setdefault(name, []).append(float(value))
        started = time.monotonic()
        if started < self._next_save:
            return
        states = {f"callback-{n}": other._state() for n, other in enumerate(self._others)}
        progress = {"epochs": epoch + 1, "stopped": self.model.stop_training, "curves": self.curves}
        self._checkpoint.write(progress, self._variables() | states)
        if (seconds := time.monotonic() - started) > 1:
            self._next_save = started + seconds / _MOST_TIME_SAVING
