"""Deep Q-learning through Keras's `fit`."""

import json
import numbers
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._internal import next_trace
from eegkeras.models._core.parts import copy_of, predict_windows
from eegkeras.models._driving.environment import DrowsinessEnvironment

_CHUNK_SIZE = 128
# What replay keeps of a step: the segment's position in the data in place of its EEG, the action
# taken, and the traced time before it.
_TRANSITION = np.dtype([("segment", int), ("action", int), ("traced", float)])


class DQNAgent(keras.callbacks.Callback):
    """Trains a Q-network: each epoch of `fit` plays an episode, then learns from replay.

    No action changes the next segment. So an episode's Q-values are computed in batches before
    it is played, and the target network's are kept until it is next updated. For the same reason
    a replayed step tells what every action would have earned, and by default all learn from it.

    It logs `episode_return` and `average_return`. With `validation`, it logs as `val_loss` the
    greedy policy's root mean squared error there, in seconds.

        agent = DQNAgent(environment)
        q_network.compile("adam", agent.loss)
        q_network.fit(agent.batches(), epochs=40, callbacks=[agent], shuffle=False)

    Args:
        environment: The sessions that it learns from.
        validation: Other sessions, on which the greedy policy is scored after each episode.
        gamma: The discount of a reward for each step that it lies ahead.
        double: Double Q-learning: the online network chooses the next action, and the target
            network values it.
        all_actions: If False, only the action taken learns, as in a textbook DQN.
        hold: An action is valued as if it were repeated for this many steps. A textbook DQN has 1.
            The network can't see the traced time, so with 1 it learns to overshoot the last
            policy's errors by 1 / (1 - beta), and swings from one episode to the next.
        epsilon: The share of random actions in the first episode and in the last.
        steps_per_episode: Batches learned from after each episode.
        target_every: Episodes between updates of the target network.
        capacity: Steps that replay holds. It always holds the whole of the last episode.
        batch_size: Steps in a batch.
        seed: The seed for choosing sessions, random actions and the steps to replay.

    Raises:
        ModelError: `gamma` is outside [0, 1), `epsilon` is not two shares, or a count is not a
            whole number above 0.
    """

    def __init__(
        self,
        environment: DrowsinessEnvironment,
        validation: DrowsinessEnvironment | None = None,
        *,
        gamma: float = 0.99,
        double: bool = True,
        all_actions: bool = True,
        hold: int = 10,
        epsilon: Sequence[float] = (0.1, 0.01),
        steps_per_episode: int = 50,
        target_every: int = 4,
        capacity: int = 10_000,
        batch_size: int = 32,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_agent(
            gamma=gamma,
            hold=hold,
            epsilon=epsilon,
            steps_per_episode=steps_per_episode,
            target_every=target_every,
            capacity=capacity,
        )
        check_count("batch_size", batch_size, ModelError)
        self.environment = environment
        self.validation = validation
        self.gamma = gamma
        self.double = double
        self.all_actions = all_actions
        self.hold = hold
        self.epsilon = epsilon
        self.steps_per_episode = steps_per_episode
        self.target_every = target_every
        self.capacity = capacity

        self.replay = np.empty(0, _TRANSITION)
        self._next_segment = _next_segments(environment)
        self._rng = np.random.default_rng(seed)
        self._returns: list[float] = []

        # The batches of the current epoch, which `_draw_batches` overwrites.
        n_actions = len(environment.proposals)
        self._segments = np.zeros((steps_per_episode, batch_size), dtype=int)
        self._targets = np.zeros((steps_per_episode, batch_size, n_actions), np.float32)
        self._weights = np.zeros_like(self._targets)

    @staticmethod
    def loss(targets: Any, q_values: Any) -> Any:
        """Compute the squared error of each action's value: equation 6.7 of Ming (n.d.).

        The sample weights of `batches` say which actions count.

        Args:
            targets: The values to learn, of shape `(batch, actions)`.
            q_values: The network's output, of the same shape.

        Returns:
            The squared errors, of shape `(batch, actions)`.
        """
        return keras.ops.square(targets - q_values)

    def batches(self) -> tf.data.Dataset:
        """Make the data for `fit`, which is drawn anew from the replay buffer in each epoch.

        Returns:
            A dataset of `steps_per_episode` batches of `(eeg, targets, weights)`. `eeg` is
            `(batch, channels, times)`, and `targets` and `weights` are `(batch, actions)`.
        """
        n_batches, batch_size, n_actions = self._targets.shape

        def read(step: int) -> tuple[np.ndarray, ...]:
            eeg = self.environment.data._read(self._segments[step])
            return eeg, self._targets[step], self._weights[step]

        def batch(step: tf.Tensor) -> tuple[tf.Tensor, ...]:
            eeg, targets, weights = tf.numpy_function(read, [step], [tf.float32] * 3)
            return (
                tf.ensure_shape(eeg, (batch_size, *self.environment.data.spec.shape)),
                tf.ensure_shape(targets, (batch_size, n_actions)),
                tf.ensure_shape(weights, (batch_size, n_actions)),
            )

        # Nothing may be fetched ahead: the next epoch's batches don't exist yet.
        options = tf.data.Options()
        options.experimental_optimization.apply_default_optimizations = False
        options.autotune.enabled = False
        steps = tf.data.Dataset.range(n_batches)
        return steps.map(tf.autograph.experimental.do_not_convert(batch)).with_options(options)

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        self._target_network = copy_of(self.model)
        self._target_network.compile(jit_compile=self.model.jit_compile)
        self._target_table = _QTable(self._target_network, self.environment)

    def on_epoch_begin(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        online = _QTable(self.model, self.environment)
        if epoch % self.target_every == 0:
            self._target_network.set_weights(self.model.get_weights())
            self._target_table = _QTable(self._target_network, self.environment)
        last_epoch = max(1, self.params["epochs"] - 1)
        epsilon = np.interp(epoch, [0, last_epoch], self.epsilon)
        session = str(self._rng.choice(list(self.environment.sessions)))
        steps, rewards = self._play(online, session, float(epsilon))
        self._returns.append(float(rewards.sum()))
        kept = max(self.capacity, len(steps))
        self.replay = np.concatenate([self.replay, steps])[-kept:]
        self._draw_batches(online)

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        assert logs is not None
        logs.update(episode_return=self._returns[-1], average_return=float(np.mean(self._returns)))
        if self.validation is not None:
            logs["val_loss"] = self._greedy_rmse(self.validation)

    def _greedy_rmse(self, environment: DrowsinessEnvironment) -> float:
        """Play every session without random actions, and return the error at the measured times."""
        table = _QTable(self.model, environment)
        errors = []
        for session in environment.sessions:
            _, rewards = self._play(table, session, epsilon=0.0)
            errors.append(-rewards)  # 0 where nothing was measured
        squared_error = np.sum(np.concatenate(errors) ** 2)
        return float(np.sqrt(squared_error / environment.data.has_label.sum()))

    def _state(self) -> list[np.ndarray]:
        """Return the arrays that a checkpoint keeps, and later gives to `_restore`."""
        rng_state = np.array(json.dumps(self._rng.bit_generator.state))
        target_weights = self._target_network.get_weights()
        return [self.replay, np.array(self._returns), rng_state, *target_weights]

    def _restore(self, state: list[np.ndarray]) -> None:
        replay, returns, rng_state, *target_weights = state
        self.replay = replay
        self._returns = returns.tolist()
        self._rng.bit_generator.state = json.loads(str(rng_state))
        self._target_network.set_weights(target_weights)

    def _play(
        self, table: "_QTable", session: str, epsilon: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Play a session with a share `epsilon` of random actions. Returns steps and rewards."""
        environment = table.environment
        segments = environment.sessions[session]
        steps = np.zeros(len(segments), _TRANSITION)
        steps["segment"] = segments
        steps["action"] = table[segments].argmax(axis=1)
        if epsilon:
            exploring = self._rng.random(len(steps)) < epsilon
            n_actions = len(environment.proposals)
            steps["action"][exploring] = self._rng.integers(n_actions, size=exploring.sum())
        environment.reset(options={"session": session})
        rewards = []
        for step in steps:
            step["traced"] = environment.traced
            rewards.append(environment._advance(step["action"]))
        return steps, np.array(rewards)

    def _hold_each_action(
        self, segments: np.ndarray, traced: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Repeat every action `hold` times, starting from these segments and traced times.

        Returns:
            The discounted rewards as `(segments, actions)`, and the segments that are reached.
        """
        environment = self.environment
        traced = traced[:, None]  # becomes (segments, actions)
        earned = np.zeros((len(segments), len(environment.proposals)))
        for step in range(self.hold):
            traced = next_trace(traced, environment.proposals, environment.beta)
            earned += self.gamma**step * environment._rewards(segments, traced)
            segments = self._next_segment[segments]
        return earned, segments

    def _draw_batches(self, online: "_QTable") -> None:
        """Fill the epoch's batches with steps from replay and their Q-learning targets."""
        steps = self._rng.choice(self.replay, self._segments.size)
        earned, reached = self._hold_each_action(steps["segment"], steps["traced"])
        target_values = self._target_table[reached]  # (steps, actions)
        choosing_values = online[reached] if self.double else target_values
        best_actions = choosing_values.argmax(axis=1)
        future = np.take_along_axis(target_values, best_actions[:, None], axis=1)  # (steps, 1)
        targets = earned + self.gamma**self.hold * future  # (steps, actions)

        self._segments[:] = steps["segment"].reshape(self._segments.shape)
        self._targets[:] = targets.reshape(self._targets.shape)
        if self.all_actions:
            self._weights[:] = 1
        else:
            # Keras averages over the actions too. This weight makes the loss a mean over steps.
            n_actions = targets.shape[1]
            weights = n_actions * np.eye(n_actions)[steps["action"]]
            self._weights[:] = weights.reshape(self._weights.shape)


def _next_segments(environment: DrowsinessEnvironment) -> np.ndarray:
    """Return the position of the segment after each. A session's last one follows itself."""
    following = np.arange(len(environment.data))
    for segments in environment.sessions.values():
        following[segments[:-1]] = segments[1:]
    return following


class _QTable:
    """A network's Q-values by position in the data, each computed when first asked for."""

    def __init__(self, network: keras.Model, environment: DrowsinessEnvironment) -> None:
        self.environment = environment
        self._network = network
        self._values = np.zeros((len(environment.data), len(environment.proposals)), np.float32)
        self._known = np.zeros(len(environment.data), dtype=bool)

    def __getitem__(self, positions: np.ndarray) -> np.ndarray:
        missing = np.unique(positions[~self._known[positions]])
        if len(missing):
            chunks = self.environment.data[missing]._chunks(_CHUNK_SIZE)
            values = [predict_windows(self._network, chunk, _CHUNK_SIZE) for chunk in chunks]
            self._values[missing] = np.concatenate(values)
        self._known[missing] = True
        return self._values[positions]


def check_agent(
    *,
    gamma: Any,
    hold: int,
    epsilon: Any,
    steps_per_episode: int,
    target_every: int,
    capacity: int,
) -> None:
    if not isinstance(gamma, numbers.Real) or not 0 <= float(gamma) < 1:
        raise ModelError(f"gamma must be at least 0 and under 1; got {gamma!r}.")
    check_count("hold", hold, ModelError)
    if np.shape(epsilon) != (2,) or not all(0 <= share <= 1 for share in epsilon):
        raise ModelError(f"epsilon must be two shares, as in (1, 0.05); got {epsilon!r}.")
    check_count("steps_per_episode", steps_per_episode, ModelError)
    check_count("target_every", target_every, ModelError)
    check_count("capacity", capacity, ModelError)
