"""Fitting a scikit-learn baseline of the registry."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.special

from eegkeras.datasets import Dataset
from eegkeras.models import Entry
from eegkeras.models._internal import fitted, projected, subspace_of


@dataclasses.dataclass(frozen=True, eq=False)
class FittedBaseline:
    """A scikit-learn model of the registry, after fitting.

    Attributes:
        estimator: Fitted to class ids or to numbers.
        subspace: Projects out what was empty in the training data.
        n_classes: The number of classes in the Spec, or None for a regression.
    """

    estimator: Any
    subspace: Callable[[np.ndarray], np.ndarray] | None
    n_classes: int | None

    def outputs(self, examples: np.ndarray) -> np.ndarray:
        """From `(examples, channels, times)` to what a network gives: a column a class, or one."""
        if self.subspace is not None:
            examples = self.subspace(examples)
        if self.n_classes is None:
            return self.estimator.predict(examples)[:, None]
        # A class that was missing from the training data keeps a probability of 0.
        outputs = np.zeros((len(examples), self.n_classes))
        outputs[:, self.estimator.classes_] = probabilities_of(self.estimator, examples)
        return outputs


def fit_baseline(
    entry: Entry, options: Mapping[str, Any], train: Dataset, *, balanced: bool
) -> FittedBaseline:
    """Fit a scikit-learn model of the registry to the labelled examples of `train`."""
    labelled = train[train.has_label]
    subspace = subspace_of(labelled)
    estimator = entry.build(train.spec, **options)
    return FittedBaseline(
        estimator=fitted(estimator, projected(labelled, subspace), balanced=balanced),
        subspace=None if subspace.changes_nothing else subspace,
        n_classes=len(train.spec.classes) if train.spec.classes else None,
    )


def probabilities_of(estimator: Any, examples: np.ndarray) -> np.ndarray:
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
