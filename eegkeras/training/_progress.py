"""What a training shows of itself: its epochs on the progress bar, and TensorBoard's curves."""

import re
from pathlib import Path
from typing import Any

import keras

from eegkeras import _progress


class EpochProgress(keras.callbacks.Callback):
    """Moves the job's progress bar after each epoch, and shows the latest losses."""

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        epochs = self.params["epochs"]
        losses = [
            f"{name} {logs[name]:.3f}" for name in ("loss", "val_loss") if logs and name in logs
        ]
        _progress.advance((epoch + 1) / epochs, ", ".join([f"epoch {epoch + 1}", *losses]))


def tensorboard_callback(folder: str) -> keras.callbacks.Callback:
    """Logs to a subfolder that is named after the current model, fold, network and stage."""
    names = [re.sub(r"\W+", "-", title).strip("-") or "model" for title in _progress.titles()]
    return keras.callbacks.TensorBoard(str(Path(folder, *names)), write_graph=False)
