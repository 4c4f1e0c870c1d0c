"""Scaling held-out scores into calibrated logits, or into the best estimate of a number."""

import numpy as np
import scipy.optimize
import scipy.special

from eegkeras.models._core.parts import example_weights, is_regression

_LOG_GAIN_BOUNDS = (-4, 3)


def best_gain(scores: np.ndarray, y: np.ndarray, targets: np.ndarray) -> float:
    """Return the factor on the scores with the least squared error or cross-entropy.

    Args:
        scores: `(examples, columns)`, with a mean square of about 1.
        y: The labels. Classes count equally.
        targets: Shaped like the scores: the numbers, or positive only at the true class.
    """
    weights = example_weights(y)[:, None]

    def loss(log_gain: float) -> float:
        values = np.exp(log_gain) * scores
        if is_regression(y):
            return float(np.sum(weights * (values - targets) ** 2))
        return float(-np.sum(weights * (targets > 0) * scipy.special.log_softmax(values, axis=1)))

    return float(np.exp(scipy.optimize.minimize_scalar(loss, bounds=_LOG_GAIN_BOUNDS).x))
