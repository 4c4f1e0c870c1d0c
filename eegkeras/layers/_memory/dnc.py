"""The differentiable neural computer, as a recurrent cell."""

import math
from collections.abc import Sequence
from typing import Any

import keras
from keras import ops, tree

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._memory.addressing import MemoryState, access, parse_interface
from eegkeras.layers._memory.dnc_interface import MapInterface, VectorInterface
from eegkeras.layers._recurrent.conv_gru import ConvGRUCell


@register
class DNCCell(VersionedLayer):
    """A recurrent controller with an external memory, one write head and any number of read heads.

    From "Hybrid computing using a neural network with dynamic external memory". The output is
    the controller's output h and the words r just read, side by side, so a `Dense` layer after
    it gives the paper's `y = W_y h + W_r r`.

    With a `ConvGRUCell`, as in "EEG data analysis with stacked differentiable neural computers",
    a word is a flattened map. Each read head then adds one map to the input and to the output.

    The memory is float32 under any precision policy; the controller follows its own.

    Args:
        controller: A `ConvGRUCell`, or a plain cell such as `keras.layers.LSTMCell`.
        slots: Words in the memory.
        word_size: Numbers in a word. With a `ConvGRUCell` it is by default one map; any other
            must be a square, and maps are resized to it and back.
        read_heads: Words read at each step.

    Attributes:
        output_map_shape: With a `ConvGRUCell`, what to reshape an output to:
            `(height, width, filters + read_heads)`. Otherwise None.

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
        **kwargs: Any,
    ) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        is_cell = isinstance(controller, keras.Layer) and hasattr(controller, "state_size")
        if not is_cell or isinstance(controller, keras.layers.RNN):
            raise ModelError(
                "A DNC's controller is a cell, such as keras.layers.LSTMCell(64) or a "
                f"ConvGRUCell; got {type(controller).__name__}."
            )
        convolutional = isinstance(controller, ConvGRUCell)
        if convolutional and word_size is None:
            word_size = math.prod(controller.map_size)
        check_count("slots", slots, ModelError)
        check_count("word_size", word_size, ModelError)
        check_count("read_heads", read_heads, ModelError)
        assert word_size
        self.controller = controller
        self.slots, self.word_size, self.read_heads = int(slots), int(word_size), int(read_heads)

        sizes = self.word_size, self.read_heads
        options = {"name": "interface", "dtype": controller.dtype_policy}
        self.output_map_shape = None
        if convolutional:
            self.interface = MapInterface(controller, *sizes, **options)
            self.output_map_shape = (*controller.map_size, controller.filters + self.read_heads)
        else:
            self.interface = VectorInterface(*sizes, **options)
        own_states = tree.flatten(controller.state_size)
        own_output = getattr(controller, "output_size", None) or own_states[0]
        self.output_size = own_output + self.interface.read_size
        self.state_size = [*own_states, *map(math.prod, self._memory_shapes())]

    def _memory_shapes(self) -> MemoryState:
        slots, word, heads = self.slots, self.word_size, self.read_heads
        return MemoryState(
            memory=(slots, word),
            usage=(slots,),
            link=(slots, slots),
            precedence=(slots,),
            write_weights=(slots,),
            read_weights=(heads, slots),
            reads=(heads, word),
        )

    def memory_state(self, states: Sequence[Any]) -> MemoryState:
        """The memory's part of the cell's flat states, by name and in shape."""
        shapes = self._memory_shapes()
        parts = zip(states[-len(shapes) :], shapes, strict=True)
        return MemoryState(*(ops.reshape(part, (-1, *shape)) for part, shape in parts))

    def build(self, input_shape: tuple[int, ...]) -> None:
        joined_shape = self.interface.joined_shape(tuple(input_shape))
        if not self.controller.built:
            self.controller.build(joined_shape)
        self.interface.build((input_shape[0], self.output_size - self.interface.read_size))

    def call(
        self, inputs: Any, states: Sequence[Any], training: bool | None = None
    ) -> tuple[Any, list[Any]]:
        before = self.memory_state(states)
        joined = self.interface.join(inputs, before.reads)
        output, own_states = self._control(joined, states[: -len(before)], training)
        words, numbers = (ops.cast(part, self.compute_dtype) for part in self.interface(output))
        after = self._access(before, words, numbers)
        output = self.interface.join(ops.cast(output, self.compute_dtype), after.reads)
        states = [
            ops.reshape(ops.cast(state, self.compute_dtype), (-1, size))
            for state, size in zip([*own_states, *after], self.state_size, strict=True)
        ]
        return ops.reshape(output, (-1, self.output_size)), states

    def _control(
        self, inputs: Any, states: Sequence[Any], training: bool | None
    ) -> tuple[Any, list[Any]]:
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
        return access(state, parse_interface(words, numbers))

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("slots", "word_size", "read_heads")}
        controller = keras.saving.serialize_keras_object(self.controller)
        return {**super().get_config(), "controller": controller, **own}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "DNCCell":
        controller = keras.saving.deserialize_keras_object(config["controller"])
        return super().from_config({**config, "controller": controller})
