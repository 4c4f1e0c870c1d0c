"""The adversarial game of the subject adaptation network, as a model that `fit` can train."""

import dataclasses
import math
from typing import Any

import keras
import numpy as np
import scipy.stats
import tensorflow as tf
from keras import ops

from eegkeras._messages import warn
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.layers import Adapter, Critic, Mapper
from eegkeras.layers._internal import TARGET_QUANTILES
from eegkeras.models._adaptation.targets import Target

GENERATOR_RATE = 1e-4
CRITIC_RATE = 1e-3

_LOSSES = ("wasserstein", "gan")
_POOL_SIZE = 2**16  # samples of the target, drawn once; each step picks some of them
_REAL_SAMPLES_A_STEP = 256
_MOST_EXAMPLES_TO_CHECK = 1024  # for the distance from the target after each epoch
_KS_LEVEL = 0.05
_COLLAPSE_BINS = 5
_LEAST_SHARE_OF_A_BIN = 0.25  # of the values that it should hold


def game_optimizer(learning_rate: Any) -> keras.optimizers.Optimizer:
    """Return Adam with the low momentum that both the generator and the critic use."""
    return keras.optimizers.Adam(learning_rate, beta_1=0.5, beta_2=0.9)


class AdversarialTraining(keras.Model):
    """Trains an adapter and a mapper so that the mapped values follow a target distribution.

    `fit` takes the adapter's inputs, and ignores any labels. Calling it gives mapped values.
    `compile` takes the generator's optimizer, and the critic's as `critic_optimizer`.

    Args:
        adapter: The first part of the generator, from an example to its features.
        mapper: The second part of the generator, from the features to one number.
        target: The distribution that the "real" samples come from.
        critic: The network that tells mapped values from real ones; by default `Critic()`.
        loss: `wasserstein`, or the original `gan` loss.
        gradient_penalty: The weight of a penalty on the critic's slope; usually 0 or 10.
        seed: The seed for drawing the target's samples.
        **kwargs: Arguments of `keras.Model`, such as `name`.

    Raises:
        ModelError: `loss` is unknown, or `gradient_penalty` is negative.

    Shapes:
        The adapter's input to `(batch, 1)`.
    """

    def __init__(
        self,
        adapter: Adapter,
        mapper: Mapper,
        target: Target,
        critic: Critic | None = None,
        *,
        loss: str = "wasserstein",
        gradient_penalty: float = 0.0,
        seed: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_game(loss, gradient_penalty)
        self.adapter = adapter
        self.mapper = mapper
        self.critic = critic or Critic()
        self.game = loss  # Keras uses the attribute `loss` itself
        self.gradient_penalty = gradient_penalty
        pool = target.sample(_POOL_SIZE, np.random.default_rng(seed)).astype("float32")
        self._pool = keras.Variable(pool, trainable=False, autocast=False, name="pool")
        self._seeds = keras.random.SeedGenerator(seed)
        self._trackers = [
            keras.metrics.Mean(name="generator_loss"),
            keras.metrics.Mean(name="critic_loss"),
        ]

    def compile(self, optimizer: Any = None, critic_optimizer: Any = None, **kwargs: Any) -> None:
        """Set the optimizers of the generator and of the critic.

        Args:
            optimizer: The generator's optimizer; by default one with a learning rate of 1e-4.
            critic_optimizer: The critic's optimizer; by default one with a learning rate of 1e-3.
            **kwargs: Other arguments of `keras.Model.compile`, such as `jit_compile`.
        """
        super().compile(optimizer or game_optimizer(GENERATOR_RATE), **kwargs)
        self.critic_optimizer = critic_optimizer or game_optimizer(CRITIC_RATE)

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        """The running means that `fit` logs: `generator_loss` and `critic_loss`."""
        return list(self._trackers)

    def build(self, input_shape: tuple[int, ...]) -> None:
        features_shape = self.adapter.compute_output_shape(input_shape)
        mapped_shape: tuple[Any, ...] = (None, 1)
        if not self.adapter.built:
            self.adapter.build(input_shape)
        if not self.mapper.built:
            self.mapper.build(features_shape)
        if not self.critic.built:
            self.critic.build(mapped_shape)
        with tf.init_scope():
            levels = (np.arange(TARGET_QUANTILES) + 0.5) / TARGET_QUANTILES
            self.mapper.target_quantiles.assign(np.quantile(self._pool.numpy(), levels))

    def call(self, inputs: Any) -> Any:
        return ops.cast(self.mapper(self.adapter(inputs)), "float32")

    def train_step(self, data: Any) -> dict[str, Any]:
        inputs, _, _ = keras.utils.unpack_x_y_sample_weight(data)
        with tf.GradientTape() as generator_tape:
            mapped = self(inputs, training=True)  # (batch, 1)

        with tf.GradientTape() as critic_tape:
            critic_loss = self._critic_loss(ops.stop_gradient(mapped))
        descend(self.critic_optimizer, critic_tape, critic_loss, self.critic.trainable_weights)

        # The generator plays against the updated critic, and wants its values taken for real.
        with generator_tape:
            generator_loss = self._loss_of(self._score(mapped, training=True), real=True)
        descend(self.optimizer, generator_tape, generator_loss, self._generator_weights())

        for metric, value in zip(self._trackers, (generator_loss, critic_loss), strict=True):
            metric.update_state(value)
        return {metric.name: metric.result() for metric in self._trackers}

    def _generator_weights(self) -> list[Any]:
        return [*self.adapter.trainable_weights, *self.mapper.trainable_weights]

    def _players(self) -> list[tuple[Any, list[Any]]]:
        """Return each optimizer with the weights that it trains, for checkpoints."""
        return [
            (self.optimizer, self._generator_weights()),
            (self.critic_optimizer, self.critic.trainable_weights),
        ]

    def _score(self, values: Any, training: bool = False) -> Any:
        """Return the critic's scores, which are high for values that it takes for real."""
        scores = self.critic(values, training=training)
        if self.game == "wasserstein":
            return scores / self.critic.gain  # so that a slope of 1 is the Wasserstein bound
        return scores

    def _loss_of(self, scores: Any, *, real: bool) -> Any:
        """Return a loss that is low if the scores say "real", or with `real=False`, "mapped"."""
        wrong_way = -scores if real else scores
        if self.game == "wasserstein":
            return ops.mean(wrong_way)
        return ops.mean(ops.softplus(wrong_way))

    def _critic_loss(self, mapped: Any) -> Any:
        drawn = keras.random.randint((_REAL_SAMPLES_A_STEP, 1), 0, _POOL_SIZE, seed=self._seeds)
        real = ops.take(self._pool, drawn)  # (real samples, 1)
        scores = self._score(ops.concatenate([real, mapped]))
        loss = self._loss_of(scores[:_REAL_SAMPLES_A_STEP], real=True)
        loss += self._loss_of(scores[_REAL_SAMPLES_A_STEP:], real=False)
        if not self.gradient_penalty:
            return loss
        # The random numbers that chose the real samples also pair each with a mapped value.
        partners = ops.take(mapped, drawn[:, 0] % ops.shape(mapped)[0], axis=0)
        return loss + self.gradient_penalty * self._excess_slope(real, partners)

    def _excess_slope(self, real: Any, mapped: Any) -> Any:
        """Return the mean square of the critic's slope beyond ±1, at points between the pairs."""
        between = real + keras.random.uniform(real.shape, seed=self._seeds) * (mapped - real)
        with tf.GradientTape() as tape:
            tape.watch(between)
            scores = self._score(between)
        # One-sided: in one dimension, a slope held at ±1 could never change its sign.
        excess = ops.relu(ops.abs(tape.gradient(scores, between)) - 1)
        return ops.mean(ops.square(excess))


def check_game(loss: object, gradient_penalty: object) -> None:
    if loss not in _LOSSES:
        raise ModelError(f"loss must be {' or '.join(_LOSSES)}; got {loss!r}.")
    if not isinstance(gradient_penalty, int | float) or gradient_penalty < 0:
        raise ModelError(f"gradient_penalty must be 0 or more; got {gradient_penalty!r}.")


def descend(optimizer: Any, tape: tf.GradientTape, loss: Any, weights: list[Any]) -> None:
    # The optimizer sums the replicas' gradients, and undoes the scale that float16 needs.
    scale = optimizer.scale_loss(1 / tf.distribute.get_strategy().num_replicas_in_sync)
    gradients = tape.gradient(loss, weights, output_gradients=ops.convert_to_tensor(scale))
    optimizer.apply(gradients, weights)


@dataclasses.dataclass(frozen=True)
class _Epoch:
    """An epoch's distance from the target, with the mapped values and the weights behind it."""

    distance: float
    mapped: np.ndarray
    weights: list[np.ndarray]


def examples_to_check(parts: list[Dataset]) -> np.ndarray:
    """Return evenly spaced examples of all parts."""
    total = sum(len(part) for part in parts)
    stride = math.ceil(total / _MOST_EXAMPLES_TO_CHECK)
    examples = []
    for part in parts:
        X, _ = part[::stride].arrays()
        examples.append(X)
    return np.concatenate(examples)


class LogDistance(keras.callbacks.Callback):
    """Log the mapped values' Kolmogorov-Smirnov distance from the target, as `ks`."""

    def __init__(self, target: Target, inputs: np.ndarray) -> None:
        super().__init__()
        self._target = target
        self._inputs = inputs

    def on_epoch_end(self, epoch: int, logs: dict[str, Any]) -> None:
        self._mapped = np.asarray(self.model.predict_on_batch(self._inputs))
        logs["ks"] = self._target.distance(self._mapped)


class KeepClosest(LogDistance):
    """Log the mapped values' distance from the target as `ks`, and end on the closest epoch.

    A GAN circles its optimum, so its last epoch is seldom its best. No label is used. With
    `may_stop`, training ends once a Kolmogorov-Smirnov test can't tell the values from the target.
    """

    def __init__(self, target: Target, inputs: np.ndarray, *, may_stop: bool = False) -> None:
        super().__init__(target, inputs)
        self._close_enough = scipy.stats.kstwo.isf(_KS_LEVEL, len(inputs)) if may_stop else 0
        self._best: _Epoch | None = None

    def on_epoch_end(self, epoch: int, logs: dict[str, Any]) -> None:
        super().on_epoch_end(epoch, logs)
        distance = logs["ks"]
        if self._best is None or distance < self._best.distance:
            self._best = _Epoch(distance, self._mapped, self.model.get_weights())
        if distance < self._close_enough:
            self.model.stop_training = True

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        if self._best is not None:
            self.model.set_weights(self._best.weights)
            warn_of_collapse(self._best.mapped, self._target)

    def _state(self) -> list[Any]:
        """Return the arrays that a checkpoint keeps, and later gives to `_restore`."""
        if self._best is None:
            return []
        return [self._best.distance, self._best.mapped, *self._best.weights]

    def _restore(self, state: list[np.ndarray]) -> None:
        self._best = None
        if state:
            distance, mapped, *weights = state
            self._best = _Epoch(float(distance), mapped, weights)


def warn_of_collapse(mapped: np.ndarray, target: Target) -> None:
    """Warn if one of five equally likely ranges of the target gets hardly any mapped values."""
    counts, _ = np.histogram(target.cdf(np.ravel(mapped)), bins=_COLLAPSE_BINS, range=(0, 1))
    if counts.min() < _LEAST_SHARE_OF_A_BIN * mapped.size / _COLLAPSE_BINS:
        shares = ", ".join(f"{count / mapped.size:.0%}" for count in counts)
        warn(
            f"Mode collapse: the fifths of the target, from low to high, hold {shares} of the "
            "mapped values. Raise adversarial_steps, lower mapper_sigma, or use average pooling."
        )
