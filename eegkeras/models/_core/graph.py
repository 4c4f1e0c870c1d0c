"""Walking and rewiring a Keras model's graph. Only this module uses the private side of it."""

import dataclasses
from typing import Any

import keras


@dataclasses.dataclass(frozen=True, eq=False)
class Call:
    """One use of a layer in a graph, with its symbolic tensors. A layer used twice has two."""

    layer: Any
    inputs: list[keras.KerasTensor]
    outputs: list[keras.KerasTensor]


def graph_of(model: keras.Model) -> keras.Model | None:
    """Return the functional model that computes `model`, or None for a subclassed model."""
    graph = model._functional if isinstance(model, keras.Sequential) else model
    return graph if isinstance(graph, keras.Function) else None


def calls_in(model: keras.Model) -> list[Call]:
    """Return the model's calls from its input to its output; none for a subclassed model."""
    return [Call(node.operation, node.input_tensors, node.outputs) for node in _nodes(model)]


def call_that_made(tensor: keras.KerasTensor) -> Call:
    layer, node_index, _ = tensor._keras_history
    node = layer._inbound_nodes[node_index]
    return Call(layer, node.input_tensors, node.outputs)


def is_connected(layer: keras.layers.Layer) -> bool:
    """Whether the layer has a symbolic `input` and `output`."""
    return bool(layer._inbound_nodes)


def reconnected(model: keras.Model, start: keras.KerasTensor) -> keras.KerasTensor:
    """Connect the model's own layers to another input tensor, and return their output.

    Nesting the model would hide its layers from `get_layer` and `freeze`. Their old connections
    are removed, because a layer's `input` and `output` refer to its first connection.
    """
    graph = graph_of(model)
    assert graph is not None
    for node in _nodes(graph):
        if not node.is_input:
            node.operation._inbound_nodes.remove(node)
    (output,) = keras.tree.flatten(graph._run_through_graph(start))
    return output


def compile_arguments(model: keras.Model) -> dict[str, Any]:
    """Return the objects that `compile` was given, which `get_compile_config` would serialise."""
    return model._compile_config.config


def _nodes(model: keras.Model) -> list[Any]:
    graph = graph_of(model)
    if graph is None:
        return []
    nodes = []
    for depth in sorted(graph._nodes_by_depth, reverse=True):  # Keras counts from the output
        nodes.extend(graph._nodes_by_depth[depth])
    return nodes
