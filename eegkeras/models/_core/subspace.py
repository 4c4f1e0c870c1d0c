"""Shielding a model from the channels and directions that were empty in its training data.

A model learns nothing about a dead channel, or about a direction that a reference has removed,
so any signal there in later data would disturb it. A first layer projects them out.
"""

import dataclasses
import math
from collections.abc import Sequence

import keras
import numpy as np

from eegkeras._messages import warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.layers import SignalSubspace
from eegkeras.layers._internal import ChannelMap, live_channels, onto_span
from eegkeras.models._core.graph import compile_arguments, graph_of, reconnected

_LAYER_NAME = "signal_subspace"
_VALUES_IN_A_SAMPLE = 2**22
_FEWEST_EXAMPLES_IN_A_SAMPLE = 64
_TRAINING_METHODS = ("fit", "train_step", "test_step", "compute_loss")


def even_sample(data: Dataset) -> np.ndarray:
    """Return evenly spaced examples, enough for statistics of the channels."""
    count = max(_FEWEST_EXAMPLES_IN_A_SAMPLE, _VALUES_IN_A_SAMPLE // math.prod(data.spec.shape))
    rows = np.linspace(0, len(data) - 1, min(count, len(data))).astype(int)
    return data._read(rows)


def subspace_of(data: Dataset, model: keras.Model | None = None) -> ChannelMap:
    """Return the projection onto the channels and directions in which the data varies.

    What a trained `model` already leaves out stays out.
    """
    sample = even_sample(data)
    of_power = bool(data.spec.bands)
    kept = ChannelMap.keeping(live_channels(sample, of_power=of_power))
    layer = _subspace_layer(model)
    if layer is not None:
        kept = kept.then(ChannelMap(*layer.get_weights()))
    return onto_span(sample, kept, of_power=of_power)


def _subspace_layer(model: keras.Model | None) -> SignalSubspace | None:
    if model is None:
        return None
    for layer in model.layers:
        if layer.name == _LAYER_NAME and isinstance(layer, SignalSubspace):
            return layer
    return None


def ignored_channels(model: keras.Model, ch_names: Sequence[str]) -> list[str]:
    """Return the channels that the model ignores, since they were dead in its training data."""
    layer = _subspace_layer(model)
    if layer is None:
        return []
    is_used = np.count_nonzero(np.asarray(layer.matrix), axis=0) > 0
    return [name for name, used in zip(ch_names, is_used, strict=True) if not used]


@dataclasses.dataclass(frozen=True)
class _ProjectedStore:
    """The examples of a dataset, projected as they are read."""

    data: Dataset
    subspace: ChannelMap

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.data), *self.data.spec.shape

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self.subspace(self.data._read(rows))


def projected(data: Dataset, subspace: ChannelMap) -> Dataset:
    """Return the data as it is after the projection."""
    if subspace.changes_nothing:
        return data
    return data._with_examples(_ProjectedStore(data, subspace))  # type: ignore[arg-type]


def behind(subspace: ChannelMap, model: keras.Model, spec: Spec) -> keras.Model:
    """Return the model with the projection as its first layer. Don't use `model` afterwards."""
    if subspace.changes_nothing:
        return model
    weights = [subspace.matrix, subspace.offset]
    layer = _subspace_layer(model)
    if layer is not None:
        layer.set_weights(weights)
        return model
    if _trains_in_its_own_way(model):
        warn(
            f"The training data has a dead channel, or channels that depend on one another. "
            f"{model.name} is a subclass with its own training, so it can't be shielded from what "
            "they carry later. Open it with layers.SignalSubspace, or leave them out with "
            "--channels."
        )
        return model
    return _with_subspace_layer(model, weights, spec)


def _with_subspace_layer(model: keras.Model, weights: list[np.ndarray], spec: Spec) -> keras.Model:
    graph = graph_of(model)
    eeg = keras.Input(spec.shape, name="eeg" if graph is None else graph.inputs[0].name)
    layer = SignalSubspace(name=_LAYER_NAME)
    signal = layer(eeg)
    layer.set_weights(weights)
    output = model(signal) if graph is None else reconnected(graph, signal)
    whole = keras.Model(eeg, output, name=model.name)
    if model.compiled:
        whole.compile(**compile_arguments(model))
    return whole


def _trains_in_its_own_way(model: keras.Model) -> bool:
    return any(
        getattr(type(model), name) is not getattr(keras.Model, name) for name in _TRAINING_METHODS
    )
