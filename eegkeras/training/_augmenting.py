"""Augmentation by name, applied to batches on their way to a model."""

from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError

_SHIFT_SECONDS = 0.016  # evoked responses vary by this much, so they stay recognisable
_SEED_STEP = 7919  # gives each augmentation a seed of its own
_BATCHES_AHEAD = 2


def _time_shift(spec: Spec, seed: int) -> layers.RandomTimeShift:
    largest_shift = max(1, round(_SHIFT_SECONDS * spec.sfreq))
    return layers.RandomTimeShift(largest_shift, seed=seed)


# By the name of an augmentation, a function from a Spec and a seed to its layer.
_LAYERS: dict[str, Callable[[Spec, int], Any]] = {
    "shift": _time_shift,
    "noise": lambda spec, seed: layers.RandomNoise(seed=seed),
    "channel-dropout": lambda spec, seed: layers.RandomChannelDropout(seed=seed),
    "mask": lambda spec, seed: layers.RandomTimeMask(seed=seed),
    "mixup": lambda spec, seed: layers.Mixup(seed=seed),
}


def augmented(
    batches: tf.data.Dataset,
    names: Sequence[str],
    spec: Spec,
    *,
    seed: int,
    front_end: Callable[[Any], Any] | None,
) -> tf.data.Dataset:
    """The batches after each named augmentation in turn, and then after `front_end`, if any."""
    if spec.kind != "signal":
        raise ModelError("--augment changes a signal, and this data is band powers. Leave it out.")
    augmentations = [
        _LAYERS[name](spec, seed + _SEED_STEP * number)
        for number, name in enumerate(names, start=1)
    ]
    for augmentation in augmentations:
        augmentation.build((None, *spec.shape))

    def augment(eeg: Any, *labels: Any) -> Any:
        for augmentation in augmentations:
            eeg = tf.cast(augmentation(eeg, training=True), tf.float32)
        if front_end is not None:
            eeg = front_end(eeg)
        return (eeg, *labels)

    return batches.map(tf.autograph.experimental.do_not_convert(augment)).prefetch(_BATCHES_AHEAD)
