"""The adversarial game of the subject adaptation network, as a model that `fit` can train."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import ops

from eegkeras._messages import warn
from eegkeras.errors import ModelError
from eegkeras.layers import Adapter, Critic, Mapper
from eegkeras.layers._adversarial import TARGET_QUANTILES
from eegkeras.models._adaptation.targets import Target

_LOSSES = ("wasserstein", "gan")
_POOL_SIZE = 2**16
_REAL_SAMPLES_A_STEP = 256
_COLLAPSE_BINS = 5
_LEAST_SHARE_OF_A_BIN = 0.25


class AdversarialTraining(keras.Model):
    """Trains an adapter and a mapper so that the mapped values follow a target distribution.

    `fit` takes the adapter's inputs, and ignores any labels. Calling it gives mapped values.
    `compile` takes the generator's optimizer, and the critic's as `critic_optimizer`.

    Args:
        adapter: The first part of the generator.
        mapper: The second.
        target: Where the "real" samples come from.
        critic: By default `Critic()`.
        loss: `wasserstein`, or the original `gan` loss.
        gradient_penalty: The weight of a penalty on the critic's slope; usually 0 or 10.
        seed: Of the target's samples.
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
        self.adapter, self.mapper, self.critic = adapter, mapper, critic or Critic()
        self.game, self.gradient_penalty = loss, gradient_penalty
        self._pool = target.sample(_POOL_SIZE, np.random.default_rng(seed)).astype("float32")
        self._seeds = keras.random.SeedGenerator(seed)
        self._trackers = [
            keras.metrics.Mean(name=f"{name}_loss") for name in ("generator", "critic")
        ]

    def compile(self, optimizer: Any = None, critic_optimizer: Any = None, **kwargs: Any) -> None:
        super().compile(optimizer or keras.optimizers.Adam(1e-4, 0.5, 0.9), **kwargs)
        self.critic_optimizer = critic_optimizer or keras.optimizers.Adam(1e-3, 0.5, 0.9)

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        return list(self._trackers)

    def build(self, input_shape: tuple[int, ...]) -> None:
        features = self.adapter.compute_output_shape(input_shape)
        shapes: list[Any] = [input_shape, features, (None, 1)]
        for part, shape in zip((self.adapter, self.mapper, self.critic), shapes, strict=True):
            if not part.built:
                part.build(shape)
        with tf.init_scope():
            levels = (np.arange(TARGET_QUANTILES) + 0.5) / TARGET_QUANTILES
            self.mapper.target_quantiles.assign(np.quantile(self._pool, levels))

    def call(self, inputs: Any) -> Any:
        return ops.cast(self.mapper(self.adapter(inputs)), "float32")

    def train_step(self, data: Any) -> dict[str, Any]:
        inputs, _, _ = keras.utils.unpack_x_y_sample_weight(data)
        with tf.GradientTape() as generator_tape:
            mapped = self(inputs, training=True)
        with tf.GradientTape() as tape:
            critic_loss = self._critic_loss(ops.stop_gradient(mapped))
        _descend(self.critic_optimizer, tape, critic_loss, self.critic.trainable_weights)
        with generator_tape:
            generator_loss = self._penalty(self._score(mapped, training=True), real=True)
        _descend(self.optimizer, generator_tape, generator_loss, self._players()[0][1])
        for metric, value in zip(self._trackers, (generator_loss, critic_loss), strict=True):
            metric.update_state(value)
        return {metric.name: metric.result() for metric in self._trackers}

    def _players(self) -> list[tuple[Any, list[Any]]]:
        """The generator's optimizer and weights, and the critic's."""
        generator = [*self.adapter.trainable_weights, *self.mapper.trainable_weights]
        return [(self.optimizer, generator), (self.critic_optimizer, self.critic.trainable_weights)]

    def _score(self, values: Any, training: bool = False) -> Any:
        """Without the critic's gain, so that a slope of 1 is the Wasserstein bound."""
        scores = self.critic(values, training=training)
        return scores / self.critic.gain if self.game == "wasserstein" else scores

    def _penalty(self, scores: Any, *, real: bool) -> Any:
        wrong_way = -scores if real else scores
        return ops.mean(wrong_way if self.game == "wasserstein" else ops.softplus(wrong_way))

    def _critic_loss(self, mapped: Any) -> Any:
        drawn = keras.random.randint((_REAL_SAMPLES_A_STEP, 1), 0, _POOL_SIZE, seed=self._seeds)
        real = ops.take(self._pool, drawn)
        scores = self._score(ops.concatenate([real, mapped]))
        loss = self._penalty(scores[:_REAL_SAMPLES_A_STEP], real=True)
        loss += self._penalty(scores[_REAL_SAMPLES_A_STEP:], real=False)
        if not self.gradient_penalty:
            return loss
        partners = ops.take(mapped, drawn[:, 0] % ops.shape(mapped)[0], axis=0)
        between = real + keras.random.uniform(real.shape, seed=self._seeds) * (partners - real)
        with tf.GradientTape() as tape:
            tape.watch(between)
            scores = self._score(between)
        # One-sided: in one dimension, a slope held at ±1 could never change its sign.
        excess = ops.relu(ops.abs(tape.gradient(scores, between)) - 1)
        return loss + self.gradient_penalty * ops.mean(ops.square(excess))


def check_game(loss: object, gradient_penalty: object) -> None:
    if loss not in _LOSSES:
        raise ModelError(f"loss must be {' or '.join(_LOSSES)}; got {loss!r}.")
    if not isinstance(gradient_penalty, int | float) or gradient_penalty < 0:
        raise ModelError(f"gradient_penalty must be 0 or more; got {gradient_penalty!r}.")


def _descend(optimizer: Any, tape: tf.GradientTape, loss: Any, weights: list[Any]) -> None:
    # The optimizer sums the replicas' gradients, and undoes the scale that float16 needs.
    scale = optimizer.scale_loss(1 / tf.distribute.get_strategy().num_replicas_in_sync)
    optimizer.apply(tape.gradient(loss, weights, ops.convert_to_tensor(scale)), weights)


class KeepClosest(keras.callbacks.Callback):
    """Log the mapped values' distance from the target as `ks`, and end on the closest epoch.

    A GAN circles its optimum, so its last epoch is seldom its best. No label is used.
    """

    def __init__(self, target: Target, inputs: np.ndarray) -> None:
        super().__init__()
        self._target, self._inputs = target, inputs
        self._best: tuple[float, np.ndarray, list[np.ndarray]] | None = None

    def on_epoch_end(self, epoch: int, logs: dict[str, Any]) -> None:
        mapped = np.asarray(self.model.predict_on_batch(self._inputs))
        logs["ks"] = self._target.distance(mapped)
        if self._best is None or logs["ks"] < self._best[0]:
            self._best = logs["ks"], mapped, self.model.get_weights()

    def _state(self) -> list[Any]:
        """What a checkpoint keeps."""
        return [*self._best[:2], *self._best[2]] if self._best else []

    def _restore(self, state: list[np.ndarray]) -> None:
        self._best = (float(state[0]), state[1], state[2:]) if state else None

    def on_train_end(self, logs: dict[str, Any] | None = None) -> None:
        if self._best is not None:
            _, mapped, weights = self._best
            self.model.set_weights(weights)
            warn_of_collapse(mapped, self._target)


def warn_of_collapse(mapped: np.ndarray, target: Target) -> None:
    """A fifth of the target's probability that gets next to no values has been given up."""
    counts, _ = np.histogram(target.cdf(np.ravel(mapped)), _COLLAPSE_BINS, (0, 1))
    if counts.min() < _LEAST_SHARE_OF_A_BIN * mapped.size / _COLLAPSE_BINS:
        warn(
            f"Mode collapse: the fifths of the target, from low to high, hold "
            f"{', '.join(f'{count / mapped.size:.0%}' for count in counts)} of the mapped values. "
            "Raise adversarial_steps, lower mapper_sigma, or use average pooling."
        )
