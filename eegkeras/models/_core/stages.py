"""The stages of a model's training, and what `training` hands to each."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import keras

from eegkeras.datasets import Dataset


class StageContext(Protocol):
    """What a stage of training has to work with. It never holds a test label."""

    @property
    def train(self) -> Dataset:
        """The examples to learn from."""

    @property
    def validation(self) -> Dataset | None:
        """The examples that decide when to stop, or None if there are none."""

    @property
    def unlabelled(self) -> Dataset | None:
        """Examples of the people to adapt to, if the user gave any and the stage uses them."""

    @property
    def options(self) -> Mapping[str, Any]:
        """The options that the user gave the model."""

    @property
    def seed(self) -> int:
        """The seed of this training."""

    @property
    def batch_size(self) -> int:
        """Examples in a batch: the user's choice, or else the model's default."""

    @property
    def epochs(self) -> int:
        """The most epochs: the user's choice, or else the model's default."""

    @property
    def balanced(self) -> bool:
        """Whether there are classes, and they are to count equally however often they occur."""

    def features(self, tensor: Any, data: Dataset) -> Dataset:
        """Run the model up to one of its inner tensors.

        Args:
            tensor: A Keras tensor of the model, such as a layer's `output`.
            data: The examples to run it on.

        Returns:
            A Dataset with the same labels and metadata, in which each example is replaced by the
            tensor's value for it.
        """

    def fit(self, model: keras.Model, *, source: Any = None) -> Mapping[str, list[float]]:
        """Train the model or a part of it on the labels, with the user's settings.

        Args:
            model: The whole model, or a model made of some of its layers. One that isn't compiled
                is compiled like the whole.
            source: For a part that starts at an inner tensor of the whole: that tensor. Its values
                are then computed once, and not in every epoch.

        Returns:
            The history: for the loss and each metric, by name, a value for each epoch.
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

        Args:
            model: A compiled Keras model.
            batches: The `tf.data.Dataset` to train on.
            epochs: The most epochs; by default the user's choice, or else the model's default.
            callbacks: The stage's own Keras callbacks.
            stop_early: Stop when `val_loss` no longer falls, and keep the epoch where it was
                lowest.
            reusable: Whether the model differs from fold to fold only in its variables, so that it
                need be compiled only once.
            **fit_options: Other arguments of `keras.Model.fit`, such as `validation_data`.

        Returns:
            The history: for the loss and each metric, by name, a value for each epoch.
        """


@dataclasses.dataclass(frozen=True)
class Stage:
    """One step of a model's training.

    Attributes:
        name: The title of its progress display and of its learning curves.
        run: `run(model, context)` trains the model in place and returns the history, as
            `StageContext.fit` does.
        uses_unlabelled: Whether it learns from the context's `unlabelled` data.
    """

    name: str
    run: Callable[[keras.Model, StageContext], Mapping[str, list[float]]]
    uses_unlabelled: bool = False


SUPERVISED = Stage("supervised", lambda model, context: context.fit(model))
