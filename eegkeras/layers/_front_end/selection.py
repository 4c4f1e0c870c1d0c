"""Keeping some of a layer's inputs."""

from collections.abc import Sequence
from typing import Any

from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, register


@register
class SelectFeatures(FrontEnd):
    """Keep these features, in this order. A pruned model has one.

    Args:
        indices: Their positions.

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
        if not self.indices or not 0 <= min(self.indices) <= max(self.indices) < input_shape[-1]:
            raise ModelError(
                f"indices must list positions under {input_shape[-1]}; got {self.indices}."
            )

    def call(self, inputs: Any) -> Any:
        return ops.take(inputs, self.indices, axis=-1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:-1], len(self.indices)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "indices": list(self.indices)}
