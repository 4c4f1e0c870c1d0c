"""Measuring a person for a model that recentres its features, and predicting with the result."""

from collections.abc import Iterable

import keras
import numpy as np

from eegkeras.layers._internal import personal_statistics, recentred_by, recentring_of
from eegkeras.models._core.parts import BATCH_SIZE, copy_of, predict_windows


def statistics_of(model: keras.Model, blocks: Iterable[np.ndarray]) -> np.ndarray | None:
    """A person's `(2, features)`, from blocks of their aligned windows.

    It is None, and the blocks are not read, if the model doesn't recentre.
    """
    layer = recentring_of(model)
    if layer is None:
        return None
    front_end = keras.Model(model.inputs[0], layer.input)
    usual = np.asarray(layer.usual, float)
    count = 0
    # The sums of the deviations from the usual mean, and of their squares.
    sums = np.zeros(layer.statistics.shape)
    for windows in filter(len, blocks):
        deviations = predict_windows(front_end, windows) - usual[0]
        sums += [deviations.sum(axis=0), np.square(deviations).sum(axis=0)]
        count += len(windows)
    mean, mean_square = sums / max(count, 1)
    variance = np.maximum(mean_square - mean**2, 0)
    statistics = personal_statistics(usual, count, usual[0] + mean, variance)
    return np.stack(statistics).astype(np.float32)


def predict_recentred(
    model: keras.Model, windows: np.ndarray, statistics: np.ndarray | None
) -> np.ndarray:
    """`predict_windows` with a person's statistics; without them, with the model's own."""
    if statistics is None:
        return predict_windows(model, windows)
    # Called eagerly, since a compiled model would keep the statistics of its first trace.
    batches = np.split(windows, range(BATCH_SIZE, len(windows), BATCH_SIZE))
    with recentred_by(statistics):
        return np.concatenate([model(batch, training=False) for batch in batches])


def fixed_to(model: keras.Model, statistics: np.ndarray | None) -> keras.Model:
    """A copy of the model that holds a person's statistics; without them, the model itself."""
    if statistics is None:
        return model
    copy = copy_of(model)
    layer = recentring_of(copy)
    assert layer
    layer.statistics.assign(statistics)
    return copy
