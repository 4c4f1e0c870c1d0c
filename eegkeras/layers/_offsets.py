"""Augmentation of band power."""

import math
from typing import Any

import keras
from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register


@register
class RandomOffsets(VersionedLayer):
    """In training, add to each feature a random number, which is the same in all frames.

    People differ by such offsets in their log band power. A network that is shown new ones at
    every step must spread its weights over many features, as ridge regression does.

    Args:
        stddev: The standard deviation of the offsets.
        seed: Seeds the offsets.

    Shapes:
        `(batch, frames, channels, maps)`, or fewer axes without frames; unchanged.
    """

    def __init__(self, stddev: float, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(stddev, int | float) or not 0 <= stddev < math.inf:
            raise ModelError(f"noise must be a number of 0 or more; got {stddev!r}.")
        self.stddev = float(stddev)
        self.seed = seed
        self.seed_generator = keras.random.SeedGenerator(seed)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        if not training or not self.stddev:
            return inputs
        shape = list(ops.shape(inputs))
        if len(shape) == 4:
            shape[1] = 1
        offsets = keras.random.normal(shape, dtype=inputs.dtype, seed=self.seed_generator)
        return inputs + self.stddev * offsets

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stddev": self.stddev, "seed": self.seed}
