"""Augmentation by name, applied to batches on their way to a model."""

from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError

_SHIFT_SECONDS = 0.016  # evoked responses vary by this much, so they stay recognisable
_LAYERS: dict[str, Callable[[Spec, int], Any]] = {
    "shift": lambda spec, seed: layers.RandomTimeShift(
        max(1, round(_SHIFT_SECONDS * spec.sfreq)), seed=seed
    ),
    "noise": lambda _, seed: layers.RandomNoise(seed=seed),
    "channel-dropout": lambda _, seed: layers.RandomChannelDropout(seed=seed),
    "mask": lambda _, seed: layers.RandomTimeMask(seed=seed),
    "mixup": lambda _, seed: layers.Mixup(seed=seed),
}


def augmented(
    batches: tf.data.Dataset,
    names: Sequence[str],
    spec: Spec,
    seed: int,
    front_end: Callable[[Any], Any] | None,
) -> tf.data.Dataset:
    if spec.kind != "signal":
        raise ModelError("--augment changes a signal, and this data is band powers. Leave it out.")
    steps = [_LAYERS[name](spec, seed + 7919 * number) for number, name in enumerate(names, 1)]
    for step in steps:
        step.build((None, *spec.shape))

    def change(eeg: Any, *labels: Any) -> Any:
        for step in steps:
            eeg = tf.cast(step(eeg, training=True), tf.float32)
        return front_end(eeg) if front_end else eeg, *labels

    return batches.map(tf.autograph.experimental.do_not_convert(change)).prefetch(2)
