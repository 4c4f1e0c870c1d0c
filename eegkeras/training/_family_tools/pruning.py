"""Ranking the inputs of `band-mlp`, and removing some."""

import itertools

import keras
import numpy as np
import pandas as pd

from eegkeras._messages import check_count, warn
from eegkeras.errors import ModelError
from eegkeras.layers import SelectFeatures
from eegkeras.serving import Decoder

MEASURES = ("contribution", "angle")


def has_ranked_inputs(model: keras.Model) -> bool:
    return {"band_power", "inputs", "hidden", "head"} <= {layer.name for layer in model.layers}


def _kept(model: keras.Model) -> np.ndarray:
    selections = (layer.indices for layer in model.layers if isinstance(layer, SelectFeatures))
    return np.array(next(selections, range(model.get_layer("inputs").output.shape[1])))


def rank_inputs(decoder: Decoder, by: str = "contribution") -> pd.DataFrame:
    """The inputs of a `band-mlp`, the most important first: `band`, `electrode` and two measures.

    From "Decoding EEG signals with various neural networks". `contribution` is its equation 3,
    averaged over the outputs, and sums to 1. `angle` is the one in degrees between an input's
    weights and the most nearly parallel or opposite weights of another: near 0 it is redundant.

    Args:
        decoder: A trained `band-mlp`, pruned or not.
        by: `contribution` or `angle`.
    """
    model = decoder.model
    if not has_ranked_inputs(model):
        raise ModelError(f"The inputs of {model.name} can't be ranked. Train a band-mlp.")
    if by not in MEASURES:
        raise ModelError(f"by must be 'contribution' or 'angle'; got {by!r}.")
    hidden, head = (np.asarray(model.get_layer(n).kernel, float) for n in ("hidden", "head"))
    shares = [np.abs(kernel) / np.abs(kernel).sum(axis=0) for kernel in (hidden, head)]
    directions = hidden / np.linalg.norm(hidden, axis=1, keepdims=True)
    likeness = np.abs(directions @ directions.T)
    np.fill_diagonal(likeness, 0)
    bands = decoder.spec.bands or model.get_layer("band_power").bands
    inputs = itertools.product(decoder.spec.ch_names, bands)
    table = pd.DataFrame(inputs, columns=["electrode", "band"]).iloc[_kept(model), ::-1]
    table["contribution"] = (shares[0] @ shares[1]).mean(axis=1)
    table["angle"] = np.degrees(np.arccos(likeness.max(axis=1).clip(max=1)))
    return table.sort_values(by, ascending=False, kind="stable").rename_axis("input")


def prune(
    decoder: Decoder,
    count: int = 10,
    *,
    which: str = "bottom",
    by: str = "contribution",
    seed: int = 0,
) -> Decoder:
    """A smaller copy of a `band-mlp`, without some of its inputs.

    It acts as the original does when those inputs are at their training median. `fine_tune` lets
    the rest make up for them.

    Args:
        decoder: A trained `band-mlp`. It stays as it is.
        count: Inputs to remove.
        which: The `bottom` of `explain.rank_inputs`, its `top`, or `random` ones.
        by: The ranking's measure: `contribution` or `angle`.
        seed: Of the random choice.
    """
    ranking = rank_inputs(decoder, by)
    check_count("count", count, ModelError)
    if count >= len(ranking):
        raise ModelError(f"The model has {len(ranking)} inputs, so {count} can't go. Lower count.")
    shuffled = np.random.default_rng(seed).permutation(np.sort(ranking.index))
    orders = {"top": ranking.index, "bottom": ranking.index[::-1], "random": shuffled}
    if which not in orders:
        raise ModelError(f"which must be 'top', 'bottom' or 'random'; got {which!r}.")
    if which == "random" and by != MEASURES[0]:
        warn("by has no effect on a random choice of inputs. Leave it out.")
    if which != "random" and seed:
        warn(f"seed has no effect on pruning the {which} of a ranking. Leave it out.")
    removed = ranking.loc[orders[which][:count]]
    model = _without(decoder.model, removed.index.to_numpy())
    names = (removed["band"] + " " + removed["electrode"]).tolist()
    run = {**decoder.run, "pruned": [*decoder.run.get("pruned", ()), *names]}
    run.pop("split", None)  # training alone would not repeat it
    return Decoder(model, decoder.spec, decoder.recipe, run, decoder.alignment)


def _without(model: keras.Model, removed: np.ndarray) -> keras.Model:
    kept = _kept(model)
    stays = ~np.isin(kept, removed)
    x = eeg = keras.Input(model.input_shape[1:], name="eeg")
    for layer in model.layers[1:]:  # they form a chain
        if isinstance(layer, SelectFeatures):
            continue
        weights = layer.get_weights()
        if layer.name == "hidden":
            x = SelectFeatures(kept[stays].tolist(), name="kept")(x)
            weights[0] = weights[0][stays]
        copy = type(layer).from_config(layer.get_config())
        x = copy(x)
        copy.set_weights(weights)
    return keras.Model(eeg, x, name=model.name)
