"""Keeping from any model the channels and directions that were empty in its training data."""

import dataclasses
import math
from collections.abc import Sequence

import keras
import numpy as np

from eegkeras._messages import warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.layers._subspace import ChannelMap, SignalSubspace, live_channels, onto_span

_LAYER_NAME = "signal_subspace"
_VALUES_IN_A_SAMPLE = 2**22
_FEWEST_EXAMPLES_IN_A_SAMPLE = 64
_OWN_TRAINING = ("fit", "train_step", "test_step", "compute_loss")


def even_sample(data: Dataset) -> np.ndarray:
    """Enough examples for statistics of the channels, from all over the data."""
    count = max(_FEWEST_EXAMPLES_IN_A_SAMPLE, _VALUES_IN_A_SAMPLE // math.prod(data.spec.shape))
    return data._read(np.linspace(0, len(data) - 1, min(count, len(data))).astype(int))


def subspace_of(data: Dataset, model: keras.Model | None = None) -> ChannelMap:
    """The projection onto what the data has. What a trained `model` leaves out stays out."""
    sample, of_power = even_sample(data), bool(data.spec.bands)
    first = ChannelMap.keeping(live_channels(sample, of_power=of_power))
    if layer := _layer_of(model):
        first = first.then(ChannelMap(*layer.get_weights()))
    return onto_span(sample, first, of_power=of_power)


def _layer_of(model: keras.Model | None) -> SignalSubspace | None:
    named = (layer for layer in (model.layers if model else ()) if layer.name == _LAYER_NAME)
    return next((layer for layer in named if isinstance(layer, SignalSubspace)), None)


def ignored_channels(model: keras.Model, ch_names: Sequence[str]) -> list[str]:
    """The channels that have no say in the model, since they were dead in its training."""
    if not (layer := _layer_of(model)):
        return []
    has_say = np.count_nonzero(np.asarray(layer.matrix), axis=0)
    return [name for name, heard in zip(ch_names, has_say, strict=True) if not heard]


@dataclasses.dataclass(frozen=True)
class _ProjectedStore:
    data: Dataset
    subspace: ChannelMap

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.data), *self.data.spec.shape

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self.subspace(self.data._read(rows))


def projected(data: Dataset, subspace: ChannelMap) -> Dataset:
    """The data as a model behind the projection sees it."""
    if subspace.changes_nothing:
        return data
    return data._with_examples(_ProjectedStore(data, subspace))  # type: ignore[arg-type]


def behind(subspace: ChannelMap, model: keras.Model, spec: Spec) -> keras.Model:
    """The model with the projection as its first layer. It takes the place of `model`."""
    if subspace.changes_nothing:
        return model
    weights = [subspace.matrix, subspace.offset]
    if layer := _layer_of(model):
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
    graph = getattr(model, "_functional", model)  # a Sequential model holds its graph
    is_graph = isinstance(graph, keras.Function)
    eeg = keras.Input(spec.shape, name=graph.inputs[0].name if is_graph else "eeg")
    layer = SignalSubspace(name=_LAYER_NAME)
    signal = layer(eeg)
    layer.set_weights(weights)
    whole = keras.Model(eeg, _moved(graph, signal) if is_graph else model(signal), name=model.name)
    if model.compiled:
        whole.compile(**model._compile_config.config)
    return whole


def _trains_in_its_own_way(model: keras.Model) -> bool:
    return any(
        getattr(type(model), name) is not getattr(keras.Model, name) for name in _OWN_TRAINING
    )


def _moved(graph: keras.Model, start: keras.KerasTensor) -> keras.KerasTensor:
    """Connect the graph's very layers to another tensor, and give their output.

    Nesting the graph would hide its layers from `get_layer` and `freeze`. Their old connections
    go, because a layer's `input` and `output` are those of its first.
    """
    for level in graph._nodes_by_depth.values():
        for node in level:
            if not node.is_input:
                node.operation._inbound_nodes.remove(node)
    (output,) = keras.tree.flatten(graph._run_through_graph(start))
    return output
