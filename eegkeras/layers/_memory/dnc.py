"""The differentiable neural computer, as a recurrent cell."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import keras
from keras import ops, tree

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._memory.addressing import (
    MemoryState,
    access,
    focused_numbers,
    parse_interface,
)
from eegkeras.layers._memory.dnc_interface import MapInterface, VectorInterface
from eegkeras.layers._recurrent.conv_gru import ConvGRUCell


def _check_controller(controller: object) -> None:
    has_state = isinstance(controller, keras.Layer) and hasattr(controller, "state_size")
    if not has_state or isinstance(controller, keras.layers.RNN):
        raise ModelError(
            "A DNC's controller is a cell, such as keras.layers.LSTMCell(64) or a "
            f"ConvGRUCell; got {type(controller).__name__}."
        )


@register
class DNCCell(VersionedLayer):
    """A recurrent controller with an external memory, one write head and any number of read heads.

    From Graves et al. (2016), "Hybrid computing using a neural network with dynamic external
    memory". The output is the controller's output h and the words r just read, side by side, so a
    `Dense` layer after it gives their `y = W_y h + W_r r`.

    With a `ConvGRUCell`, as in Ming et al. (2018), "EEG data analysis with stacked differentiable
    neural computers", a word is a flattened map. Each read head then adds one map to the input and
    to the output.

    The memory is float32 under any precision policy; the controller follows its own.

    Args:
        controller: A `ConvGRUCell`, or a plain cell such as `keras.layers.LSTMCell`.
        slots: Words in the memory.
        word_size: Numbers in a word. With a `ConvGRUCell` it is by default the pixels of one map.
            Any other size must be a square number, and maps are resized to it and back.
        read_heads: Words read at each step.
        focused: Start training with heads that write to one free slot and read sharply. From
            the usual start, every step writes a little to all slots. They then hold much the same
            word, and on short sequences no gradient tells a read head to prefer one.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Attributes:
        output_map_shape: With a `ConvGRUCell`, what to reshape an output to:
            `(height, width, filters + read_heads)`. Otherwise None.

    Raises:
        ModelError: `controller` is no recurrent cell, a size is not a whole number above 0, or
            `word_size` is missing for a plain cell or is not a square for a `ConvGRUCell`.

    Shapes:
        A step is what the controller takes, and an output is `(batch, output_size)`. The states
        are the controller's and then the memory's, all flat; `memory_state` names the latter.

    Examples:
        >>> cell = DNCCell(keras.layers.LSTMCell(64), slots=16, word_size=8, read_heads=2)
        >>> keras.layers.RNN(cell, return_sequences=True)(keras.Input((20, 5))).shape
        (None, 20, 80)
    """

    def __init__(
        self,
        controller: keras.layers.Layer,
        *,
        slots: int,
        word_size: int | None = None,
        read_heads: int = 1,
        focused: bool = False,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        _check_controller(controller)
        convolutional = isinstance(controller, ConvGRUCell)
        if convolutional and word_size is None:
            word_size = math.prod(controller.map_size)
        check_count("slots", slots, ModelError)
        check_count("word_size", word_size, ModelError)
        check_count("read_heads", read_heads, ModelError)
        assert word_size is not None
        self.controller = controller
        self.slots = int(slots)
        self.word_size = int(word_size)
        self.read_heads = int(read_heads)
        self.focused = focused

        self.output_map_shape = None
        if convolutional:
            self.interface = MapInterface(
                controller,
                self.word_size,
                self.read_heads,
                name="interface",
                dtype=controller.dtype_policy,
            )
            maps = controller.filters + self.read_heads
            self.output_map_shape = (*controller.map_size, maps)
        else:
            self.interface = VectorInterface(
                self.word_size, self.read_heads, name="interface", dtype=controller.dtype_policy
            )

        controller_sizes = tree.flatten(controller.state_size)
        memory_sizes = [math.prod(shape) for shape in self._memory_shapes()]
        # In Keras, a cell that has no `output_size` gives its first state as its output.
        controller_output_size = getattr(controller, "output_size", None) or controller_sizes[0]
        self.output_size = controller_output_size + self.interface.read_size
        self.state_size = [*controller_sizes, *memory_sizes]

    def _memory_shapes(self) -> MemoryState:
        """The shape of each part of the memory's state, without the batch."""
        return MemoryState(
            memory=(self.slots, self.word_size),
            usage=(self.slots,),
            link=(self.slots, self.slots),
            precedence=(self.slots,),
            write_weights=(self.slots,),
            read_weights=(self.read_heads, self.slots),
            reads=(self.read_heads, self.word_size),
        )

    def memory_state(self, states: Sequence[Any]) -> MemoryState:
        """Pick the memory's part out of the cell's flat states, named and reshaped.

        Args:
            states: The list of states that the cell, or a `keras.layers.RNN` of it, returned.

        Returns:
            A named tuple of tensors. `memory` is `(batch, slots, word_size)`, and `link` is
            `(batch, slots, slots)`. `usage`, `precedence` and `write_weights` are `(batch, slots)`.
            `read_weights` is `(batch, read_heads, slots)`, and `reads` is
            `(batch, read_heads, word_size)`.
        """
        shapes = self._memory_shapes()
        flat_parts = states[-len(shapes) :]
        parts = [
            ops.reshape(part, (-1, *shape)) for part, shape in zip(flat_parts, shapes, strict=True)
        ]
        return MemoryState(*parts)

    def build(self, input_shape: tuple[int, ...]) -> None:
        joined_shape = self.interface.joined_shape(tuple(input_shape))
        if not self.controller.built:
            self.controller.build(joined_shape)
        controller_output_size = self.output_size - self.interface.read_size
        self.interface.build((input_shape[0], controller_output_size))
        if self.focused:
            self.interface.numbers.bias.assign(focused_numbers(self.read_heads))

    def call(
        self, inputs: Any, states: Sequence[Any], training: bool | None = None
    ) -> tuple[Any, list[Any]]:
        memory = self.memory_state(states)
        controller_states = states[: -len(MemoryState._fields)]

        # The controller sees the input, and the words that were read at the step before.
        joined = self.interface.join(inputs, memory.reads)
        hidden, controller_states = self._step_controller(joined, controller_states, training)

        # Its output says what to write and read. It may be in half precision; the memory is not.
        words, numbers = self.interface(hidden)
        words = ops.cast(words, self.compute_dtype)
        numbers = ops.cast(numbers, self.compute_dtype)
        memory = self._access(memory, words, numbers)

        output = self.interface.join(ops.cast(hidden, self.compute_dtype), memory.reads)
        flat_states = [
            ops.reshape(ops.cast(state, self.compute_dtype), (-1, size))
            for state, size in zip([*controller_states, *memory], self.state_size, strict=True)
        ]
        return ops.reshape(output, (-1, self.output_size)), flat_states

    def _step_controller(
        self, inputs: Any, states: Sequence[Any], training: bool | None
    ) -> tuple[Any, list[Any]]:
        """Run the controller for one step. Returns its output and a flat list of its states."""
        controller = self.controller
        if tree.is_nested(controller.state_size):
            states = tree.pack_sequence_as(controller.state_size, list(states))
        output, states = controller(inputs, list(states), training=training)
        # Keras's cells keep a dropout mask until the RNN clears it, and it can't see these cells.
        for cell in getattr(controller, "cells", [controller]):
            if hasattr(cell, "reset_dropout_mask"):
                cell.reset_dropout_mask()
                cell.reset_recurrent_dropout_mask()
        return output, tree.flatten(states)

    def _access(self, state: MemoryState, words: Any, numbers: Any) -> MemoryState:
        """Write and read the memory. The copy benchmark overrides this to blank the reads."""
        return access(state, parse_interface(words, numbers))

    @contextlib.contextmanager
    def _spectra_kept(self) -> Iterator[None]:
        """Within this block, all steps share one Fourier transform of each convolution's kernel.

        The controller must be a `ConvGRUCell`.
        """
        interface = self.interface
        of_words = interface.convolution.with_spectrum(interface.words.kernel)
        with self.controller._spectra_kept(), of_words:
            yield

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "controller": keras.saving.serialize_keras_object(self.controller),
            "slots": self.slots,
            "word_size": self.word_size,
            "read_heads": self.read_heads,
            "focused": self.focused,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "DNCCell":
        controller = keras.saving.deserialize_keras_object(config["controller"])
        return super().from_config({**config, "controller": controller})
