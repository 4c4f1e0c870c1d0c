"""Keeping a person's alignment and recentring up to date as their signal arrives."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras.layers._internal import personal_statistics, recentred_by, recentring_of
from eegkeras.preprocessing._internal import covariance_behind, inverse_root
from eegkeras.serving._amplitude_range import amplitudes
from eegkeras.serving._graph import Graph


class AdaptiveRunner:
    """Runs a model on one stretch at a time, and aligns by a moving average over those so far.

    The average is a plain one at first. Once it covers `seconds`, older signal fades exponentially.

    Args:
        graph: The model. If it is calibrated, the average starts from that.
        seconds: The length of the average.
        calibrated_seconds: How much signal the calibration counts as.
    """

    def __init__(self, graph: Graph, seconds: float, calibrated_seconds: float) -> None:
        self._graph = graph
        self._seconds = max(seconds, graph.spec.duration)
        self._calibrated_seconds = 0 if graph.alignment is None else calibrated_seconds
        self._layer = recentring_of(graph.model)
        self._prepare = tf.function(graph.raw.windows, autograph=False)
        self._forward = tf.function(self._traced_forward(), autograph=False)
        self.reset()
        self(np.zeros(graph.raw.shape, np.float32), new_seconds=0)  # the first call is slow

    def reset(self) -> None:
        graph = self._graph
        self._covered = min(self._calibrated_seconds, self._seconds)
        self._alignment = np.eye(graph.spec.n_channels, dtype=np.float32)
        self._covariance = np.zeros(self._alignment.shape)
        if graph.alignment is not None:
            self._alignment = graph.alignment
            self._covariance = covariance_behind(graph.alignment)
        self._statistics = np.zeros((2, 0), np.float32)
        if self._layer:
            self._statistics = np.asarray(self._layer.statistics)
        self._mean = self._statistics[0].astype(float)
        self._variance = self._statistics[1].astype(float) ** 2

    def __call__(self, stretch: np.ndarray, new_seconds: float) -> dict[str, np.ndarray]:
        """The reply of `one_window_runner`. The window counts as `new_seconds`, which may be 0."""
        windows, rejected = (np.asarray(part) for part in self._prepare(stretch[None]))
        learns = new_seconds > 0 and not rejected[0] and np.ptp(windows, axis=2).any()
        if learns:
            self._covered = min(self._covered + new_seconds, self._seconds)
            self._learn_alignment(windows[0], weight=new_seconds / self._covered)
        aligned = self._alignment @ windows
        output, *features = self._forward(aligned, self._statistics)
        if learns and features:
            self._learn_statistics(np.asarray(features[0][0]), weight=new_seconds / self._covered)
        return {
            self._graph.output_name: np.asarray(output),
            "amplitudes": amplitudes(np, aligned, self._graph.spec),
            "rejected": rejected,
        }

    def _traced_forward(self) -> Any:
        model = self._graph.model
        if not self._layer:
            return lambda windows, statistics: [model(windows, training=False)]
        with_features = keras.Model(model.inputs[0], [model.outputs[0], self._layer.input])

        def forward(windows: Any, statistics: Any) -> Any:
            with recentred_by(statistics):
                return with_features(windows, training=False)

        return forward

    def _learn_alignment(self, window: np.ndarray, weight: float) -> None:
        self._covariance += weight * (np.cov(window, bias=True) - self._covariance)
        self._alignment = inverse_root(self._covariance)

    def _learn_statistics(self, features: np.ndarray, weight: float) -> None:
        assert self._layer
        deviation = features - self._mean
        self._mean += weight * deviation
        self._variance = (1 - weight) * (self._variance + weight * deviation**2)
        count = self._covered / self._graph.spec.duration
        usual = np.asarray(self._layer.usual)
        statistics = personal_statistics(usual, count, self._mean, self._variance)
        self._statistics = np.stack(statistics).astype(np.float32)
