"""One line of progress for a whole `fit`."""

from typing import Any

import keras
from tqdm.auto import tqdm


class EpochProgress(keras.callbacks.Callback):
    def __init__(self, title: str, first_epoch: int = 0) -> None:
        super().__init__()
        self._title, self._first_epoch = title, first_epoch

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        # No bar in a log file, where every update would stay.
        total = self.params["epochs"]
        self._bar = tqdm(
            initial=self._first_epoch,
            total=total,
            desc=self._title,
            unit=" epochs",
            leave=False,
            disable=None,
        )

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        losses = {name: f"{value:.3f}" for name, value in (logs or {}).items() if "loss" in name}
        self._bar.set_postfix(losses, refresh=False)
        self._bar.update()

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        self._bar.close()
