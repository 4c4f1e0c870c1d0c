"""An LSTM whose state is a stack of maps along time."""

from collections.abc import Sequence
from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._initializers import open_forget_gate


@register
class ConvLSTMCell(VersionedLayer):
    """An LSTM cell whose gates are convolutions along time.

    It equals the cell of `keras.layers.ConvLSTM1D(padding="same")`, but computes one convolution
    where that computes eight.

    From Shi et al. (2015), "Convolutional LSTM Network: A Machine Learning Approach for
    Precipitation Nowcasting".

    Args:
        filters: Maps in the state.
        kernel_size: A filter's length in samples.
        length: A map's length in samples. `keras.layers.RNN` asks for the size of the state before
            it sees an input.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0. When the cell is built: a step is not
            `(batch, length, maps)`.

    Shapes:
        A step is `(batch, length, maps)`. Outputs and states are `(batch, length * filters)`.

    Examples:
        >>> import keras
        >>> keras.layers.RNN(ConvLSTMCell(32, 8, length=32))(keras.Input((3, 32, 16))).shape
        (None, 1024)
    """

    def __init__(self, filters: int, kernel_size: int, *, length: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.filters = filters
        self.kernel_size = kernel_size
        self.length = length
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        check_count("length", length, ModelError)
        self.output_size = length * filters
        self.state_size = [self.output_size, self.output_size]  # the output and the memory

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
        output, memory = states
        output = ops.reshape(output, (-1, self.length, self.filters))
        memory = ops.reshape(memory, (-1, self.length, self.filters))
        joined = ops.concatenate([inputs, output], axis=-1)  # (batch, length, maps + filters)
        gates = ops.conv(joined, self.kernel, padding="same", data_format="channels_last")
        input_gate, forget_gate, candidate, output_gate = ops.split(gates + self.bias, 4, axis=-1)
        memory = ops.sigmoid(forget_gate) * memory + ops.sigmoid(input_gate) * ops.tanh(candidate)
        output = ops.sigmoid(output_gate) * ops.tanh(memory)
        output = ops.reshape(output, (-1, self.output_size))
        memory = ops.reshape(memory, (-1, self.output_size))
        return output, [output, memory]

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "length": self.length,
        }
