"""The cell of the recurrent residual network."""

import math
from collections.abc import Sequence
from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._convolution.banded import same_padding
from eegkeras.layers._convolution.fourier import full_conv

_SHORTEST_FOURIER_KERNEL = 11  # below this, the direct sum is no more work


@register
class RecurrentResidualCell(VersionedLayer):
    """A recurrent cell that adds its state to its input, and convolves along time only.

    From Ming (n.d.), section 3.2, "Recurrent Residual Network", equations 3.2 and 3.3. Here X is
    the input, S the state and O the output:

        S = relu(conv(concat(X, S), W) + b);  O = S + X

    Args:
        kernel_size: A filter's length in samples.
        step_shape: `(channels, times, maps)` of a step. `keras.layers.RNN` asks for the size of
            the state before it sees an input.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `kernel_size` is not a whole number above 0, or `step_shape` is not three such
            numbers. When the cell is built: a step doesn't fit `step_shape`.

    Shapes:
        A step is `(batch, *step_shape)`, or that flattened. Outputs and states are flat.

    Examples:
        >>> import keras
        >>> cell = RecurrentResidualCell(21, step_shape=(30, 250, 8))
        >>> keras.layers.RNN(cell, return_sequences=True)(keras.Input((6, 30, 250, 8))).shape
        (None, 6, 60000)
    """

    def __init__(self, kernel_size: int, *, step_shape: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("kernel_size", kernel_size, ModelError)
        if not isinstance(step_shape, Sequence) or len(step_shape) != 3:
            raise ModelError(f"step_shape must be (channels, times, maps); got {step_shape!r}.")
        for size in step_shape:
            check_count("Each size in step_shape", size, ModelError)
        self.kernel_size = int(kernel_size)
        self.step_shape = tuple(int(size) for size in step_shape)
        self.output_size = math.prod(self.step_shape)
        self.state_size = self.output_size

    def build(self, input_shape: tuple[int, ...]) -> None:
        step = tuple(input_shape[1:])
        flattened = (self.state_size,)
        if step not in (self.step_shape, flattened):
            raise ModelError(
                f"This RecurrentResidualCell takes steps of {self.step_shape}, or those flattened; "
                f"got {step}. Set step_shape, or adjust the maps before it."
            )
        _, _, maps = self.step_shape
        self.kernel = self.add_weight(
            name="kernel", shape=(self.kernel_size, 2 * maps, maps), initializer="glorot_uniform"
        )
        self.bias = self.add_weight(name="bias", shape=(maps,), initializer="zeros")

    def call(self, inputs: Any, states: Any) -> tuple[Any, list[Any]]:
        previous = states[0] if isinstance(states, Sequence) else states
        # Channels join the batch, so the convolution runs along time only.
        _, times, maps = self.step_shape
        input_rows = ops.reshape(inputs, (-1, times, maps))
        state_rows = ops.reshape(previous, (-1, times, maps))
        # (batch * channels, times, 2 * maps)
        joined = ops.concatenate([input_rows, state_rows], axis=-1)
        state = ops.reshape(ops.relu(self._filtered(joined) + self.bias), (-1, self.state_size))
        output = state + ops.reshape(inputs, (-1, self.state_size))
        return output, [state]

    def _filtered(self, rows: Any) -> Any:
        """The `same` convolution of `(rows, times, maps)`."""
        # In half precision, a Fourier transform loses too many digits.
        if self.kernel_size < _SHORTEST_FOURIER_KERNEL or self.compute_dtype != "float32":
            return ops.conv(rows, self.kernel, padding="same", data_format="channels_last")
        before, after = same_padding(self.kernel_size)
        # On a short step, the outer taps only ever meet padding.
        reach = rows.shape[1] - 1
        taps = slice(max(before - reach, 0), before + min(after, reach) + 1)
        padding = [(min(before, reach), min(after, reach)), (0, 0), (0, 0)]
        by_time = ops.pad(ops.transpose(rows, (1, 2, 0)), padding)  # (times, maps, rows)
        filtered = full_conv(by_time, ops.convert_to_tensor(self.kernel)[taps])
        return ops.transpose(filtered, (2, 0, 1))

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "kernel_size": self.kernel_size,
            "step_shape": list(self.step_shape),
        }
