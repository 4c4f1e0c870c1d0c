"""Recorded driving sessions as an environment for reinforcement learning."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from eegkeras._messages import listing
from eegkeras.datasets import Dataset, smooth_reaction_times
from eegkeras.datasets._internal import AVERAGING_SECONDS, rows_by_recording
from eegkeras.errors import DataError, ModelError
from eegkeras.layers._internal import FIRST_TRACE, check_beta, checked_proposals, next_trace
from eegkeras.models._driving.sessions import check_sessions

PROPOSALS = tuple(tenths / 10 for tenths in range(5, 80))  # 0.5 to 7.9 s


class DrowsinessEnvironment(gymnasium.Env):
    """Driving sessions with Gymnasium's interface, in which an agent traces the reaction time.

    From Ming (n.d.), section 6.2, "Deep Q-Network".

    An episode is a session, and an observation is its next segment of EEG. An action proposes a
    reaction time, which moves the tracer. The reward is minus the traced time's absolute error
    where a reaction was measured, and 0 elsewhere. A session's end is a truncation, since the
    driver could have gone on.

    Args:
        data: Consecutive segments, such as `driving/sessions`. Each recording is a session.
        beta: The weight of the past: `traced = beta * traced + (1 - beta) * proposal`.
        proposals: Each action's time in seconds; by default 75, from 0.5 to 7.9.
        averaging_seconds: Reaction times are clipped to 0.5–8 s and averaged over this span.

    Attributes:
        data: The segments, with the clipped and averaged reaction times that rewards are based on.
        sessions: For each recording, its positions in `data`, in time order.
        traced: The traced reaction time.

    Raises:
        DataError: The labels are not reaction times in seconds, or a recording has none.
        ModelError: `beta` is outside [0, 1), or `proposals` is not two or more finite numbers.

    Examples:
        >>> import eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (3, 2, 384))
        >>> environment = DrowsinessEnvironment(ek.from_arrays(X, [1.5, None, 1.5], sfreq=128))
        >>> segment, info = environment.reset(seed=0)
        >>> segment, reward, terminated, truncated, info = environment.step(20)  # proposes 2.5 s
        >>> info["traced"], reward
        (1.0, -0.5)
    """

    def __init__(
        self,
        data: Dataset,
        *,
        beta: float = 0.75,
        proposals: Sequence[float] = PROPOSALS,
        averaging_seconds: float = AVERAGING_SECONDS,
    ) -> None:
        check_beta(beta)
        check_sessions(data)
        self.data = smooth_reaction_times(data, averaging_seconds)
        self.beta = beta
        self.proposals = checked_proposals(proposals)
        self.sessions = rows_by_recording(data.metadata)
        self.action_space = gymnasium.spaces.Discrete(len(self.proposals))
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, data.spec.shape, np.float32)
        self.traced = FIRST_TRACE
        self._measured = self.data.labels
        self._ahead = np.empty(0, dtype=int)  # the positions of the current segment and the rest

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start a session.

        Args:
            seed: Seeds the choice of this session and of later ones.
            options: `{"session": recording}` names the session; by default it is chosen at random.

        Returns:
            Gymnasium's `(observation, info)`. The observation is the session's first segment, of
            shape `(channels, times)`, and `info` has the `session` and the `traced` time.

        Raises:
            DataError: There is no session of that name.
        """
        super().reset(seed=seed)
        names = list(self.sessions)
        name = (options or {}).get("session")
        if not name:
            name = names[self.np_random.integers(len(names))]
        if name not in self.sessions:
            raise DataError(f"There is no session {name!r}. The sessions are: {listing(names)}.")
        self._ahead = self.sessions[name]
        self.traced = FIRST_TRACE
        return self._observation(self._ahead[0]), {"session": name, "traced": self.traced}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Propose a reaction time for the current segment, and move on to the next.

        Args:
            action: The position in `proposals` of the time to propose.

        Returns:
            Gymnasium's `(observation, reward, terminated, truncated, info)`. The observation is the
            next segment, of shape `(channels, times)`. At the end of a session it is the last
            segment again, and `truncated` is True. `info` has the `traced` time.

        Raises:
            ModelError: No session is running, or there is no such action.
        """
        if not len(self._ahead):
            raise ModelError("No session is running. Call reset first.")
        if not self.action_space.contains(action):
            raise ModelError(f"An action is from 0 to {len(self.proposals) - 1}; got {action!r}.")
        current = self._ahead[0]
        reward = self._advance(int(action))
        truncated = len(self._ahead) == 0
        observation = self._observation(current if truncated else self._ahead[0])
        return observation, reward, False, truncated, {"traced": self.traced}

    def _observation(self, position: int) -> np.ndarray:
        return self.data._read(np.array([position]))[0]

    def _rewards(self, positions: np.ndarray, traced: Any) -> np.ndarray:
        """Return the rewards for traced times at these segments, with a row for each segment."""
        return np.nan_to_num(-np.abs(traced - self._measured[positions, None]))

    def _advance(self, action: int) -> float:
        """Take a step without reading any EEG, and return its reward."""
        self.traced = float(next_trace(self.traced, self.proposals[action], self.beta))
        reward = self._rewards(self._ahead[:1], self.traced).item()
        self._ahead = self._ahead[1:]
        return reward
