"""The EEGNets of `auto`."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.datasets._internal import Fold
from eegkeras.models._auto.budget import Budget
from eegkeras.models._classical import as_layers
from eegkeras.models._core.entry import AssemblyContext, Entry
from eegkeras.models._core.parts import eeg_input, is_regression
from eegkeras.models._standard import eegnet

# The signal is decimated to about the rate that EEGNet was made for: more costs much, adds little.
_NETWORK_HZ = 125
_POOL_SIZES = (4, 2)
_PEAK_LEARNING_RATE = 3e-3

# The length of training, unless the user gives `epochs`.
_PASSES_OVER_THE_DATA = 30
_FEWEST_STEPS = 400
_STEPS_AN_EPOCH = 64
_MOST_VALUES_IN_AN_EPOCH = 2**25

_SECONDS_TO_START = 5  # compiling a network can't be interrupted


def can_take(spec: Spec) -> bool:
    return spec.kind == "signal" and spec.n_times >= _decimation(spec) * math.prod(_POOL_SIZES)


def _decimation(spec: Spec) -> int:
    return max(1, round(spec.sfreq // _NETWORK_HZ))


def _decimating_eegnet(spec: Spec) -> keras.Model:
    eeg = eeg_input(spec)
    factor = _decimation(spec)
    x = eeg
    if factor > 1:
        x = layers.TemporalPooling(factor, name="thinning")(x)
    decimated = dataclasses.replace(spec, sfreq=spec.sfreq / factor, n_times=spec.n_times // factor)
    template = eegnet.EEGNet(decimated, pool_sizes=_POOL_SIZES, dropout=0.5)
    for layer in template.layers[1:]:  # a chain, after its input
        x = type(layer).from_config(layer.get_config())(x)
    return keras.Model(eeg, x, name="eegnet")


@functools.cache
def _scheduled_eegnet(steps: int) -> Entry:
    """Return the network's entry, with a rate that warms up and then decays over these steps."""
    warm_up = steps // 10
    schedule = keras.optimizers.schedules.CosineDecay(
        initial_learning_rate=_PEAK_LEARNING_RATE / 10,
        decay_steps=steps - warm_up,
        warmup_target=_PEAK_LEARNING_RATE,
        warmup_steps=warm_up,
    )
    return dataclasses.replace(
        eegnet.ENTRY,
        build=_decimating_eegnet,
        min_times=lambda spec: 1,
        learning_rate=lambda options: schedule,
    )


class _StopsInTime(keras.callbacks.Callback):
    """Ends training when the budget is spent."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self._budget = budget
        self.cut_short = False

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if not self._budget.allows(0):
            self.cut_short = epoch + 1 < self.params["epochs"]
            self.model.stop_training = True


def one_by_one(
    context: AssemblyContext, folds: Sequence[Fold], budget: Budget
) -> Iterator[tuple[keras.Model, np.ndarray]]:
    """Train a network for each fold, for as long as the caller asks and the budget lasts.

    No best epoch is chosen, so the networks' out-of-fold outputs overestimate their skill no more
    than those of the linear members do.

    Yields:
        Each network, and all out-of-fold outputs so far: `(examples, spec.n_outputs)`, else NaN.
    """
    data = context.data
    batch_size = context.batch_size or eegnet.ENTRY.batch_size
    examples = len(folds[0].train)
    steps = _total_steps(examples, batch_size, context.epochs)
    passes = 1 if context.epochs else _passes_in_an_epoch(examples, batch_size, data.spec)

    out_of_fold = np.full((len(data), data.spec.n_outputs), np.nan)
    for number, fold in enumerate(folds):
        if not budget.allows(_SECONDS_TO_START):
            return
        rows = np.tile(fold.train, passes)
        steps_an_epoch = max(1, len(rows) // batch_size)
        timekeeper = _StopsInTime(budget)
        network, predict = context.train_network(
            _scheduled_eegnet(steps),
            options={},
            train=data[rows],
            validation=None,
            number=number,
            count=len(folds),
            callbacks=[timekeeper],
            epochs=context.epochs or math.ceil(steps / steps_an_epoch),
            augment=("shift", "mixup"),
            balanced=True,  # like the other members; class frequencies enter once, in the head
        )
        if timekeeper.cut_short:
            return
        out_of_fold[fold.test] = predict(data[fold.test])
        yield network, out_of_fold


def _total_steps(examples: int, batch_size: int, epochs: int | None) -> int:
    steps_a_pass = max(1, examples // batch_size)
    if epochs:
        steps = steps_a_pass * epochs
    else:
        steps = max(steps_a_pass * _PASSES_OVER_THE_DATA, _FEWEST_STEPS)
    # Rounded to a power of √2, so that an evaluation's folds share one compiled network.
    exponent = round(2 * math.log2(steps)) / 2
    return max(2, round(2**exponent))


def _passes_in_an_epoch(examples: int, batch_size: int, spec: Spec) -> int:
    """Starting an epoch costs as much as many small steps, so small data is repeated within one."""
    wanted = _STEPS_AN_EPOCH * batch_size // examples
    most = _MOST_VALUES_IN_AN_EPOCH // (examples * math.prod(spec.shape))
    return max(1, min(most, wanted))


def as_scores(outputs: np.ndarray, y: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return outputs as members' scores: z-scores, or centred logits of the `present` classes."""
    if is_regression(y):
        return (outputs - y.mean()) / y.std()
    logits = np.log(outputs[:, present] + 1e-30)
    return logits - logits.mean(axis=1, keepdims=True)


def scores_in_graph(
    networks: Sequence[keras.Model], eeg: Any, factor: float, y: np.ndarray
) -> list[Any]:
    """Copy the networks into the ensemble's graph. Returns scores that share `factor` equally."""
    factor_of_each = factor / len(networks)
    scores = []
    for number, network in enumerate(networks, 1):
        name = f"eegnet_{number}"
        features = _copied_features(network, eeg, name)
        kernel, bias = _head_for_scores(network, y)
        scores.append(
            as_layers.linear(
                features, factor_of_each * kernel, factor_of_each * bias, f"{name}_scores"
            )
        )
    return scores


def _copied_features(network: keras.Model, eeg: Any, prefix: str) -> Any:
    """Apply renamed copies of the layers between the network's input and its head."""
    head_index = network.layers.index(network.get_layer("head"))
    x = eeg
    for layer in network.layers[1:head_index]:
        copy = type(layer).from_config(layer.get_config() | {"name": f"{prefix}_{layer.name}"})
        x = as_layers.with_weights(copy, x, *layer.get_weights())
    return x


def _head_for_scores(network: keras.Model, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the head's kernel and bias, changed to give scores on the scale of `as_scores`."""
    kernel, bias = network.get_layer("head").get_weights()
    if is_regression(y):
        mean, std = network.get_layer("prediction").get_weights()
        return kernel * std / y.std(), (bias * std + mean - y.mean()) / y.std()
    present = np.unique(y)
    return kernel[:, present], bias[present]
