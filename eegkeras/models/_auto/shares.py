"""How much each member of `auto` counts."""

import numpy as np
import scipy.optimize
import scipy.special

from eegkeras.models._core.parts import example_weights

# Held-out scores are noisy. This shares the weight among members that are about as good.
_PULL_TO_EQUAL = 0.2
_LEAST_SHARE = 0.03
_LOG_GAINS = (-4, 3)


def blend(
    scores: np.ndarray, y: np.ndarray, targets: np.ndarray, cases: int
) -> tuple[np.ndarray, np.ndarray]:
    """From `(members, examples, columns)` held-out scores: each one's share, and its factor.

    The shares are a non-negative ridge regression on scores of one size, with a penalty that is
    larger for fewer independent `cases`. The factors also make
    the sum a calibrated logit, or the best estimate of a number.
    """
    roots = np.sqrt(example_weights(y))[:, None]
    design, wanted = (roots * scores).reshape(len(scores), -1).T, (roots * targets).ravel()
    sizes = np.linalg.norm(design, axis=0) + 1e-12
    design, wanted = design / sizes, wanted / np.linalg.norm(wanted)
    # What even the best member gets wrong is the noise: with little, little is shared.
    noise = 1 - max(0.0, *(design.T @ wanted)) ** 2
    penalty = np.sqrt((_PULL_TO_EQUAL + len(scores) / cases) * noise) * np.eye(len(scores))
    shares, _ = scipy.optimize.nnls(np.vstack([design, penalty]), np.pad(wanted, (0, len(scores))))
    shares = (
        np.where(shares >= _LEAST_SHARE * shares.sum(), shares, 0) if shares.any() else shares + 1
    )
    shares /= shares.sum()
    blended = np.tensordot(shares / sizes, scores, 1)

    def loss(log_gain: float) -> float:
        values = np.exp(log_gain) * blended
        if y.dtype.kind == "f":
            return float(np.sum(roots**2 * (values - targets) ** 2))
        return float(-np.sum(roots**2 * (targets > 0) * scipy.special.log_softmax(values, axis=1)))

    gain = np.exp(scipy.optimize.minimize_scalar(loss, bounds=_LOG_GAINS).x)
    return shares, gain * shares / sizes
