"""From action values to a proposed reaction time, and from proposals to a traced one."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from keras import ops

from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._running_output import RunningOutput

FIRST_TRACE = 0.5  # seconds: a session starts alert
_DROWSY_OVER_SECONDS = 2.1


def checked_proposals(proposals: Any) -> np.ndarray:
    try:
        times = np.array(proposals, dtype=float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all():
        raise ModelError(f"proposals must list two or more times in seconds; got {proposals!r}.")
    return times


def check_beta(beta: object) -> None:
    if not isinstance(beta, numbers.Real) or not 0 <= float(beta) < 1:
        raise ModelError(f"beta must be at least 0 and under 1; got {beta!r}.")


def next_trace(previous: Any, proposal: Any, beta: float) -> Any:
    """Equation 6.9."""
    return beta * previous + (1 - beta) * proposal


@register
class GreedyProposal(VersionedLayer):
    """Give the reaction time that the action of highest value proposes.

    Args:
        proposals: Each action's time in seconds.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: `proposals` is not a list of two or more finite numbers.

    Shapes:
        `(batch, actions)` to `(batch, 1)`.

    Examples:
        >>> np.asarray(GreedyProposal([0.5, 2.0])(np.array([[-3.0, -1.0]]))).item()
        2.0
    """

    def __init__(self, proposals: Sequence[float], **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.proposals = checked_proposals(proposals)

    def call(self, inputs: Any) -> Any:
        best = tf.argmax(inputs, axis=1)  # Keras's has bit operations that LiteRT and ONNX lack
        return ops.take(self.proposals.astype("float32"), best)[:, None]

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "proposals": self.proposals.tolist()}


@register
class Tracer(RunningOutput):
    """Mark a model's output as a proposed reaction time, which is to be traced through a session.

    The traced time is `beta * previous + (1 - beta) * proposal`, equation 6.9 of Ming (n.d.), and
    starts at 0.5 s. A batch is in no order, so the layer passes proposals on unchanged:
    `Decoder.predict`, `evaluate` and the SavedModel do the tracing.

    Args:
        beta: The weight of the past. At 0 the traced time is the proposal.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Raises:
        ModelError: `beta` is outside [0, 1).

    Shapes:
        `(batch, 1)`, unchanged.

    Examples:
        >>> Tracer(0.75).trace([2.5, 3.0]).tolist()
        [1.0, 1.5]
    """

    first_state = FIRST_TRACE
    usual_alarm = _DROWSY_OVER_SECONDS

    def __init__(self, beta: float = 0.75, **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        check_beta(beta)
        self.beta = float(beta)

    def next_state(self, state: Any, output: Any) -> Any:
        """Move the traced time towards one more proposal.

        Args:
            state: The traced time so far, in seconds: a number, an array or a tensor.
            output: The proposed time, of the same shape.

        Returns:
            The value of `beta * state + (1 - beta) * output`.
        """
        return next_trace(state, output, self.beta)

    def trace(self, proposals: Any, previous: float = FIRST_TRACE) -> np.ndarray:
        """Trace the reaction time through one session.

        Args:
            proposals: The proposed times in seconds and in time order, of shape `(windows,)`.
            previous: The traced time before the first proposal.

        Returns:
            The traced time after each proposal, of shape `(windows,)`. A proposal of NaN gives NaN,
            and leaves the traced time as it was.
        """
        return self._states(proposals, previous)

    def _description(self) -> dict[str, Any]:
        return {"tracer": {"beta": self.beta, "first_state": self.first_state}}

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "beta": self.beta}
