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
from eegkeras.layers._recurrent.tracer import next_trace
from eegkeras.models._core.parts import copy_of, predict_windows
from eegkeras.models._driving.environment import DrowsinessEnvironment

_CHUNK_SIZE = 128
# What replay keeps of a step: a position in the data, and no EEG.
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
        environment: What it learns in.
        validation: Other sessions.
        gamma: The discount.
        double: The online network chooses the next action, and the target network values it.
        all_actions: If False, only the action taken learns, as in a textbook DQN.
        hold: An action is valued as if it were repeated for this many steps. A textbook DQN has
            1. The network can't see the tracer, so it then learns to overshoot the last policy's
            errors by 1 / (1 - beta), and swings from one episode to the next.
        epsilon: The share of random actions in the first episode and in the last.
        steps_per_episode: Batches learned from after each episode.
        target_every: Episodes between updates of the target network.
        capacity: Steps that replay holds. It always holds the whole of the last episode.
        batch_size: Steps in a batch.
        seed: Of sessions, exploration and replay.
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
        check_agent(gamma, hold, epsilon, steps_per_episode, target_every, capacity)
        check_count("batch_size", batch_size, ModelError)
        self.environment, self.validation = environment, validation
        self.gamma, self.double, self.all_actions = gamma, double, all_actions
        self.epsilon, self.target_every, self.capacity = epsilon, target_every, capacity
        self.hold, self.steps_per_episode = hold, steps_per_episode
        self._next = np.arange(len(environment.data))  # a session's last segment follows itself
        for segments in environment.sessions.values():
            self._next[segments[:-1]] = segments[1:]
        self.replay = np.empty(0, _TRANSITION)
        self._rng = np.random.default_rng(seed)
        self._returns: list[float] = []
        shape = (steps_per_episode, batch_size, len(environment.proposals))
        self._segments = np.zeros(shape[:2], dtype=int)
        self._targets, self._weights = np.zeros((2, *shape), np.float32)

    @staticmethod
    def loss(targets: Any, q_values: Any) -> Any:
        """Equation 6.7, for each action. The batches' weights say which actions count."""
        return keras.ops.square(targets - q_values)

    def batches(self) -> tf.data.Dataset:
        """What `fit` trains on. It is drawn anew from replay at the start of each epoch."""
        shapes = [(self._segments.shape[1], *self.environment.data.spec.shape)]
        shapes += [self._targets.shape[1:]] * 2

        def read(step: int) -> tuple[np.ndarray, ...]:
            eeg = self.environment.data._read(self._segments[step])
            return eeg, self._targets[step], self._weights[step]

        def batch(step: tf.Tensor) -> tuple[tf.Tensor, ...]:
            parts = tf.numpy_function(read, [step], [tf.float32] * 3)
            return tuple(map(tf.ensure_shape, parts, shapes))

        # Nothing may be fetched ahead: the next epoch's batches don't exist yet.
        options = tf.data.Options()
        options.experimental_optimization.apply_default_optimizations = False
        options.autotune.enabled = False
        steps = tf.data.Dataset.range(len(self._segments))
        return steps.map(tf.autograph.experimental.do_not_convert(batch)).with_options(options)

    def on_train_begin(self, logs: dict[str, Any] | None = None) -> None:
        self._target_network = copy_of(self.model)
        self._target_network.compile(jit_compile=self.model.jit_compile)
        self._target = _QTable(self._target_network, self.environment)

    def on_epoch_begin(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        online = _QTable(self.model, self.environment)
        if epoch % self.target_every == 0:
            self._target_network.set_weights(self.model.get_weights())
            self._target = _QTable(self._target_network, self.environment)
        epsilon = np.interp(epoch, [0, max(1, self.params["epochs"] - 1)], self.epsilon)
        session = str(self._rng.choice(list(self.environment.sessions)))
        steps, rewards = self._play(online, session, float(epsilon))
        self._returns.append(float(rewards.sum()))
        self.replay = np.concatenate([self.replay, steps])[-max(self.capacity, len(steps)) :]
        self._draw_batches(online)

    def on_epoch_end(self, epoch: int, logs: dict[str, Any] | None = None) -> None:
        assert logs is not None
        logs.update(episode_return=self._returns[-1], average_return=float(np.mean(self._returns)))
        if self.validation is not None:
            table = _QTable(self.model, self.validation)
            errors = [self._play(table, name, 0.0)[1] for name in self.validation.sessions]
            squared = np.sum(np.concatenate(errors) ** 2)
            logs["val_loss"] = float(np.sqrt(squared / self.validation.data.has_label.sum()))

    def _state(self) -> list[np.ndarray]:
        """What a checkpoint keeps."""
        generator = np.array(json.dumps(self._rng.bit_generator.state))
        return [
            self.replay,
            np.array(self._returns),
            generator,
            *self._target_network.get_weights(),
        ]

    def _restore(self, state: list[np.ndarray]) -> None:
        self.replay, self._returns = state[0], state[1].tolist()
        self._rng.bit_generator.state = json.loads(str(state[2]))
        self._target_network.set_weights(state[3:])

    def _play(self, table: "_QTable", session: str, epsilon: float) -> tuple[np.ndarray, ...]:
        environment = table.environment
        segments = environment.sessions[session]
        steps = np.zeros(len(segments), _TRANSITION)
        steps["segment"] = segments
        steps["action"] = table[segments].argmax(axis=1)
        if epsilon:
            exploring = self._rng.random(len(steps)) < epsilon
            actions = len(environment.proposals)
            steps["action"][exploring] = self._rng.integers(actions, size=exploring.sum())
        environment.reset(options={"session": session})
        rewards = []
        for step in steps:
            step["traced"] = environment.traced
            rewards.append(environment._advance(step["action"]))
        return steps, np.array(rewards)

    def _held(self, segments: np.ndarray, traced: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each action's discounted rewards while it is held, and the segments that come then."""
        environment, traced = self.environment, traced[:, None]
        earned = np.zeros((len(segments), len(environment.proposals)))
        for step in range(self.hold):
            traced = next_trace(traced, environment.proposals, environment.beta)
            earned += self.gamma**step * environment._rewards(segments, traced)
            segments = self._next[segments]
        return earned, segments

    def _draw_batches(self, online: "_QTable") -> None:
        steps = self._rng.choice(self.replay, self._segments.size)
        earned, later = self._held(steps["segment"], steps["traced"])
        ahead = self._target[later]
        best = (online[later] if self.double else ahead).argmax(axis=1)
        targets = earned + self.gamma**self.hold * np.take_along_axis(ahead, best[:, None], axis=1)
        actions = targets.shape[1]
        taken = actions * np.eye(actions)[steps["action"]]  # so that the loss is a mean over steps
        self._segments[:] = steps["segment"].reshape(self._segments.shape)
        self._targets[:] = targets.reshape(self._targets.shape)
        self._weights[:] = 1 if self.all_actions else taken.reshape(self._weights.shape)


class _QTable:
    """A network's Q-values by position in the data, each computed when first asked for."""

    def __init__(self, network: keras.Model, environment: DrowsinessEnvironment) -> None:
        self.environment, self._network = environment, network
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
