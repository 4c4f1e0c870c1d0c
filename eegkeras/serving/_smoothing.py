"""Steadier answers than one window gives: a causal moving average, and a row a recording."""

import collections
from typing import Any

import keras
import numpy as np
import pandas as pd

from eegkeras.datasets import Spec
from eegkeras.datasets._internal import rows_by_recording
from eegkeras.errors import ModelError
from eegkeras.layers._internal import running_output_of
from eegkeras.preprocessing._internal import parsing
from eegkeras.serving._inference import output_columns, outputs_in

_ALL_FLAGGED = "every window is flagged"


def smoothing_seconds(model: keras.Model, asked: Any) -> float | None:
    """The checked value of `smooth`."""
    if asked is None:
        return None
    if running_output_of(model):
        raise ModelError(
            "This model traces a reaction time, which smooths it already. Leave out --smooth."
        )
    return parsing.positive("smooth", asked)


class MovingAverage:
    """The mean output of the unflagged windows that started within the last `seconds`."""

    def __init__(self, seconds: float, spec: Spec) -> None:
        # Less half a sample, so that rounding doesn't decide on a window of exactly that age.
        self._oldest = seconds - 0.5 / spec.sfreq
        self._recent: collections.deque[tuple[float, np.ndarray]] = collections.deque()

    def __call__(self, onsets: np.ndarray, outputs: np.ndarray, flagged: np.ndarray) -> np.ndarray:
        """Take the next windows in time order, and return their `(windows, outputs)` smoothed.

        A window without an output stays so. A flagged one keeps its own if no other is in reach.
        """
        smoothed = outputs.copy()
        recent = self._recent
        for row in np.flatnonzero(~np.isnan(outputs).any(axis=1)):
            onset = onsets[row]
            if recent and onset < recent[-1][0]:  # a stream's clock has been set back
                recent.clear()
            while recent and onset - recent[0][0] > self._oldest:
                recent.popleft()
            if not flagged[row]:
                recent.append((onset, outputs[row]))
            if recent:
                smoothed[row] = np.mean([output for _, output in recent], axis=0, dtype=float)
        return smoothed


def smoothed(table: pd.DataFrame, spec: Spec, seconds: float) -> pd.DataFrame:
    """A table of predictions, with each recording passed through a `MovingAverage`."""
    outputs = outputs_in(table, spec)
    onsets = table["onset"].to_numpy()
    flagged = table["rejected"].to_numpy()
    for rows in rows_by_recording(table).values():
        outputs[rows] = MovingAverage(seconds, spec)(onsets[rows], outputs[rows], flagged[rows])
    return table.assign(**output_columns(outputs, spec))


def by_recording(table: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """A row a recording, with the mean output of its unflagged windows, or else of any."""
    outputs = outputs_in(table, spec)
    has_output = ~np.isnan(outputs).any(axis=1)
    flagged = table["rejected"].to_numpy()
    recordings = rows_by_recording(table)
    means = np.full((len(recordings), spec.n_outputs), np.nan, np.float32)
    for index, rows in enumerate(recordings.values()):
        used = rows[has_output[rows]] if flagged[rows].all() else rows[~flagged[rows]]
        if len(used):
            means[index] = outputs[used].mean(axis=0, dtype=float)
    n_windows = np.array([len(rows) for rows in recordings.values()])
    n_rejected = np.array([flagged[rows].sum() for rows in recordings.values()])
    return pd.DataFrame(
        {
            "recording": list(recordings),
            **output_columns(means, spec),
            "n_windows": n_windows,
            "n_rejected": n_rejected,
            "rejected": n_rejected == n_windows,
            "reason": np.where(n_rejected == n_windows, _ALL_FLAGGED, ""),
        }
    )
