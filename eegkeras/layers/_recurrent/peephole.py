"""An LSTM cell whose gates see its memory."""

from collections.abc import Sequence
from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._initializers import open_forget_gate


@register
class PeepholeLSTMCell(VersionedLayer):
    """An LSTM cell whose gates also see its memory, through peephole weights.

    From Gao and Wang (2019), "Deep Learning", equations 16.1 to 16.5. Here x is the input, s the
    output, c the memory, and i, f and o are the input, forget and output gates:

        i = σ(U_i x + W_i s + p_i·c + b_i);  f = σ(U_f x + W_f s + p_f·c + b_f)
        c = f·c + i·tanh(U_c x + W_c s + b_c)
        o = σ(U_o x + W_o s + p_o·c + b_o);  s = o·tanh(c)

    `kernel`, `recurrent_kernel` and `bias` hold i, f, c and o side by side, as in
    `keras.layers.LSTMCell`. The rows of `peepholes` are those of i, f and o.

    Args:
        units: The size of the output and of the memory.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `units` is not a whole number above 0.

    Shapes:
        A step is `(batch, features)`, and an output `(batch, units)`.

    Examples:
        >>> import keras
        >>> keras.layers.RNN(PeepholeLSTMCell(50))(keras.Input((100, 61))).shape
        (None, 50)
    """

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("units", units, ModelError)
        self.units = int(units)
        self.output_size = self.units
        self.state_size = [self.units, self.units]  # the output and the memory

    def build(self, input_shape: tuple[int, ...]) -> None:
        gates = 4 * self.units
        self.kernel = self.add_weight(
            name="kernel", shape=(input_shape[-1], gates), initializer="glorot_uniform"
        )
        self.recurrent_kernel = self.add_weight(
            name="recurrent_kernel", shape=(self.units, gates), initializer="orthogonal"
        )
        self.bias = self.add_weight(name="bias", shape=(gates,), initializer=open_forget_gate)
        self.peepholes = self.add_weight(
            name="peepholes", shape=(3, self.units), initializer="zeros"
        )

    def call(self, inputs: Any, states: Sequence[Any]) -> tuple[Any, list[Any]]:
        output, memory = states
        gates = ops.matmul(inputs, self.kernel) + ops.matmul(output, self.recurrent_kernel)
        input_gate, forget_gate, candidate, output_gate = ops.split(gates + self.bias, 4, axis=-1)
        peepholes = ops.convert_to_tensor(self.peepholes)
        input_peephole, forget_peephole, output_peephole = ops.unstack(peepholes)
        admitted = ops.sigmoid(input_gate + input_peephole * memory) * ops.tanh(candidate)
        memory = ops.sigmoid(forget_gate + forget_peephole * memory) * memory + admitted
        output = ops.sigmoid(output_gate + output_peephole * memory) * ops.tanh(memory)
        return output, [output, memory]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "units": self.units}
