"""Converting a model's graph to LiteRT, and running it."""

import contextlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from eegkeras._messages import quiet_log
from eegkeras.serving._graph import Graph, Reply

Runner = Callable[..., dict[str, np.ndarray]]


def converted(graph: Graph, *, raw: bool, reply: Reply = "plain") -> bytes:
    """The LiteRT model, which takes one window a call."""
    # With a free batch size, the converter crashes on some of our layers.
    function = graph.function(raw=raw, reply=reply, batch_size=1).get_concrete_function()
    module = tf.Module()
    module.weights = [variable.value for variable in graph.model.variables]
    with contextlib.redirect_stdout(io.StringIO()), quiet_log("tensorflow"):
        return tf.lite.TFLiteConverter.from_concrete_functions([function], module).convert()


def window_by_window(run_one: Runner) -> Runner:
    """From a runner of one window to a runner of a batch."""

    def run(**inputs: Any) -> dict[str, np.ndarray]:
        rows = range(len(inputs["eeg"]))
        answers = [
            run_one(**{name: value[[row]] for name, value in inputs.items()}) for row in rows
        ]
        return {name: np.concatenate([answer[name] for answer in answers]) for name in answers[0]}

    return run
