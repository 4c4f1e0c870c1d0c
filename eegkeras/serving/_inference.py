"""Running a model over windows, and putting its output into a table."""

from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
import pandas as pd

from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import rows_by_recording
from eegkeras.layers._internal import recentring_of, running_output_of
from eegkeras.models._internal import BATCH_SIZE, predict_recentred, statistics_of

CHUNK_SIZE = 16 * BATCH_SIZE
# Windows, and the statistics to recentre their features by, if not those that the model holds.
Chunk = tuple[np.ndarray, np.ndarray | None]


def predict_dataset(model: keras.Model, data: Dataset) -> np.ndarray:
    outputs = [
        predict_recentred(model, chunk, statistics) for chunk, statistics in chunks_of(model, data)
    ]
    return np.concatenate(outputs)


def chunks_of(model: keras.Model, data: Dataset) -> Iterator[Chunk]:
    """Chunks of the examples in order, with their owner's statistics if the model takes any."""
    if not (data.recipe.align and recentring_of(model)):
        yield from ((chunk, None) for chunk in data._chunks(CHUNK_SIZE))
        return
    owners = data._owners()
    statistics = {owner: statistics_of(model, data._calibration_of(owner)) for owner in set(owners)}
    for rows in np.split(np.arange(len(data)), np.flatnonzero(owners[1:] != owners[:-1]) + 1):
        for chunk in data[rows]._chunks(CHUNK_SIZE):
            yield chunk, statistics[owners[rows[0]]]


def carried_through(model: keras.Model, outputs: np.ndarray, places: pd.DataFrame) -> np.ndarray:
    """For a model with a running output, its state after each window; else the outputs.

    `places` has the `recording` and `onset` of each row of `outputs`.
    """
    states = outputs.copy()
    if running := running_output_of(model):
        for rows in rows_by_recording(places).values():
            states[rows, 0] = running._states(outputs[rows, 0], running.first_state)
    return states


def output_table(outputs: np.ndarray, spec: Spec) -> pd.DataFrame:
    return pd.DataFrame(output_columns(outputs, spec))


def output_columns(outputs: np.ndarray, spec: Spec) -> dict[str, Any]:
    """`prediction`, and `p_<class>` for each class. A row of NaN has no prediction."""
    if not spec.classes:
        return {"prediction": outputs[:, 0]}
    best = np.where(np.isnan(outputs).any(axis=1), -1, outputs.argmax(axis=1))
    names = np.array([*spec.classes, None])[best]
    probabilities = {f"p_{name}": p for name, p in zip(spec.classes, outputs.T, strict=True)}
    return {"prediction": pd.array(names, dtype="str"), **probabilities}


def outputs_in(table: pd.DataFrame, spec: Spec) -> np.ndarray:
    """The reverse of `output_columns`: float32 `(rows, classes or 1)`."""
    columns = [f"p_{name}" for name in spec.classes] if spec.classes else ["prediction"]
    return table[columns].to_numpy(np.float32, copy=True)
