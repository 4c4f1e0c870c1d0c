"""A convolutional network that every frame of a sequence shares."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

STACKS = ((32, 32, 32, 32), (64, 64), (128,))


@register
class FrameCNN(VersionedLayer):
    """Stacks of 3 × 3 ReLU convolutions with 2 × 2 max pooling after each, applied to every frame.

    The frames are folded into the batch, so each convolution runs once.

    From "Learning Representations from EEG with Deep Recurrent-Convolutional Neural Networks".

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
        nested = isinstance(stacks, Sequence) and all(isinstance(s, Sequence) for s in stacks)
        if not (nested and stacks and all(stacks)):
            raise ModelError(
                f"stacks must list the filters of each stack, as in {STACKS}; got {stacks!r}."
            )
        self.stacks = tuple(map(tuple, stacks))
        shared = {"data_format": "channels_last", "dtype": self.dtype_policy}
        # He's initialiser: with Glorot's, little of the input gets through seven ReLU layers.
        convolution = {"padding": "same", "activation": "relu", "kernel_initializer": "he_uniform"}
        self.steps = []
        for stack in self.stacks:
            for filters in stack:
                check_count("The filters of a convolution", filters, ModelError)
                self.steps.append(keras.layers.Conv2D(filters, 3, **convolution, **shared))
            self.steps.append(keras.layers.MaxPooling2D(2, **shared))

    def build(self, input_shape: tuple[int, ...]) -> None:
        least = 2 ** len(self.stacks)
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
        images = ops.reshape(inputs, (-1, *inputs.shape[2:]))
        for step in self.steps:
            images = step(images)
        return ops.reshape(images, (-1, *self.compute_output_shape(inputs.shape)[1:]))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        height, width = (side // 2 ** len(self.stacks) for side in input_shape[2:4])
        return *input_shape[:2], height * width * self.stacks[-1][-1]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stacks": [list(stack) for stack in self.stacks]}
