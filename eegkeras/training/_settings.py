"""How to train."""

import dataclasses
import math
import numbers
from typing import Any

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.models import Entry
from eegkeras.training._augmenting import NONE, checked_names

_SMALLEST_BATCH = 8
_FEWEST_STEPS_AN_EPOCH = 8


@dataclasses.dataclass(frozen=True)
class Settings:
    """None stands for the registry's default."""

    epochs: int | None = None
    batch_size: int | None = None
    learning_rate: float | None = None
    patience: int | None = None
    balanced: bool = True
    augment: Any = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "augment", checked_names(self.augment))
        for name in ("epochs", "batch_size", "patience"):
            if getattr(self, name) is not None:
                check_count("--" + name.replace("_", "-"), getattr(self, name), ModelError)
        rate = self.learning_rate
        if rate is not None and not (isinstance(rate, numbers.Real) and 0 < rate < math.inf):
            raise ModelError(f"--learning-rate must be a number above 0; got {rate!r}.")

    @property
    def augmentations(self) -> tuple[str, ...]:
        return () if self.augment == (NONE,) else self.augment

    def given(self) -> list[str]:
        """The names of the settings that ask for something other than the default."""
        given = {
            "epochs": self.epochs,
            "batch_size": self.batch_size,
            "learning_rate": self.learning_rate,
            "patience": self.patience,
            "balanced": not self.balanced,
            "augment": self.augmentations,
        }
        return [name for name, value in given.items() if value]

    def filled(self, entry: Entry, n_examples: int) -> "Settings":
        """With the defaults. A small dataset gets small batches, or an epoch would be one step."""
        fitting = 2 ** int(math.log2(max(_SMALLEST_BATCH, n_examples / _FEWEST_STEPS_AN_EPOCH)))
        fixed_rate = None if callable(entry.learning_rate) else entry.learning_rate
        return dataclasses.replace(
            self,
            epochs=int(self.epochs or entry.epochs),
            batch_size=int(min(self.batch_size or min(entry.batch_size, fitting), n_examples)),
            learning_rate=self.learning_rate or fixed_rate,
            patience=int(self.patience or entry.patience),
        )
