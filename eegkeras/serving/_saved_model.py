"""Export as a SavedModel, in TensorFlow Serving's layout."""

import json
import tempfile
from pathlib import Path
from typing import Any

import tensorflow as tf

from eegkeras._messages import quiet_log
from eegkeras._storage import PathLike, staged, write_json
from eegkeras.serving._export_check import ExportCheck
from eegkeras.serving._graph import Graph
from eegkeras.serving._warm_up import write_warm_up

_ASSET = "eegkeras.json"
_TAKES_RAW = {"serving_default": False, "serve_raw": True}
_CHECKED_TAKES_RAW = {"serve_checked": False, "serve_raw_checked": True}


def export_next_version(graph: Graph, folder: PathLike) -> Path:
    """Write `folder/N`, one above the highest version there. It appears whole or not at all."""
    graph.raw.warn_of_steps_left_out("The export's serve_raw")
    taken = [int(entry.name) for entry in Path(folder).glob("*") if entry.name.isdecimal()]
    destination = Path(folder, str(max(taken, default=0) + 1))
    check = ExportCheck(graph)
    with staged(destination) as scratch:
        try:
            _save(graph, scratch)
            requests = {
                signature: {name: batch[:1] for name, batch in check.request(raw=raw).items()}
                for signature, raw in _TAKES_RAW.items()
            }
            write_warm_up(scratch, requests)
        except tf.errors.OpError as error:
            raise OSError(error.message) from error
        loaded = tf.saved_model.load(str(scratch))
        for name, raw in _TAKES_RAW.items():
            check.compare(loaded.signatures[name], f"The SavedModel's {name}", raw=raw)
    return destination


def _save(graph: Graph, folder: Path) -> None:
    windows = graph.inputs(raw=False)["eeg"]
    forward = tf.function(graph.forward, input_signature=[windows], autograph=False)
    signatures = {
        name: graph.function(raw=raw, forward=forward) for name, raw in _TAKES_RAW.items()
    }
    for name, raw in _CHECKED_TAKES_RAW.items():
        signatures[name] = graph.function(raw=raw, reply="checked", forward=forward)
    signatures["describe_rest"] = tf.function(
        lambda request: _a_row_each(_described(graph), request),
        input_signature=[tf.TensorSpec((None,), tf.int32, "request")],
        autograph=False,
    )
    signatures["describe"] = tf.function(
        lambda: _described(graph), input_signature=[], autograph=False
    )
    if graph.needs_alignment:
        signatures["calibrate"] = tf.function(
            lambda eeg: graph.calibration(eeg),
            input_signature=[graph.inputs(raw=True)["eeg"]],
            autograph=False,
        )
    if graph.open_recentring:
        signatures["serve_recentred"] = graph.recentred_function()
    with tempfile.TemporaryDirectory() as assets:
        write_json(Path(assets, _ASSET), graph.description())
        module = tf.Module()
        module.description = tf.saved_model.Asset(str(Path(assets, _ASSET)))
        # The variables alone: tracking the model would bring its optimizer and its XLA functions.
        module.weights = [variable.value for variable in graph.model.variables]
        options = tf.saved_model.SaveOptions(experimental_custom_gradients=False)
        with quiet_log("tensorflow"):  # it would name the scratch folder
            tf.saved_model.save(module, str(folder), signatures=signatures, options=options)


def _described(graph: Graph) -> dict[str, Any]:
    facts = graph.facts | {"description": json.dumps(graph.description())}
    return {
        name: tf.constant(value, tf.string if isinstance(value, list) else None)
        for name, value in facts.items()
    }


def _a_row_each(facts: dict[str, Any], request: Any) -> dict[str, Any]:
    """TensorFlow Serving's REST API needs an input, and for `instances` a row of each output."""
    return {name: tf.repeat(fact[None], tf.size(request), axis=0) for name, fact in facts.items()}
