"""One line of progress for a whole `fit`."""

from typing import Any

import keras
from tqdm.auto import tqdm


class EpochProgress(keras.callbacks.Callback):
    """A progress bar over the epochs, with the latest losses. It vanishes when training ends."""

    def __init__(self, title: str, first_epoch: int = 0) -> None:
        super().__init__()
        self._title = title
        self._first_epoch = first_epoch

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        self._bar = tqdm(
            initial=self._first_epoch,
            total=self.params["epochs"],
            desc=self._title,
            unit=" epochs",
            leave=False,
            disable=None,  # no bar in a log file, where every update would stay
        )

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        losses = {name: f"{value:.3f}" for name, value in (logs or {}).items() if "loss" in name}
        self._bar.set_postfix(losses, refresh=False)
        self._bar.update()

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        self._bar.close()
