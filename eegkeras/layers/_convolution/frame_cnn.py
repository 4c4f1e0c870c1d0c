"""A convolutional network that every frame of a sequence shares."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._convolution.fourier_2d import (
    batch_first,
    batch_last,
    conv_2d,
    kernel_spectrum,
)
from eegkeras.layers._convolution.pooling import pooled_along

STACKS = ((32, 32, 32, 32), (64, 64), (128,))
# On larger images, the transform costs as much as it saves on a kernel of 3 × 3.
_LARGEST_SIDE_FOR_FOURIER = 16


def _check_stacks(stacks: Any) -> None:
    if not _is_filled_sequence(stacks) or not all(_is_filled_sequence(stack) for stack in stacks):
        raise ModelError(
            f"stacks must list the filters of each stack, as in {STACKS}; got {stacks!r}."
        )


def _is_filled_sequence(value: object) -> bool:
    return isinstance(value, Sequence) and len(value) > 0


def _through_fourier(images: Any, steps: Sequence[keras.layers.Layer]) -> Any:
    """Apply convolutions and poolings to `(height, width, maps, batch)`."""
    for step in steps:
        if isinstance(step, keras.layers.Conv2D):
            spectrum = kernel_spectrum(ops.convert_to_tensor(step.kernel), images.shape[:2])
            images = conv_2d(images, spectrum, step.kernel_size)
            # Spread in two steps, so that its gradient is a fast sum over the leading axes.
            bias = ops.broadcast_to(step.bias[:, None], ops.shape(images)[2:])
            images = ops.relu(images + bias)
        else:
            images = pooled_along(pooled_along(images, 0, 2, "max"), 1, 2, "max")
    return images


@register
class FrameCNN(VersionedLayer):
    """Stacks of 3 × 3 ReLU convolutions with 2 × 2 max pooling after each, applied to every frame.

    The frames are folded into the batch, so each convolution runs once.

    From Bashivan et al. (2016), "Learning Representations from EEG with Deep
    Recurrent-Convolutional Neural Networks".

    Args:
        stacks: For each stack, the filters of each of its convolutions.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `stacks` is not a list of lists of whole numbers above 0. When the layer is
            built: the input has another shape, or its images are too small to halve after each
            stack.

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

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        images = ops.reshape(inputs, (-1, *inputs.shape[2:]))  # frames join the batch
        steps = list(self.steps)
        may_transform = training and self.compute_dtype == "float32"
        while steps and not (may_transform and max(images.shape[1:3]) <= _LARGEST_SIDE_FOR_FOURIER):
            images = steps.pop(0)(images)
        if steps:
            images = batch_first(_through_fourier(batch_last(images), steps))
        _, frames, features = self.compute_output_shape(inputs.shape)
        return ops.reshape(images, (-1, frames, features))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, frames, height, width, _ = input_shape
        shrinkage = 2 ** len(self.stacks)
        last_filters = self.stacks[-1][-1]
        return batch, frames, (height // shrinkage) * (width // shrinkage) * last_filters

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stacks": [list(stack) for stack in self.stacks]}
