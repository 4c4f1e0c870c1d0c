"""Scores of reaction times traced through sessions, as in section 6.3 of Ming (n.d.)."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from eegkeras.datasets import Dataset, smooth_reaction_times
from eegkeras.datasets._internal import LONGEST_SECONDS, SHORTEST_SECONDS, rows_by_recording
from eegkeras.errors import DataError
from eegkeras.models._core.scoring import Scoring
from eegkeras.models._driving.sessions import check_sessions

_LEAST_RANGE_SECONDS = 1e-6  # a series that varies less is constant, and has no correlation


class TracedReactionTimes(Scoring):
    """Reaction times are clipped and averaged, and a model traces them through whole sessions."""

    whole_recordings = True
    notes = (
        "Reaction times are clipped to 0.5–8 s and averaged over 90 s. rmse is at the measured "
        "ones, r is with the spline through them, and chance is the best constant for the test "
        "data.",
    )

    def check(self, data: Dataset, protocol: str | None = None) -> None:
        check_sessions(data)
        if protocol == "pooled":
            raise DataError(
                "pooled shuffles segments, and a reaction time is traced through a session in "
                "order. Use the protocol cross-session or cross-subject."
            )

    def prepared(self, part: Dataset) -> Dataset:
        return smooth_reaction_times(part)

    def recording_scores(self, windows: pd.DataFrame, outputs: np.ndarray) -> dict[str, float]:
        return session_scores(windows, outputs)


def spline(onsets: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the cubic spline through one session's measured reaction times, at each onset.

    It is NaN before the first measurement and after the last. Over a long stretch without a trial
    it can swing far out, so it is clipped to the same range as the reaction times.
    """
    known = ~np.isnan(measured)
    knots, first = np.unique(onsets[known], return_index=True)
    if len(knots) < 2:
        return np.full(len(onsets), np.nan)
    curve = CubicSpline(knots, measured[known][first], extrapolate=False)
    return curve(onsets).clip(SHORTEST_SECONDS, LONGEST_SECONDS)


def session_scores(metadata: pd.DataFrame, traced: np.ndarray) -> dict[str, float]:
    """Return `rmse` at the measured times, and `r`, the mean correlation with each `spline`."""
    measured = metadata["label"].to_numpy(float)
    onsets = metadata["onset"].to_numpy()
    correlations = []
    for rows in rows_by_recording(metadata).values():
        curve = spline(onsets[rows], measured[rows])
        pair = np.array([curve, traced[rows]])[:, ~np.isnan(curve)]  # (2, segments on the spline)
        if pair.size and (np.ptp(pair, axis=1) > _LEAST_RANGE_SECONDS).all():
            correlations.append(np.corrcoef(pair)[0, 1])
    return {
        "rmse": float(np.sqrt(np.nanmean((traced - measured) ** 2))),
        "r": float(np.mean(correlations)) if correlations else np.nan,
    }
