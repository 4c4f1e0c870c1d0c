"""Keeping some of a layer's inputs."""

from collections.abc import Sequence
from typing import Any

from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, register


@register
class SelectFeatures(FrontEnd):
    """Keep only the given features, in the given order. Pruning puts this layer into a model.

    Args:
        indices: The positions of the features to keep.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: When the layer is built: `indices` is empty, or names a feature that the input
            lacks.

    Shapes:
        `(batch, features)` to `(batch, len(indices))`.

    Examples:
        >>> SelectFeatures([2, 0])(ops.array([[5.0, 6.0, 7.0]])).numpy().tolist()
        [[7.0, 5.0]]
    """

    def __init__(self, indices: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.indices = [int(index) for index in indices]

    def build(self, input_shape: tuple[int, ...]) -> None:
        n_features = input_shape[-1]
        if not self.indices or not all(0 <= index < n_features for index in self.indices):
            raise ModelError(f"indices must list positions under {n_features}; got {self.indices}.")

    def call(self, inputs: Any) -> Any:
        return ops.take(inputs, self.indices, axis=-1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:-1], len(self.indices)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "indices": list(self.indices)}
