"""The features of the examples that the linear members of `auto` learn from."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras.datasets import Dataset
from eegkeras.layers._internal import (
    CosineTransform,
    Recentre,
    personal_statistics,
    usual_statistics,
)
from eegkeras.models._auto import features
from eegkeras.models._auto.budget import Budget
from eegkeras.models._classical.as_layers import with_weights
from eegkeras.models._core.subspace import even_sample

# The members learn from a sample, because their cost grows faster than the data. With few
# features it may be larger, since a ridge regression then works on them and not on the examples.
_FEWEST_EXAMPLES = 256
_EXAMPLES_WITH_MANY_FEATURES = 4096
_MOST_EXAMPLES = 32768
_MOST_FEATURE_VALUES = 2**25
_MOST_INPUT_VALUES = 2**27
_VALUES_IN_A_CHUNK = 2**19


class FeatureTable:
    """Computes each set of features once, for all members and folds, and rebuilds it as layers.

    Args:
        data: The training data.
        owners: Whose each example is, if the z-scores are to be taken for each person.

    Attributes:
        rows: The examples of the sample, as positions in `data`.
        values: By the name of each set that has been computed, a row for each of `rows`.
    """

    def __init__(self, data: Dataset, owners: np.ndarray | None) -> None:
        sample = even_sample(data)
        self._scaling = layers.Standardize(name="scaling", dtype="float32")
        self._scaling.adapt(sample)
        self._opening: list[keras.Layer] = [self._scaling]
        if count := features.coefficient_count(data.spec):
            self._opening.append(CosineTransform(count, name="cosine_transform"))
            sample = np.asarray(self._opened(sample))
            sets = features.feature_sets(sample, data.spec)
        else:
            sets = []
        self._sets = {
            found.name: found for found in sets or [features.FeatureSet(features.PLAIN, [])]
        }

        outputs = self._outputs(sample[:1], self._sets)
        n_features = sum(math.prod(output.shape) for output in outputs.values())
        self.rows = _sampled_rows(data, _most_examples(n_features, sample[0].size))
        self._owners = None if owners is None else owners[self.rows]
        self._chunk_size = max(1, _VALUES_IN_A_CHUNK // sample[0].size)
        chunks = data[self.rows]._chunks(self._chunk_size)
        self._inputs = np.concatenate([self._opened(chunk) for chunk in chunks])
        self._usual: dict[str, np.ndarray] = {}
        self.values: dict[str, np.ndarray] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._sets

    def compute(self, name: str, budget: Budget) -> bool:
        """Put a set into `values`. Returns False if that would overrun the budget."""
        if name in self.values:
            return True
        chosen = self._sets[name]
        if chosen.after and not self.compute(chosen.after, budget):
            return False
        inputs = self.values[chosen.after] if chosen.after else self._inputs
        values = _in_chunks(chosen, inputs, self._chunk_size, budget)
        if values is None:
            return False
        self.values[name] = self._z_scores(name, values) if chosen.limit else values
        return True

    def scale_of(self, name: str) -> np.ndarray:
        """What the z-scores of a set were divided by, for the training data as a whole."""
        return self._usual[name][1]

    def _z_scores(self, name: str, values: np.ndarray) -> np.ndarray:
        usual = self._usual[name] = usual_statistics(values, self._owners)
        if self._owners is None:
            values = (values - usual[0]) / usual[1]
        else:
            for owner in np.unique(self._owners):
                own = values[self._owners == owner]
                centre, scale = personal_statistics(usual, len(own), own.mean(0), own.var(0))
                values[self._owners == owner] = (own - centre) / scale
        limit = self._sets[name].limit
        assert limit
        return values.clip(-limit, limit, out=values)

    def in_graph(self, eeg: Any, names: Sequence[str]) -> dict[str, tuple[Any, slice]]:
        """Apply the layers of these sets to a model's input.

        Returns:
            For each set its tensor, and its place along the tensor's second axis. The sets of
            z-scores share one tensor, so that one layer holds all of a person's statistics.
        """
        outputs = self._outputs(self._opened(eeg), names)
        placed = {name: (outputs[name], slice(None)) for name in names}
        scored = [name for name in names if name in self._usual]
        if not scored:
            return placed
        sizes = [outputs[name].shape[1] for name in scored]
        usual = np.hstack([self._usual[name] for name in scored])
        limits = np.repeat([self._sets[name].limit or 0 for name in scored], sizes)
        joined = side_by_side([outputs[name] for name in scored], "features")
        recentre = Recentre(personal=self._owners is not None, name="recentring")
        z_scores = with_weights(recentre, joined, usual, usual[:2], limits)
        for name, size, stop in zip(scored, sizes, np.cumsum(sizes), strict=True):
            placed[name] = (z_scores, slice(stop - size, stop))
        return placed

    def _opened(self, x: Any) -> Any:
        for layer in self._opening:
            x = layer(x)
        return x

    def _outputs(self, opened: Any, names: Iterable[str]) -> dict[str, Any]:
        outputs: dict[str, Any] = {}

        def output_of(name: str) -> Any:
            if name not in outputs:
                chosen = self._sets[name]
                outputs[name] = chosen(output_of(chosen.after) if chosen.after else opened)
            return outputs[name]

        return {name: output_of(name) for name in names}


def side_by_side(tensors: Sequence[Any], name: str) -> Any:
    """Join `(batch, n)` tensors. Keras's own layer doesn't reload with only one."""
    if len(tensors) == 1:
        return tensors[0]
    return keras.layers.Concatenate(name=name, dtype="float32")(list(tensors))


def _in_chunks(
    function: Callable[[np.ndarray], Any], inputs: np.ndarray, size: int, budget: Budget
) -> np.ndarray | None:
    """The function of all inputs; or None, once its pace shows that it would overrun the budget."""
    outputs = []
    for first in range(0, len(inputs), size):
        started = time.perf_counter()
        outputs.append(np.asarray(function(inputs[first : first + size])))
        chunks_left = (len(inputs) - first) / size - 1
        if chunks_left > 0 and not budget.allows(chunks_left * (time.perf_counter() - started)):
            return None
    return np.concatenate(outputs)


def _most_examples(n_features: int, n_inputs: int) -> int:
    by_features = max(_EXAMPLES_WITH_MANY_FEATURES, _MOST_FEATURE_VALUES // n_features)
    return max(_FEWEST_EXAMPLES, min(_MOST_EXAMPLES, by_features, _MOST_INPUT_VALUES // n_inputs))


def _sampled_rows(data: Dataset, most: int) -> np.ndarray:
    """Return evenly spaced rows of each class, so that a rare class keeps its examples."""
    if len(data) <= most:
        return np.arange(len(data))
    labels = data.labels if data.spec.classes else np.zeros(len(data))
    by_class = sorted((np.flatnonzero(labels == label) for label in np.unique(labels)), key=len)
    sampled = []
    for done, rows in enumerate(by_class):
        count = min(len(rows), max(1, most // (len(by_class) - done)))
        most -= count
        sampled.append(rows[np.linspace(0, len(rows) - 1, count).astype(int)])
    return np.sort(np.concatenate(sampled))
