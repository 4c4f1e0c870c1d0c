"""The recipe with which new data is loaded, to fine-tune a run's model on it."""

from collections.abc import Collection

from eegkeras._storage import PathLike
from eegkeras.preprocessing import Recipe
from eegkeras.serving._internal import read_description, recipe_for_labelled_data


def recipe_for_tuning(run: PathLike, given: Collection[str]) -> Recipe:
    """The run's recipe without its choice of files, and without its labels if others are given.

    Args:
        run: A run folder.
        given: The names of the recipe's settings that the user gave anew.
    """
    _, recipe = read_description(run)
    return recipe_for_labelled_data(recipe, given)
