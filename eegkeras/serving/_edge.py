"""Export to LiteRT and ONNX, which needs the `edge` extra."""

import functools
import importlib
from pathlib import Path
from typing import Any

import numpy as np

from eegkeras._extras import import_extra
from eegkeras._storage import PathLike, check_is_ours, staged, write_json
from eegkeras.errors import ModelError
from eegkeras.serving._export_check import ExportCheck
from eegkeras.serving._graph import Graph
from eegkeras.serving._litert import Runner, converted, window_by_window

_ONNX_OPSET = 18


def export_file(graph: Graph, kind: str, path: PathLike, *, raw: bool, overwrite: bool) -> Path:
    """Write the model, and its description beside it as `PATH.json`."""
    check_is_ours(f"{path}.json")
    if raw:
        graph.raw.warn_of_steps_left_out("The export")
    convert = {"litert": _to_litert, "onnx": _to_onnx}[kind]
    with (
        staged(f"{path}.json", overwrite=overwrite, folder=False) as description,
        staged(path, overwrite=overwrite, folder=False) as file,
    ):
        try:
            content, run = convert(graph, raw)
            ExportCheck(graph).compare(run, f"The {kind} model", raw=raw)
        except ModelError:
            raise
        except Exception as error:  # the converters and runtimes share no class of error
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise ModelError(
                f"{graph.model.name} can't be converted to {kind} ({cause[-200:]}). Use --format "
                "savedmodel."
            ) from error
        file.write_bytes(content)
        write_json(description, graph.description() | {"input": "raw" if raw else "prepared"})
    return Path(path)


def _to_litert(graph: Graph, raw: bool) -> tuple[bytes, Runner]:
    interpreter = import_extra("ai_edge_litert.interpreter", "edge", "--format litert", ModelError)
    content = converted(graph, raw=raw)
    runner = interpreter.Interpreter(model_content=content).get_signature_runner()
    return content, window_by_window(runner)


def _to_onnx(graph: Graph, raw: bool) -> tuple[bytes, Runner]:
    runtime = import_extra("onnxruntime", "edge", "--format onnx", ModelError)
    function = graph.function(raw=raw)
    model, _ = _onnx_converter().from_function(
        function, function.input_signature, opset=_ONNX_OPSET
    )
    content = model.SerializeToString()
    session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
    names = [output.name for output in session.get_outputs()]
    return content, lambda **inputs: dict(zip(names, session.run(names, inputs), strict=True))


@functools.cache
def _onnx_converter() -> Any:
    tf2onnx = import_extra("tf2onnx", "edge", "--format onnx", ModelError)

    @importlib.import_module("tf2onnx.handler").tf_op("Erfc")
    class Erfc:
        """GELU needs it, and ONNX has only `Erf`."""

        @classmethod
        def version_9(cls, graph: Any, node: Any, **_: Any) -> None:
            one = graph.make_const(f"{node.name}_one", np.ones((), np.float32))
            erf = graph.make_node("Erf", node.input[:1])
            node.type = "Sub"
            graph.replace_inputs(node, [one.output[0], erf.output[0]])

    return tf2onnx.convert
