"""Dropout that XLA can fuse."""

from typing import Any

import keras
import tensorflow as tf

from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

# The (right shift, multiplier) of each round of MurmurHash3's 32-bit finaliser.
_MURMUR_ROUNDS = ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1))


def _scramble(bits: Any) -> Any:
    """Hash uint32 values, so that each input bit flips each output bit half the time."""
    for shift, factor in _MURMUR_ROUNDS:
        shifted = tf.bitwise.right_shift(bits, tf.constant(shift, tf.uint32))
        bits = tf.bitwise.bitwise_xor(bits, shifted) * tf.constant(factor, tf.uint32)
    return bits


@register
class HashedDropout(VersionedLayer):
    """Dropout whose mask is a hash of each value's position and of the step.

    It acts as `keras.layers.Dropout` does. Under XLA on a CPU, that layer's random numbers take
    about a third of EEGNet's training step; the hash is fused into its neighbours.

    Args:
        rate: The share of values to zero in training. The rest are scaled up to keep the mean.
        seed: Seeds the masks.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `rate` is outside [0, 1).

    Shapes:
        Any, unchanged.

    Examples:
        >>> dropped = HashedDropout(0.5, seed=0)(keras.ops.ones((4, 100)), training=True)
        >>> sorted(set(dropped.numpy().ravel().tolist()))
        [0.0, 2.0]
    """

    def __init__(self, rate: float, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(rate, int | float) or not 0 <= rate < 1:
            raise ModelError(f"A dropout rate must be at least 0 and under 1; got {rate!r}.")
        self.rate = rate
        self.seed = seed
        self.seed_generator = keras.random.SeedGenerator(seed)
        self.supports_masking = True

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        if not training or not self.rate:
            return inputs
        seed_state = tf.cast(self.seed_generator.next(), tf.uint32)  # differs at every step
        step_key = _scramble(_scramble(seed_state[0]) + seed_state[1])
        positions = tf.cast(tf.range(tf.size(inputs)), tf.uint32)
        hashes = tf.reshape(_scramble(_scramble(positions) + step_key), tf.shape(inputs))
        # The hashes are uniform between 0 and 2³².
        keep = hashes >= tf.constant(int(self.rate * 2**32), tf.uint32)
        # The root of 0 or 1 changes nothing, but XLA counts it as costly and so computes the
        # mask only once.
        mask = tf.sqrt(tf.cast(keep, inputs.dtype))
        return inputs * (mask / (1 - self.rate))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "rate": self.rate, "seed": self.seed}
