"""Comparing an export with its source before it is published."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eegkeras.errors import ModelError
from eegkeras.serving._graph import Graph

_COUNT = 3
_MICROVOLTS = 10
_TOLERANCE = 1e-3
_HALF_PRECISION_TOLERANCE = 5e-2


class ExportCheck:
    """Noise, as raw signal and as the windows that NumPy's offline path makes of it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        raw = graph.raw
        noise = np.random.default_rng(0).normal(0, _MICROVOLTS, (_COUNT, *raw.shape))
        if graph.spec.kind != "signal":
            noise = np.abs(noise)  # band powers
        self._raw = noise.astype(np.float32)
        signal = self._raw[:, : raw.n_kept]
        if raw.references:
            signal = signal - self._raw[:, raw.references].mean(axis=1, keepdims=True)
        start = np.array([raw.margins[0]])
        self._windows = np.concatenate([raw.path.cut(raw.path.filter(s), start)[0] for s in signal])
        if graph.alignment is not None:
            self._windows = graph.alignment @ self._windows

    def request(self, *, raw: bool) -> dict[str, np.ndarray]:
        channels = self._graph.spec.n_channels
        values = {
            "eeg": self._raw if raw else self._windows,
            "alignment": np.tile(np.eye(channels, dtype=np.float32), (_COUNT, 1, 1)),
        }
        if running := self._graph.running_output:
            values["state"] = np.full((_COUNT, 1), running.first_state, np.float32)
        return {name: values[name] for name in self._graph.inputs(raw=raw)}

    @functools.cached_property
    def _expected(self) -> np.ndarray:
        return np.asarray(self._graph.model(self._windows, training=False), dtype=float)

    def compare(self, serve: Callable[..., Any], what: str, *, raw: bool) -> None:
        found = np.asarray(serve(**self.request(raw=raw))[self._graph.output_name], dtype=float)
        errors = np.abs(found - self._expected).max(axis=1) / max(1, np.abs(self._expected).max())
        is_full_precision = self._graph.model.compute_dtype == "float32"
        tolerance = _TOLERANCE if is_full_precision else _HALF_PRECISION_TOLERANCE
        # The median, since rounding may tip a near tie in a model that picks a unit or an action.
        if not np.median(errors) <= tolerance:
            raise ModelError(
                f"{what} differs from the model by {np.median(errors):.2g}, so it was not "
                "written. A layer may act at random in inference, or the weights may be NaN."
            )
