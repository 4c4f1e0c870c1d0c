"""Callbacks for `model.fit`."""

import math
import weakref
from pathlib import Path
from typing import Any

import keras

from eegkeras._storage import PathLike, check_output, local_path
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError
from eegkeras.serving import Decoder
from eegkeras.serving._internal import RawInput

# Lets an export have the best weights, whichever of the two callbacks is listed first.
_STOPPERS: "weakref.WeakSet[EarlyStopping]" = weakref.WeakSet()


class EarlyStopping(keras.callbacks.EarlyStopping):
    """Stop when validation no longer improves, and end with the best epoch's weights.

    They are restored also when training runs to its last epoch.

    Args:
        monitor: The name of the loss or metric to watch.
        patience: Epochs without improvement before training stops.
        **kwargs: The other arguments of `keras.callbacks.EarlyStopping`.

    Raises:
        DataError: In `fit`: no value is logged under `monitor`, as without validation data.
    """

    def __init__(self, monitor: str = "val_loss", *, patience: int = 20, **kwargs: Any) -> None:
        super().__init__(monitor, patience=patience, **{"restore_best_weights": True, **kwargs})

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        super().on_train_begin(logs)
        self.best = None  # Keras keeps the best of an earlier `fit`, perhaps of another model
        _STOPPERS.add(self)

    def get_monitor_value(self, logs: dict[str, Any] | None) -> Any:
        """Read the watched value from an epoch's logs. Keras calls this after each epoch.

        Args:
            logs: The epoch's loss and metrics, by name.

        Returns:
            The value under `monitor`.

        Raises:
            DataError: The logs have no such value.
        """
        if self.monitor not in (logs or {}):
            raise DataError(
                f"EarlyStopping watches {self.monitor!r}, but `fit` reports only "
                f"{', '.join(logs or ())}. Pass validation_data, or watch one of these."
            )
        return super().get_monitor_value(logs)

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        super().on_train_end(logs)
        _STOPPERS.discard(self)

    def _state(self) -> list[Any]:
        """What a checkpoint keeps."""
        best = math.inf if self.best is None else self.best
        return [best, self.best_epoch, self.wait, *(self.best_weights or ())]

    def _restore(self, state: list[Any]) -> None:
        self.best, self.best_epoch, self.wait = (value.item() for value in state[:3])
        self.best_weights = state[3:] or None


class ExportSavedModel(keras.callbacks.Callback):
    """When training ends, write a SavedModel as the next numbered version under `path`.

    With our `EarlyStopping`, it has the best epoch's weights.

    Args:
        path: The folder of the versions, as TensorFlow Serving takes it.
        data: The training data, whose Spec, Recipe and range of amplitudes go into the export.
        sfreq: The rate that `serve_raw` takes; by default that of the training recordings.

    Attributes:
        exported: The folder of the version written last.

    Raises:
        StorageError: `path` is a file, or can't be written.
        RecipeError: `sfreq` doesn't suit the data's recipe.
        ModelError: In `fit`: the model's input or output doesn't suit `data`, or the export's
            outputs differ from the model's.
    """

    def __init__(self, path: PathLike, data: Dataset, *, sfreq: float | None = None) -> None:
        super().__init__()
        check_output(path, overwrite=True)
        self.path = local_path(path)
        self.exported: Path | None = None
        self._data, self._sfreq = data, sfreq
        RawInput.of(data.spec, data.recipe, sfreq)  # a wrong rate is named before training

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        Decoder(self.model, self._data.spec, self._data.recipe)  # and so is a model that won't do

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        for stopper in list(_STOPPERS):
            if stopper.model is self.model and stopper.best_weights is not None:
                self.model.set_weights(stopper.best_weights)
        data = self._data
        decoder = Decoder(self.model, data.spec, data.recipe, {"simulated": data.summary.simulated})
        self.exported = decoder.with_amplitude_range(data).export(self.path, sfreq=self._sfreq)
