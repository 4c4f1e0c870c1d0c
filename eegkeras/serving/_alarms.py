"""The columns that a model with a running output adds to a table of predictions."""

import math
import numbers
from typing import Any

import keras
import numpy as np
import pandas as pd

from eegkeras.errors import ModelError
from eegkeras.layers._internal import running_output_of
from eegkeras.serving._inference import carried_through


def alarm_threshold(model: keras.Model, asked: float | None) -> float | None:
    """The threshold that was asked for, or the model's own; None without a running output."""
    running = running_output_of(model)
    if asked is None:
        return running.usual_alarm if running else None
    if not running:
        raise ModelError(
            "--alarm is for models that trace a reaction time through a recording, and this one "
            "doesn't. Leave it out."
        )
    if not isinstance(asked, numbers.Real) or not 0 < asked < math.inf:
        raise ModelError(f"--alarm must be a reaction time in seconds, above 0; got {asked!r}.")
    return asked


def with_alarms(model: keras.Model, table: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """From a table whose `prediction` is each window's own output to one with `alarm_columns`."""
    outputs = table[["prediction"]].to_numpy()
    states = carried_through(model, outputs, table)
    table = table.assign(**alarm_columns(states[:, 0], outputs[:, 0], threshold))
    last = ["rejected", "reason"]
    return table[[*table.columns.drop(last), *last]]


def alarm_columns(states: np.ndarray, outputs: np.ndarray, threshold: float) -> dict[str, Any]:
    """The state as `prediction`, its `alarm`, and the window's own output as `proposal`."""
    alarms = pd.arrays.BooleanArray(states > threshold, mask=np.isnan(states))
    return {"prediction": states.astype(np.float32), "alarm": alarms, "proposal": outputs}
