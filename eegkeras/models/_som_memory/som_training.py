"""Training self-organising maps through `fit`."""

from typing import Any

import keras
from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers import SOM, ClassMemory


class SOMTraining(keras.Model):
    """Makes each step of `fit` an `update` of a map, and logs the quantisation error.

    Args:
        memory: A `SOM`, which learns from samples, or a `ClassMemory`, which also needs labels.
        **kwargs: Arguments of `keras.Model`, such as `name`.

    Raises:
        ModelError: In `fit`: `memory` is a `ClassMemory`, and there are no labels.

    Examples:
        >>> import numpy as np
        >>> training = SOMTraining(SOM(4, 4, radius=2, learning_rate=0.5, steps=20))
        >>> training.compile()
        >>> samples = np.random.default_rng(0).normal(5, 1, (80, 3))
        >>> errors = training.fit(samples, batch_size=8, epochs=2, verbose=0).history
        >>> errors["quantisation_loss"][1] < errors["quantisation_loss"][0]
        True
    """

    def __init__(self, memory: SOM | ClassMemory, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.memory = memory
        self._error = keras.metrics.Mean(name="quantisation_loss")

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        """The running mean that `fit` logs: `quantisation_loss`."""
        return [self._error]

    def call(self, inputs: Any) -> Any:
        return self.memory(inputs)

    def train_step(self, data: Any) -> dict[str, Any]:
        samples, labels, _ = keras.utils.unpack_x_y_sample_weight(data)
        samples = ops.cast(samples, "float32")
        if not self.memory.built:
            self.memory.build(samples.shape)
        if isinstance(self.memory, SOM):
            errors = self.memory.update(samples)
        elif labels is None:
            raise ModelError("A ClassMemory learns from labels. Pass them to `fit` as y.")
        else:
            errors = self.memory.update(samples, labels)
        self._error.update_state(errors)
        return {self._error.name: self._error.result()}
