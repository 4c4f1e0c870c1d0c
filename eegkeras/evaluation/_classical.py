"""Fitting a scikit-learn baseline in a fold."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.special

from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._classical.pipelines import fitted
from eegkeras.models._core.subspace import projected, subspace_of


def classical_outputs(
    entry: Entry, options: Mapping[str, Any], train: Dataset, *, balanced: bool
) -> Callable[[Dataset], np.ndarray]:
    """Fit it. The function returned gives `(examples, classes or 1)`, like a network's output.

    Without `predict_proba`, the scores are the softmax of the decision values: they rank and
    decide as the estimator does, but are not calibrated.
    """
    labelled = train[train.has_label]
    subspace = subspace_of(labelled)
    estimator = entry.build(train.spec, **options)
    estimator = fitted(estimator, projected(labelled, subspace), balanced=balanced)
    return lambda test: _outputs(estimator, projected(test, subspace))


def _outputs(estimator: Any, test: Dataset) -> np.ndarray:
    examples = test.arrays()[0]
    if not test.spec.classes:
        return estimator.predict(examples)[:, None]
    if hasattr(estimator, "predict_proba"):
        known = estimator.predict_proba(examples)
    else:
        values = estimator.decision_function(examples)
        values = np.column_stack([np.zeros_like(values), values]) if values.ndim == 1 else values
        known = scipy.special.softmax(values, axis=1)
    outputs = np.zeros((len(examples), len(test.spec.classes)))
    outputs[:, estimator.classes_] = known
    return outputs
