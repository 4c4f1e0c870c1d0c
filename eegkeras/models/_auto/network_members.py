"""The EEGNets of `auto`."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.datasets._splits import Fold
from eegkeras.models._classical import as_layers
from eegkeras.models._core.entry import AssemblyContext, Entry
from eegkeras.models._core.parts import eeg_input
from eegkeras.models._standard import eegnet

_MOST_VALUES_IN_AN_EPOCH = 2**25
_NETWORK_HZ, _POOL_SIZES = 125, (4, 2)
_PEAK_RATE, _EPOCHS, _FEWEST_STEPS, _STEPS_AN_EPOCH = 3e-3, 30, 400, 64


def can_take(spec: Spec) -> bool:
    return spec.kind == "signal" and spec.n_times >= _thinning(spec) * math.prod(_POOL_SIZES)


def _thinning(spec: Spec) -> int:
    return max(1, round(spec.sfreq // _NETWORK_HZ))


def _network(spec: Spec) -> keras.Model:
    """At about the rate that EEGNet was made for: a higher one costs much and adds little."""
    factor, x = _thinning(spec), (eeg := eeg_input(spec))
    slower = dataclasses.replace(spec, sfreq=spec.sfreq / factor, n_times=spec.n_times // factor)
    first = [layers.TemporalPooling(factor, name="thinning")] * (factor > 1)
    for layer in (*first, *eegnet.EEGNet(slower, pool_sizes=_POOL_SIZES, dropout=0.5).layers[1:]):
        x = type(layer).from_config(layer.get_config())(x)
    return keras.Model(eeg, x, name="eegnet")


@functools.cache
def _scheduled_eegnet(steps: int) -> Entry:
    warm_up = steps // 10
    rate = keras.optimizers.schedules.CosineDecay(
        _PEAK_RATE / 10, steps - warm_up, warmup_target=_PEAK_RATE, warmup_steps=warm_up
    )
    return dataclasses.replace(
        eegnet.ENTRY, build=_network, min_times=lambda spec: 1, learning_rate=lambda _: rate
    )


def train(context: AssemblyContext, folds: Sequence[Fold]) -> tuple[list[keras.Model], np.ndarray]:
    """One for each fold, and their outputs for the examples that they didn't see.

    No epoch is chosen, so those outputs flatter them no more than the linear members' do.
    """
    data, networks = context.data, []
    outputs = np.full((len(data), data.spec.n_outputs), np.nan)
    count, size = len(folds[0].train), context.batch_size or eegnet.ENTRY.batch_size
    steps = max(1, count // size) * (context.epochs or _EPOCHS)
    passes = 1
    if not context.epochs:
        steps = max(steps, _FEWEST_STEPS)
        # Starting an epoch costs as much as many small steps, so one holds several passes.
        room = _MOST_VALUES_IN_AN_EPOCH // (count * math.prod(data.spec.shape))
        passes = max(1, min(room, _STEPS_AN_EPOCH * size // count))
    # In a few sizes only, so that an evaluation's folds share one compiled network.
    steps = max(2, round(2 ** (round(2 * math.log2(steps)) / 2)))
    for number, fold in enumerate(folds):
        network, predict = context.train_network(
            _scheduled_eegnet(steps),
            {},
            data[np.tile(fold.train, passes)],
            None,
            number=number,
            epochs=context.epochs or -(-steps // max(1, passes * len(fold.train) // size)),
            augment=("shift", "mixup"),
            balanced=True,  # like the other members; class frequencies enter once, in the head
        )
        networks.append(network)
        outputs[fold.test] = predict(data[fold.test])
    return networks, outputs


def as_scores(outputs: np.ndarray, y: np.ndarray, present: np.ndarray) -> np.ndarray:
    if y.dtype.kind == "f":
        return (outputs - y.mean()) / y.std()
    logs = np.log(outputs[:, present] + 1e-30)
    return logs - logs.mean(axis=1, keepdims=True)


def scores_in_graph(network: keras.Model, eeg: Any, name: str, factor: float, y: np.ndarray) -> Any:
    """Its chain of layers under names of their own, ending in what `as_scores` gives."""
    x, head = eeg, network.get_layer("head")
    for layer in network.layers[1 : network.layers.index(head)]:
        copy = type(layer).from_config(layer.get_config() | {"name": f"{name}_{layer.name}"})
        x = as_layers.with_weights(copy, x, *layer.get_weights())
    kernel, bias = head.get_weights()
    if y.dtype.kind == "f":
        mean, std = network.get_layer("prediction").get_weights()
        kernel, bias = kernel * std / y.std(), (bias * std + mean - y.mean()) / y.std()
    else:
        kernel, bias = kernel[:, np.unique(y)], bias[np.unique(y)]
    return as_layers.linear(x, factor * kernel, factor * bias, f"{name}_scores")
