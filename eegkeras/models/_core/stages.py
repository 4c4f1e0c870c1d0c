"""What training hands to a model's own code. `training` implements both."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import keras
import numpy as np

from eegkeras.datasets import Dataset

if TYPE_CHECKING:
    from eegkeras.models._core.entry import Entry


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
        """Those that the user gave the model."""

    @property
    def seed(self) -> int: ...

    @property
    def batch_size(self) -> int: ...

    @property
    def epochs(self) -> int: ...

    def features(self, tensor: Any, data: Dataset) -> Dataset:
        """The data with each example replaced by the model's value at one of its tensors."""

    def fit(self, model: keras.Model, *, source: Any = None) -> Mapping[str, list[float]]:
        """Train the model or a part of it on the labels, with the user's settings.

        A part is compiled like the whole. If it starts at the whole's tensor `source`, its inputs
        are computed once. Returns the history.
        """

    def fit_batches(
        self,
        model: keras.Model,
        batches: Any,
        *,
        epochs: int | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        stop_early: bool = False,
        **fit_options: Any,
    ) -> Mapping[str, list[float]]:
        """Run `fit` on any compiled model, with the user's callbacks and progress added.

        `epochs` is by default the user's. `stop_early` keeps the epoch of the lowest `val_loss`.
        """


class AssemblyContext(Protocol):
    """What a model works with if its layers depend on the data. It never holds test data."""

    @property
    def train(self) -> Dataset: ...

    @property
    def validation(self) -> Dataset | None: ...

    @property
    def data(self) -> Dataset:
        """The labelled examples of both, less dead channels and empty directions.

        The assembled model is put behind the same projection.
        """

    @property
    def across_subjects(self) -> bool:
        """Whether the model is meant for people whom it hasn't seen."""

    @property
    def seed(self) -> int: ...

    @property
    def epochs(self) -> int | None:
        """Those that the user asked for."""

    @property
    def batch_size(self) -> int | None:
        """Likewise."""

    @property
    def balanced(self) -> bool:
        """Whether classes are to count equally, and not as often as they occur."""

    def train_network(
        self,
        entry: "Entry",
        options: Mapping[str, Any],
        train: Dataset,
        validation: Dataset | None,
        *,
        number: int,
        **defaults: Any,
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        """Train one of several. Gives it, and a function that predicts with it until the next.

        `defaults` are settings of `train`, over which the user's win; but for `balanced`,
        which a model sets if it applies the user's choice itself.
        """
