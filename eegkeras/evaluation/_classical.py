"""Fitting a scikit-learn baseline in a fold."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.special

from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._internal import fitted, projected, subspace_of


def classical_outputs(
    entry: Entry, options: Mapping[str, Any], train: Dataset, *, balanced: bool
) -> Callable[[Dataset], np.ndarray]:
    """Fit a scikit-learn model to the labelled examples of `train`.

    Returns:
        A function from a dataset to outputs like a network's: `(examples, classes or 1)`.
    """
    labelled = train[train.has_label]
    subspace = subspace_of(labelled)
    estimator = entry.build(train.spec, **options)
    estimator = fitted(estimator, projected(labelled, subspace), balanced=balanced)
    return lambda test: _outputs(estimator, projected(test, subspace))


def _outputs(estimator: Any, test: Dataset) -> np.ndarray:
    examples, _ = test.arrays()
    if not test.spec.classes:
        return estimator.predict(examples)[:, None]  # (examples, 1)
    # A class that was missing from the training data keeps a probability of 0.
    outputs = np.zeros((len(examples), test.spec.n_outputs))
    outputs[:, estimator.classes_] = _probabilities(estimator, examples)
    return outputs


def _probabilities(estimator: Any, examples: np.ndarray) -> np.ndarray:
    """A column for each class that the estimator was fitted on.

    Without `predict_proba`, they are the softmax of the decision values: they rank and decide as
    the estimator does, but are not calibrated.
    """
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(examples)
    values = estimator.decision_function(examples)
    if values.ndim == 1:  # with two classes, it is the second's margin over the first
        values = np.column_stack([np.zeros_like(values), values])
    return scipy.special.softmax(values, axis=1)
