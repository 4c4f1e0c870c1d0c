"""The stages of a model's training, and what `training` hands to each."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import keras

from eegkeras.datasets import Dataset


class StageContext(Protocol):
    """What a stage of training has to work with. It never holds a test label."""

    @property
    def train(self) -> Dataset: ...

    @property
    def validation(self) -> Dataset | None: ...

    @property
    def unlabelled(self) -> Dataset | None:
        """Examples of the people to adapt to, if the user gave any and the stage uses them."""

    @property
    def options(self) -> Mapping[str, Any]:
        """The options that the user gave the model."""

    @property
    def seed(self) -> int: ...

    @property
    def batch_size(self) -> int: ...

    @property
    def epochs(self) -> int: ...

    @property
    def balanced(self) -> bool:
        """Whether there are classes, and they are to count equally however often they occur."""

    def features(self, tensor: Any, data: Dataset) -> Dataset:
        """Return the data with each example replaced by the model's value at one of its tensors."""

    def fit(self, model: keras.Model, *, source: Any = None) -> Mapping[str, list[float]]:
        """Train the model or a part of it on the labels, with the user's settings.

        A part is compiled like the whole model. If the part starts at an inner tensor of the
        whole, give that as `source`: its values are then computed once. Returns the history.
        """

    def fit_batches(
        self,
        model: keras.Model,
        batches: Any,
        *,
        epochs: int | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        stop_early: bool = False,
        reusable: bool = False,
        **fit_options: Any,
    ) -> Mapping[str, list[float]]:
        """Run `fit` on any compiled model, with the user's callbacks and progress added.

        `epochs` is by default the user's. `stop_early` keeps the epoch of the lowest `val_loss`.
        `reusable` says that the model differs from fold to fold only in its variables, so that it
        need be compiled only once. Returns the history.
        """


@dataclasses.dataclass(frozen=True)
class Stage:
    """One step of a model's training.

    Attributes:
        name: The title of its progress display and of its learning curves.
        run: Changes the model in place, and returns a history.
        uses_unlabelled: Whether it learns from the context's `unlabelled` data.
    """

    name: str
    run: Callable[[keras.Model, StageContext], Mapping[str, list[float]]]
    uses_unlabelled: bool = False


SUPERVISED = Stage("supervised", lambda model, context: context.fit(model))
