"""How well each member of `auto` does out of fold, and how much it counts in the ensemble.

A member's scores have a column for each class in the training data, or one column for a number.
"""

import numpy as np
import scipy.optimize

from eegkeras.models._core.calibration import best_gain
from eegkeras.models._core.parts import example_weights, is_regression

# Out-of-fold scores are noisy. This penalty spreads the weight over members that are about as good.
_PULL_TO_EQUAL = 0.2
# Fitted shares count as much as the prior when they rest on this many cases with as much signal as
# noise. With weaker signal they need more.
_CASES_OF_THE_PRIOR = 12
_LEAST_SHARE = 0.03  # a member with less is left out


def regression_targets(y: np.ndarray) -> np.ndarray:
    """Return what scores should be, `(examples, columns)`: z-scores, or centred one-hot rows."""
    if is_regression(y):
        return ((y - y.mean()) / y.std())[:, None].astype(float)
    one_hot = (y[:, None] == np.unique(y)).astype(float)
    return one_hot - one_hot.mean(axis=1, keepdims=True)


def correlation(scores: np.ndarray, y: np.ndarray) -> float:
    """Return the uncentred correlation of scores and targets, with classes counting equally.

    Examples whose scores are NaN are left out.
    """
    is_scored = ~np.isnan(scores[:, 0])
    scores = scores[is_scored]
    targets = regression_targets(y)[is_scored]
    weights = example_weights(y[is_scored])[:, None]
    squared_norms = np.sum(weights * scores**2) * np.sum(weights * targets**2)
    return float(np.sum(weights * scores * targets) / np.sqrt(squared_norms + 1e-30))


def fit_shares(
    scores: np.ndarray, y: np.ndarray, cases: int, prior: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Decide how much each member counts.

    Args:
        scores: Out-of-fold scores, `(members, examples, columns)`. An example with NaN is left out.
        y: The examples' labels.
        cases: The number of independent cases. With fewer, the shares are more equal.
        prior: The weights of a fixed ensemble, toward which the shares then shrink.

    Returns:
        Each member's share, of a total of 1, and the factor to multiply its scores by. The sum of
        the multiplied scores is a calibrated logit, or the best estimate of a z-score.
    """
    is_scored = ~np.isnan(scores).any(axis=(0, 2))
    scores = scores[:, is_scored]
    targets = regression_targets(y)[is_scored]
    y = y[is_scored]

    # A weighted regression of the targets on the members, all scaled to a norm of 1.
    root_weights = np.sqrt(example_weights(y))[:, None]
    design = (root_weights * scores).reshape(len(scores), -1).T  # (examples * columns, members)
    wanted = (root_weights * targets).ravel()
    norms = np.linalg.norm(design, axis=0) + 1e-12
    shares = _non_negative_ridge(design / norms, wanted / np.linalg.norm(wanted), cases)
    if prior is not None and prior.any():
        best = max(0, *(correlation(of_member, y) for of_member in scores))
        for_prior = _CASES_OF_THE_PRIOR * (1 - best**2)
        shares += for_prior / (for_prior + cases * best**2) * (prior / prior.sum() - shares)

    combined = np.tensordot(shares / norms, scores, axes=1)  # (examples, columns)
    gain = best_gain(combined, y, targets)
    return shares, gain * shares / norms


def _non_negative_ridge(design: np.ndarray, wanted: np.ndarray, cases: int) -> np.ndarray:
    """Return the regression's coefficients as shares: small ones dropped, and summing to 1."""
    members = design.shape[1]
    # When the best member is nearly perfect, the penalty shrinks so that it keeps most weight.
    best_correlation = max(0.0, *(design.T @ wanted))
    noise = 1 - best_correlation**2
    penalty = np.sqrt((_PULL_TO_EQUAL + members / cases) * noise) * np.eye(members)
    shares, _ = scipy.optimize.nnls(np.vstack([design, penalty]), np.pad(wanted, (0, members)))
    if shares.any():
        shares = np.where(shares >= _LEAST_SHARE * shares.sum(), shares, 0)
    else:  # no member is better than chance
        shares = np.ones(members)
    return shares / shares.sum()
