"""A convolutional network that every frame of a sequence shares."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

STACKS = ((32, 32, 32, 32), (64, 64), (128,))


def _check_stacks(stacks: Any) -> None:
    if not _is_filled_sequence(stacks) or not all(_is_filled_sequence(stack) for stack in stacks):
        raise ModelError(
            f"stacks must list the filters of each stack, as in {STACKS}; got {stacks!r}."
        )


def _is_filled_sequence(value: object) -> bool:
    return isinstance(value, Sequence) and len(value) > 0


@register
class FrameCNN(VersionedLayer):
    """Stacks of 3 × 3 ReLU convolutions with 2 × 2 max pooling after each, applied to every frame.

    The frames are folded into the batch, so each convolution runs once.

    From Bashivan et al. (2016), "Learning Representations from EEG with Deep
    Recurrent-Convolutional Neural Networks".

    Args:
        stacks: For each stack, the filters of each of its convolutions.

    Shapes:
        `(batch, frames, height, width, bands)` to `(batch, frames, features)`.

    Examples:
        >>> FrameCNN()(keras.Input((7, 32, 32, 3))).shape
        (None, 7, 2048)
    """

    def __init__(self, stacks: Sequence[Sequence[int]] = STACKS, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        _check_stacks(stacks)
        self.stacks = tuple(tuple(stack) for stack in stacks)
        self.steps = []
        for stack in self.stacks:
            for filters in stack:
                check_count("The filters of a convolution", filters, ModelError)
                self.steps.append(self._convolution(filters))
            self.steps.append(
                keras.layers.MaxPooling2D(2, data_format="channels_last", dtype=self.dtype_policy)
            )

    def _convolution(self, filters: int) -> keras.layers.Conv2D:
        return keras.layers.Conv2D(
            filters,
            kernel_size=3,
            padding="same",
            activation="relu",
            # With Glorot's initialiser, little of the input gets through seven ReLU layers.
            kernel_initializer="he_uniform",
            data_format="channels_last",
            dtype=self.dtype_policy,
        )

    def build(self, input_shape: tuple[int, ...]) -> None:
        least = 2 ** len(self.stacks)  # each stack halves the image
        if len(input_shape) != 5 or None in input_shape[1:] or min(input_shape[2:4]) < least:
            raise ModelError(
                f"FrameCNN takes (batch, frames, height, width, bands), and {len(self.stacks)} "
                f"stacks need images of at least {least} × {least}; got {input_shape}. Use larger "
                "images or fewer stacks."
            )
        shape = (None, *input_shape[2:])
        for step in self.steps:
            step.build(shape)
            shape = step.compute_output_shape(shape)

    def call(self, inputs: Any) -> Any:
        images = ops.reshape(inputs, (-1, *inputs.shape[2:]))  # frames join the batch
        for step in self.steps:
            images = step(images)
        _, frames, features = self.compute_output_shape(inputs.shape)
        return ops.reshape(images, (-1, frames, features))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, frames, height, width, _ = input_shape
        shrinkage = 2 ** len(self.stacks)
        last_filters = self.stacks[-1][-1]
        return batch, frames, (height // shrinkage) * (width // shrinkage) * last_filters

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stacks": [list(stack) for stack in self.stacks]}
