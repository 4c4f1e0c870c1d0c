"""The base classes, the registration and the shape check that all layers share."""

from typing import Any

import keras

from eegkeras._storage import check_format
from eegkeras.errors import ModelError

_FORMAT_VERSION = 1

register = keras.saving.register_keras_serializable(package="eegkeras")


class VersionedLayer(keras.layers.Layer):
    """Puts a format version into the config, and so into every `.keras` file."""

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "format_version": _FORMAT_VERSION}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        config = dict(config)
        stored_version = config.pop("format_version", 1)
        check_format(stored_version, _FORMAT_VERSION, f"The {cls.__name__} layer")
        return super().from_config(config)


class FrontEnd(VersionedLayer):
    """Base of layers that compute a fixed function of each example, such as band power.

    Such a layer has no trainable weights and acts alike in training and inference. Where a model
    opens with a chain of them, `train` and `evaluate` run that chain once and not once an epoch.
    """


def check_signal_shape(layer: keras.layers.Layer, shape: tuple[int | None, ...]) -> None:
    """Raise a `ModelError` unless `shape` is `(batch, channels, times)` with fixed sizes."""
    if len(shape) != 3 or None in shape[1:]:
        raise ModelError(
            f"{type(layer).__name__} takes (batch, channels, times), with a fixed number of "
            f"channels and times; got {shape}."
        )
