"""Initialisers that several layers share."""

import keras


def glorot(fan_in: int, fan_out: int) -> keras.initializers.Initializer:
    """Glorot's uniform initialiser, for a weight whose shape doesn't show its fans."""
    limit = (6 / (fan_in + fan_out)) ** 0.5
    return keras.initializers.RandomUniform(-limit, limit)
