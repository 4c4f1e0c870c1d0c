"""Keeping a layer in a model whose output doesn't depend on it."""

from typing import Any

import keras

from eegkeras.layers._base import VersionedLayer, register


@register
class SideBranch(VersionedLayer):
    """Pass the input on unchanged, and hold a layer that takes the same input.

    A stage of training may need a head that prediction doesn't. Held here, it is saved with the
    model and can be looked at later, but never runs with it.

    Args:
        branch: The layer to hold.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Shapes:
        Any, unchanged.

    Examples:
        >>> layer = SideBranch(keras.layers.Dense(2))
        >>> layer(keras.Input((5,))).shape, layer.branch.kernel.shape
        ((None, 5), TensorShape([5, 2]))
    """

    def __init__(self, branch: keras.layers.Layer | dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if isinstance(branch, dict):  # as `get_config` stored it
            branch = keras.saving.deserialize_keras_object(branch)
        self.branch: Any = branch

    def build(self, input_shape: tuple[int, ...]) -> None:
        if not self.branch.built:
            self.branch.build(input_shape)

    def call(self, inputs: Any) -> Any:
        return inputs

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "branch": keras.saving.serialize_keras_object(self.branch)}
