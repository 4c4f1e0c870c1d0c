"""Ranking the inputs of `band-mlp`, and removing some."""

import numpy as np
import pandas as pd

from eegkeras._messages import check_count, warn
from eegkeras.errors import ModelError
from eegkeras.models._internal import ranked_inputs, without_inputs
from eegkeras.serving import Decoder


def rank_inputs(decoder: Decoder, by: str = "contribution") -> pd.DataFrame:
    """Rank the inputs of a `band-mlp` by their importance.

    The two measures are from Do (n.d.), "Decoding EEG signals with various neural networks".
    `contribution` is its equation 3, averaged over the outputs, and sums to 1. `angle` is the angle
    in degrees between an input's weights and the most nearly parallel or opposite weights of
    another input: near 0, the input is redundant.

    Args:
        decoder: A trained `band-mlp`, pruned or not.
        by: The measure to sort by: `contribution` or `angle`.

    Returns:
        A row for each input, the most important first: `band`, `electrode` and the two measures.

    Raises:
        ModelError: The model is no `band-mlp`, or `by` is unknown.
    """
    return ranked_inputs(decoder.model, decoder.spec, by)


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
        count: The number of inputs to remove.
        which: The inputs to remove: the `bottom` of the ranking of `explain.rank_inputs`, its
            `top`, or `random` ones.
        by: The ranking's measure: `contribution` or `angle`.
        seed: The seed of the random choice.

    Returns:
        A new Decoder. Its `run["pruned"]` names the inputs that are gone.

    Raises:
        ModelError: The model is no `band-mlp`, `which` or `by` is unknown, or `count` is not at
            least 1 and under the number of inputs.
    """
    ranking = rank_inputs(decoder, by)
    check_count("count", count, ModelError)
    if count >= len(ranking):
        raise ModelError(f"The model has {len(ranking)} inputs, so {count} can't go. Lower count.")
    order = _order_of_removal(ranking.index, which, seed)
    if which == "random" and by != "contribution":
        warn("by has no effect on a random choice of inputs. Leave it out.")
    if which != "random" and seed:
        warn(f"seed has no effect on pruning the {which} of a ranking. Leave it out.")

    removed = ranking.loc[order[:count]]
    model = without_inputs(decoder.model, removed.index.to_numpy())
    names = (removed["band"] + " " + removed["electrode"]).tolist()
    run = {**decoder.run, "pruned": [*decoder.run.get("pruned", ()), *names]}
    run.pop("split", None)  # training alone would not repeat it
    return Decoder(model, decoder.spec, decoder.recipe, run, decoder.alignment)


def _order_of_removal(ranked: pd.Index, which: str, seed: int) -> pd.Index | np.ndarray:
    """The inputs, the first to go first. `ranked` has the most important first."""
    if which == "top":
        return ranked
    if which == "bottom":
        return ranked[::-1]
    if which == "random":
        return np.random.default_rng(seed).permutation(np.sort(ranked))
    raise ModelError(f"which must be 'top', 'bottom' or 'random'; got {which!r}.")
