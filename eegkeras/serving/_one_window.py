"""The fastest way to run a model on one stretch of raw signal, as a stream does."""

import importlib
import warnings
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras._messages import quiet_stderr
from eegkeras.serving._export_check import ExportCheck
from eegkeras.serving._graph import Graph
from eegkeras.serving._litert import Runner, converted, window_by_window

# From `(channels, times)` with its margins to the graph's `measured` reply, as a batch of one.
OneWindow = Callable[[np.ndarray], dict[str, np.ndarray]]
_LOOPS_AND_OWN_CODE = (keras.layers.RNN, keras.layers.Bidirectional, keras.layers.Lambda)


def one_window_runner(graph: Graph) -> OneWindow:
    """One window a call: its result then can't depend on a stream's chunks."""
    run = _in_litert(graph) or _in_tensorflow(graph)
    unused_state = {"state": np.zeros((1, 1), np.float32)} if graph.running_output else {}

    def one_window(stretch: np.ndarray) -> dict[str, np.ndarray]:
        return run(eeg=np.ascontiguousarray(stretch[None]), **unused_state)

    one_window(np.zeros(graph.raw.shape, np.float32))  # the first call is slow
    return one_window


def _in_tensorflow(graph: Graph) -> Runner:
    function = graph.function(
        raw=True, reply="measured", batch_size=1, jit_compile=_trains_under_xla(graph.model)
    ).get_concrete_function()

    def run(**inputs: np.ndarray) -> dict[str, np.ndarray]:
        outputs = function(*map(tf.constant, inputs.values()))
        return {name: output.numpy() for name, output in outputs.items()}

    return run


def _in_litert(graph: Graph) -> Runner | None:
    """Calling TensorFlow takes longer than a small network's work, and calling LiteRT does not.

    Returns:
        None if the model isn't one for LiteRT, or gives other results there.
    """
    if not _suits_litert(graph.model):
        return None
    try:
        with quiet_stderr(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # TensorFlow's own interpreter is deprecated
            content = converted(graph, raw=True, reply="measured")
            run = _interpreter_class()(model_content=content).get_signature_runner()
            ExportCheck(graph).compare(window_by_window(run), "LiteRT", raw=True)
    except Exception:  # the converter and the runtime share no class of error
        return None
    return run


def _trains_under_xla(model: keras.Model) -> bool:
    return getattr(model, "jit_compile", False) is True


def _suits_litert(model: keras.Model) -> bool:
    """The converter can crash the process, so it gets no loop and no layer of a user's own."""
    if not _trains_under_xla(model) or model.compute_dtype != "float32":
        return False
    for part in (model, *model.layers):
        is_known = type(part).__module__.startswith(("keras.", "eegkeras."))
        is_nested = part is not model and isinstance(part, keras.Model | keras.layers.Wrapper)
        if not is_known or is_nested or isinstance(part, _LOOPS_AND_OWN_CODE):
            return False
    return True


def _interpreter_class() -> Any:
    try:
        return importlib.import_module("ai_edge_litert.interpreter").Interpreter
    except ImportError:
        return tf.lite.Interpreter
