"""Ranking the inputs of `band-mlp` by its weights, and pruning them."""

import itertools

import keras
import numpy as np
import pandas as pd

from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import SelectFeatures

RANKING_MEASURES = ("contribution", "angle")


def has_ranked_inputs(model: keras.Model) -> bool:
    """Whether the model has the layers of `band-mlp`."""
    return {"band_power", "inputs", "hidden", "head"} <= {layer.name for layer in model.layers}


def ranked_inputs(model: keras.Model, spec: Spec, by: str) -> pd.DataFrame:
    """Return the table of `explain.rank_inputs`, indexed by the inputs' numbers before pruning."""
    if not has_ranked_inputs(model):
        raise ModelError(f"The inputs of {model.name} can't be ranked. Train a band-mlp.")
    if by not in RANKING_MEASURES:
        raise ModelError(f"by must be 'contribution' or 'angle'; got {by!r}.")
    hidden = np.asarray(model.get_layer("hidden").kernel, float)  # (inputs, units)
    head = np.asarray(model.get_layer("head").kernel, float)  # (units, outputs)
    bands = spec.bands or model.get_layer("band_power").bands
    table = pd.DataFrame(itertools.product(spec.ch_names, bands), columns=["electrode", "band"])
    table = table.loc[_kept_inputs(model), ["band", "electrode"]]
    table["contribution"] = (_shares(hidden) @ _shares(head)).mean(axis=1)
    table["angle"] = _degrees_to_nearest_row(hidden)
    return table.sort_values(by, ascending=False, kind="stable").rename_axis("input")


def without_inputs(model: keras.Model, removed: np.ndarray) -> keras.Model:
    """Return a copy of the model without these inputs, given by their numbers before pruning."""
    kept = _kept_inputs(model)
    stays = ~np.isin(kept, removed)
    eeg = keras.Input(model.input_shape[1:], name="eeg")
    x = eeg
    for layer in model.layers[1:]:  # a chain, after its input
        if isinstance(layer, SelectFeatures):  # from an earlier pruning, and replaced below
            continue
        weights = layer.get_weights()
        if layer.name == "hidden":
            x = SelectFeatures(kept[stays].tolist(), name="kept")(x)
            kernel, bias = weights
            weights = [kernel[stays], bias]
        copy = type(layer).from_config(layer.get_config())
        x = copy(x)
        copy.set_weights(weights)
    return keras.Model(eeg, x, name=model.name)


def _kept_inputs(model: keras.Model) -> np.ndarray:
    for layer in model.layers:
        if isinstance(layer, SelectFeatures):
            return np.array(layer.indices)
    return np.arange(model.get_layer("inputs").output.shape[1])


def _shares(kernel: np.ndarray) -> np.ndarray:
    """Each input's share of the absolute weights into each unit."""
    return np.abs(kernel) / np.abs(kernel).sum(axis=0)


def _degrees_to_nearest_row(kernel: np.ndarray) -> np.ndarray:
    """Each row's angle to the row most like it. An opposite row is as near as a parallel one."""
    directions = kernel / np.linalg.norm(kernel, axis=1, keepdims=True)
    cosines = np.abs(directions @ directions.T)
    np.fill_diagonal(cosines, 0)
    return np.degrees(np.arccos(cosines.max(axis=1).clip(max=1)))
