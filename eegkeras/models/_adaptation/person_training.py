"""The default training of `san`: labels, the designed target, and a critic of each person."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from eegkeras.models._adaptation.adversarial_training import AdversarialTraining, descend

UNKNOWN = -1  # the group of an example without a label
_TARGET_WEIGHT = 0.1  # of the generator's loss against the designed target
_CRITIC_MEMORY = 6  # examples of a person, over which their critic averages
_VARIANCE_FLOOR = 1e-6


class PersonCritic(keras.layers.Layer):
    """For each person, a linear critic that tells their features from everyone's.

    Its loss is the gap that it finds, less half its squared weights. The best weights are then the
    person's mean deviation, and each step moves toward those of the batch.

    Args:
        people: The most people that it knows.
        groups: The number of groups of labels. An example is compared with those of its own group,
            so that a person isn't punished for having more of one class than others have.
    """

    def __init__(self, people: int, groups: int, **kwargs: Any) -> None:
        super().__init__(dtype="float32", **kwargs)
        self.people = people
        self.groups = groups

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.kernel = self.add_weight(
            shape=(self.people, input_shape[1]),
            initializer="zeros",
            trainable=False,
            aggregation="mean",
        )

    def call(self, features: Any, person: Any, group: Any) -> Any:
        """Let the critic learn from the batch, and return how well it then tells people apart."""
        deviations = self._deviations(features, group)
        owners = ops.one_hot(person, self.people)  # (batch, people)
        counts = ops.sum(owners, axis=0)[:, None]
        sums = ops.stop_gradient(ops.einsum("bp,bf->pf", owners, deviations))
        step = (sums - counts * self.kernel) / ops.maximum(counts, _CRITIC_MEMORY)
        # The adapter plays against the updated critic. Against one that lags, it goes in circles.
        updated = self.kernel + step
        self.kernel.assign(updated)
        return ops.mean(ops.matmul(owners, updated) * deviations)

    def _deviations(self, features: Any, group: Any) -> Any:
        """Z-scores less the mean of their group, or without a label, of the batch."""
        # Z-scores, or the adapter could win by shrinking its features.
        mean, variance = ops.moments(features, axes=[0])
        z_scores = (features - mean) * ops.rsqrt(variance + _VARIANCE_FLOOR)
        members = ops.one_hot(group, self.groups)  # (batch, groups); zeros for `UNKNOWN`
        shares = members / ops.maximum(ops.sum(members, axis=0), 1)
        return z_scores - ops.matmul(members, ops.einsum("bg,bf->gf", shares, z_scores))


class PersonTraining(AdversarialTraining):
    """Trains the adapter on the labels, against the target's critic and against each person's.

    `fit` takes batches of `(inputs, labels, person, group)`. Validation takes the usual ones.

    Args:
        classifier: From the adapter's features to the prediction.
        person_critic: The critic of each person.
        adversary: The weight of the critics' verdicts beside the labels' loss.
        label_variance: For regression, the unit of the squared error. None for classes.
        **kwargs: Those of `AdversarialTraining`.
    """

    def __init__(
        self,
        classifier: keras.Model,
        person_critic: PersonCritic,
        *,
        adversary: float,
        label_variance: float | None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.classifier = classifier
        self.person_critic = person_critic
        self.adversary = adversary
        self._is_regression = label_variance is not None
        self._loss_unit = keras.Variable(label_variance or 1.0, trainable=False, autocast=False)
        self._label_loss = keras.metrics.Mean(name="loss")
        self._person_gap = keras.metrics.Mean(name="person_gap")

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        return [self._label_loss, self._person_gap, *self._trackers]

    def build(self, input_shape: tuple[int, ...]) -> None:
        super().build(input_shape)
        _, n_features = self.adapter.compute_output_shape(input_shape)
        self.person_critic.build((0, n_features + 1))

    def train_step(self, data: Any) -> dict[str, Any]:
        inputs, labels, person, group = data
        has_label = ops.cast(group != UNKNOWN, "float32")
        with tf.GradientTape() as tape:
            losses = self._label_losses(self.adapter(inputs, training=True), labels, has_label)
            loss = ops.sum(losses * has_label) / ops.maximum(ops.sum(has_label), 1)
            if self.adversary:
                # Without the noise of training, which would hide people from the critics.
                features = self.adapter(inputs, training=False)
                mapped = ops.cast(self.mapper(features), "float32")
                seen = ops.concatenate([ops.cast(features, "float32"), mapped], axis=1)
                gap = self.person_critic(seen, person, group)
                off_target = self._loss_of(self._score(mapped, training=True), real=True)
                # At this learning rate, the values would swing far past the target and back.
                drift = ops.square(ops.mean(mapped) - ops.mean(self.mapper.target_quantiles))
                loss += self.adversary * gap + _TARGET_WEIGHT * (off_target + drift)
        descend(self.optimizer, tape, loss, self._generator_weights())
        if not self.adversary:
            return {"loss": self._label_loss.result()}

        with tf.GradientTape() as tape:
            critic_loss = self._critic_loss(ops.stop_gradient(mapped))
        descend(self.critic_optimizer, tape, critic_loss, self.critic.trainable_weights)
        for metric, value in zip(self.metrics[1:], (gap, off_target, critic_loss), strict=True):
            metric.update_state(value)
        return {metric.name: metric.result() for metric in self.metrics}

    def test_step(self, data: Any) -> dict[str, Any]:
        inputs, labels, weights = data
        self._label_losses(self.adapter(inputs), labels, weights)
        return {"loss": self._label_loss.result()}

    def _label_losses(self, features: Any, labels: Any, weights: Any) -> Any:
        """Return each example's loss on its label, and add them to the metric."""
        predicted = self.classifier(features)
        if self._is_regression:
            losses = ops.square(predicted[:, 0] - ops.cast(labels, "float32")) / self._loss_unit
        else:
            losses = keras.losses.sparse_categorical_crossentropy(labels, predicted)
        self._label_loss.update_state(losses, sample_weight=weights)
        return losses

    def _generator_weights(self) -> list[Any]:
        weights = [*self.adapter.trainable_weights, *self.classifier.trainable_weights]
        return [*weights, *self.mapper.trainable_weights] if self.adversary else weights
