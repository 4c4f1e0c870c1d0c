"""Models whose prediction carries over from one window of a recording to the next."""

from typing import Any

import keras
import numpy as np

from eegkeras.layers._base import VersionedLayer


class RunningOutput(VersionedLayer):
    """Base of layers that mark a model's one output as an update to a running value, its state.

    A batch is in no order, so such a layer passes its input on unchanged. `predict`, `evaluate`,
    `Stream` and the exports find it in the model, and carry the state through each recording.

    Attributes:
        first_state: The state at the start of a recording.
        usual_alarm: The state above which a prediction sets its alarm, unless the user gives one.
    """

    first_state: float
    usual_alarm: float

    def call(self, inputs: Any) -> Any:
        return inputs

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def next_state(self, state: Any, output: Any) -> Any:
        """Update the state by one more output of the model.

        Args:
            state: The state so far: a number, an array or a tensor.
            output: The model's output, of the same shape.

        Returns:
            The new state, of the same shape.
        """
        raise NotImplementedError

    def _description(self) -> dict[str, Any]:
        """What an export's description says of the layer."""
        raise NotImplementedError

    def _states(self, outputs: Any, state: float) -> np.ndarray:
        """The state after each of the outputs. A NaN gives NaN, and leaves the state as it is."""
        states = np.array(outputs, dtype=float)
        for index in np.flatnonzero(~np.isnan(states)):
            state = self.next_state(state, states[index])
            states[index] = state
        return states


def running_output_of(model: keras.Model) -> RunningOutput | None:
    return next((layer for layer in model.layers if isinstance(layer, RunningOutput)), None)
