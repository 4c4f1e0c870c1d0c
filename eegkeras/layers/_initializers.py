"""Initialisers that several layers share."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import ops


def glorot(fan_in: int, fan_out: int) -> keras.initializers.Initializer:
    """Glorot's uniform initialiser, for a weight whose shape doesn't show its fans."""
    limit = (6 / (fan_in + fan_out)) ** 0.5
    return keras.initializers.RandomUniform(-limit, limit)


def open_forget_gate(shape: Sequence[int], dtype: Any = None) -> Any:
    """The initial bias of an LSTM: 1 for the forget gate, so that it remembers, and otherwise 0."""
    units = shape[0] // 4
    bias_of_each_gate = [0.0, 1.0, 0.0, 0.0]  # input, forget, candidate, output
    return ops.convert_to_tensor(np.repeat(bias_of_each_gate, units), dtype)
