"""Scores of reaction times traced through sessions, as in the thesis's section 6.3."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from eegkeras.datasets._sessions import LONGEST_SECONDS, SHORTEST_SECONDS, sessions_of


def spline(onsets: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The cubic spline through one session's measured times; NaN outside the first and last.

    Over a long stretch without a trial it can swing far out, so it is clipped as they are.
    """
    known = ~np.isnan(measured)
    knots, first = np.unique(onsets[known], return_index=True)
    if len(knots) < 2:
        return np.full(len(onsets), np.nan)
    curve = CubicSpline(knots, measured[known][first], extrapolate=False)
    return curve(onsets).clip(SHORTEST_SECONDS, LONGEST_SECONDS)


def session_scores(metadata: pd.DataFrame, traced: np.ndarray) -> dict[str, float]:
    """RMSE at the measured times, and the mean over sessions of the correlation with the spline."""
    measured, onsets = metadata["label"].to_numpy(float), metadata["onset"].to_numpy()
    correlations = []
    for rows in sessions_of(metadata).values():
        curve = spline(onsets[rows], measured[rows])
        pair = np.array([curve, traced[rows]])[:, ~np.isnan(curve)]
        if pair.size and (np.ptp(pair, axis=1) > 1e-6).all():
            correlations.append(np.corrcoef(pair)[0, 1])
    return {
        "rmse": float(np.sqrt(np.nanmean((traced - measured) ** 2))),
        "r": float(np.mean(correlations)) if correlations else np.nan,
    }
