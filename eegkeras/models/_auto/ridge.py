"""Ridge regression with classes weighted equally, for several penalties at once.

scikit-learn's `Ridge` gives the same weights. It would multiply the features anew for each fold,
which is most of the work when there are more features than examples.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg

from eegkeras.models._auto.shares import regression_targets
from eegkeras.models._core.parts import example_weights


class Linear(NamedTuple):
    """Scores are `values @ kernel + bias`."""

    kernel: np.ndarray
    bias: np.ndarray


class Ridges:
    """Fits `(examples, features)` to the labels `y`, on any rows of them.

    A penalty is in units of the features' total variance.
    """

    def __init__(self, values: np.ndarray, y: np.ndarray) -> None:
        # Centred, so that float32 products lose nothing to a large mean.
        self._mean = values.mean(axis=0)
        self._values = values - self._mean
        self._y = y
        self._targets = regression_targets(y)

    @functools.cached_property
    def _products(self) -> np.ndarray:
        return self._values @ self._values.T

    def fit(self, rows: np.ndarray, penalties: tuple[float, ...]) -> list[Linear]:
        weights = example_weights(self._y[rows])
        centre = weights.astype(np.float32) @ self._values[rows]
        mean_target = weights @ self._targets[rows]
        roots = np.sqrt(len(rows) * weights)[:, None]
        targets = roots * (self._targets[rows] - mean_target)
        if self._values.shape[1] > len(rows):
            kernels = self._through_examples(rows, weights, roots, targets, penalties)
        else:
            design = (self._values[rows] - centre) * roots.astype(np.float32)
            right_side = design.T @ targets.astype(np.float32)
            kernels = _solutions(design.T @ design, right_side, penalties, len(rows))
        return [Linear(kernel, mean_target - (self._mean + centre) @ kernel) for kernel in kernels]

    def _through_examples(
        self,
        rows: np.ndarray,
        weights: np.ndarray,
        roots: np.ndarray,
        targets: np.ndarray,
        penalties: tuple[float, ...],
    ) -> list[np.ndarray]:
        """The dual form: each kernel is a weighted sum of the examples."""
        products = self._products[np.ix_(rows, rows)].astype(float)
        with_centre = products @ weights
        products += weights @ with_centre - with_centre - with_centre[:, None]
        products *= roots * roots.T
        duals = roots * np.hstack(_solutions(products, targets, penalties, len(rows)))
        of_all = np.zeros((len(self._values), duals.shape[1]), np.float32)
        of_all[rows] = duals - np.outer(weights, duals.sum(axis=0))
        return np.split(self._values.T @ of_all, len(penalties), axis=1)


def _solutions(
    products: np.ndarray, right_side: np.ndarray, penalties: tuple[float, ...], n_examples: int
) -> list[np.ndarray]:
    total_variance = np.trace(products, dtype=float) / n_examples + 1e-12
    solutions = []
    for penalty in penalties:
        penalised = products.astype(float)
        penalised[np.diag_indices(len(products))] += penalty * total_variance
        factor = scipy.linalg.cho_factor(penalised.T, overwrite_a=True, check_finite=False)
        solutions.append(scipy.linalg.cho_solve(factor, right_side, check_finite=False))
    return solutions
