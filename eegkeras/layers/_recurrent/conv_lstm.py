"""An LSTM whose state is a stack of maps along time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register


@register
class ConvLSTMCell(VersionedLayer):
    """The cell of `keras.layers.ConvLSTM1D(padding="same")`, with one convolution for its eight.

    From "Convolutional LSTM Network: A Machine Learning Approach for Precipitation Nowcasting".

    Args:
        filters: Maps in the state.
        kernel_size: A filter's length.
        length: Of a map.

    Shapes:
        A step is `(batch, length, maps)`. Outputs and states are `(batch, length * filters)`.

    Examples:
        >>> import keras
        >>> keras.layers.RNN(ConvLSTMCell(32, 8, length=32))(keras.Input((3, 32, 16))).shape
        (None, 1024)
    """

    def __init__(self, filters: int, kernel_size: int, *, length: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filters, self.kernel_size, self.length = filters, kernel_size, length
        for name in ("filters", "kernel_size", "length"):
            check_count(name, getattr(self, name), ModelError)
        self.output_size = length * filters
        self.state_size = [self.output_size] * 2

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) != 3 or input_shape[1] != self.length:
            raise ModelError(
                f"This ConvLSTMCell takes steps of ({self.length}, maps); got "
                f"{tuple(input_shape[1:])}. Set length to that of the maps."
            )
        self.kernel = self.add_weight(
            name="kernel",
            shape=(self.kernel_size, input_shape[2] + self.filters, 4 * self.filters),
            initializer="glorot_uniform",
        )
        self.bias = self.add_weight(
            name="bias", shape=(4 * self.filters,), initializer=open_forget_gate
        )

    def call(self, inputs: Any, states: Sequence[Any]) -> tuple[Any, list[Any]]:
        output, memory = (ops.reshape(part, (-1, self.length, self.filters)) for part in states)
        joined = ops.concatenate([inputs, output], axis=-1)
        gates = ops.conv(joined, self.kernel, padding="same", data_format="channels_last")
        admit, keep, candidate, emit = ops.split(gates + self.bias, 4, axis=-1)
        memory = ops.sigmoid(keep) * memory + ops.sigmoid(admit) * ops.tanh(candidate)
        output = ops.sigmoid(emit) * ops.tanh(memory)
        states = [ops.reshape(part, (-1, self.output_size)) for part in (output, memory)]
        return states[0], states

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("filters", "kernel_size", "length")}
        return {**super().get_config(), **own}


def open_forget_gate(shape: Sequence[int], dtype: Any = None) -> Any:
    """The first bias of an LSTM's four gates: 1 for the second, so that it remembers."""
    return ops.convert_to_tensor(np.repeat([0.0, 1.0, 0.0, 0.0], shape[0] // 4), dtype)
