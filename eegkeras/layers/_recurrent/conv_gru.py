"""The convolutional gated recurrent cell that controls a stacked DNC."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._convolution.fourier_2d import RepeatedConv2D


@register
class ConvGRUCell(VersionedLayer):
    """A recurrent cell whose state is a stack of maps. It is not the textbook GRU.

    From Ming et al. (2018), "EEG data analysis with stacked differentiable neural computers",
    equations 7 to 11:

        χ = concat(input, h)
        z = σ(conv(χ, W_z));  r = σ(conv(χ, W_r) + 1);  c = tanh(conv(χ, W_i))
        h = h·r + c·z

    In a `DNCCell`, the input includes what was last read from memory, the M of equation 7.
    `kernel` holds `W_z`, `W_r` and `W_i` side by side. There is no bias.

    Args:
        filters: Maps in the state.
        kernel_size: The side of a square filter, in pixels.
        map_size: The side of a map, or `(height, width)`. `keras.layers.RNN` asks for the size
            of the state before it sees an input.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: A size is not a whole number above 0, or `map_size` has other than two sides.
            When the cell is built: a step doesn't fit `map_size`.

    Shapes:
        A step is `(batch, height, width, maps)`, or that flattened. `keras.layers.RNN` wants
        flat outputs and states, so they are `(batch, height * width * filters)`; reshape them to
        `output_map_shape`.

    Examples:
        >>> import keras
        >>> cell = ConvGRUCell(12, 5, map_size=32)
        >>> last = keras.layers.RNN(cell)(keras.Input((7, 32, 32, 3)))
        >>> keras.layers.Reshape(cell.output_map_shape)(last).shape
        (None, 32, 32, 12)
    """

    def __init__(
        self, filters: int, kernel_size: int, *, map_size: int | Sequence[int], **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        sides = tuple(map_size) if isinstance(map_size, Sequence) else (map_size, map_size)
        if len(sides) != 2:
            raise ModelError(f"map_size must be a side or (height, width); got {map_size!r}.")
        check_count("filters", filters, ModelError)
        check_count("kernel_size", kernel_size, ModelError)
        for side in sides:
            check_count("map_size", side, ModelError)
        self.filters = int(filters)
        self.kernel_size = int(kernel_size)
        height, width = sides
        self.map_size = (int(height), int(width))
        self.output_map_shape = (*self.map_size, self.filters)
        self.output_size = math.prod(self.output_map_shape)
        self.state_size = self.output_size
        self._convolution = RepeatedConv2D(self.map_size)

    def input_map_shape(self, input_shape: Sequence[Any]) -> tuple[int, ...]:
        """Find the shape of a step as maps, whether it comes as maps or flattened.

        Args:
            input_shape: The shape of a batch of steps: `(batch, height, width, maps)` or
                `(batch, height * width * maps)`.

        Returns:
            The tuple `(height, width, maps)`.

        Raises:
            ModelError: The shape doesn't fit `map_size`.
        """
        step = tuple(input_shape[1:])
        pixels = math.prod(self.map_size)
        if None not in step:
            if len(step) == 3 and step[:2] == self.map_size:
                return step
            if len(step) == 1 and step[0] % pixels == 0:
                return *self.map_size, step[0] // pixels
        raise ModelError(
            f"This ConvGRUCell takes steps of {(*self.map_size, 'maps')}, or those flattened; got "
            f"{step}. Set map_size to the size of the images."
        )

    def build(self, input_shape: tuple[int, ...]) -> None:
        _, _, maps = self.input_map_shape(input_shape)
        self.kernel = self.add_weight(
            name="kernel",
            shape=(self.kernel_size, self.kernel_size, maps + self.filters, 3 * self.filters),
            initializer="glorot_uniform",
        )

    def call(self, inputs: Any, states: Any) -> tuple[Any, list[Any]]:
        previous = states[0] if isinstance(states, Sequence) else states
        previous = ops.reshape(previous, (-1, *self.output_map_shape))
        images = ops.reshape(inputs, (-1, *self.input_map_shape(inputs.shape)))
        joined = ops.concatenate([images, previous], axis=-1)
        gates = self._convolution(joined, self.kernel)
        # z, r and c of the equations, before their activations: (batch, height, width, filters)
        input_gate, keep_gate, candidate = ops.split(gates, 3, axis=-1)
        kept = previous * ops.sigmoid(keep_gate + 1.0)
        state = kept + ops.tanh(candidate) * ops.sigmoid(input_gate)
        state = ops.reshape(state, (-1, self.state_size))
        return state, [state]

    def _spectra_kept(self) -> AbstractContextManager[None]:
        """Within this block, all steps share one Fourier transform of the kernel."""
        return self._convolution.with_spectrum(self.kernel)

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "filters": self.filters,
            "kernel_size": self.kernel_size,
            "map_size": list(self.map_size),
        }
