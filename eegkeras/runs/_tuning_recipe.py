"""The recipe with which new data is loaded, to fine-tune a run's model on it."""

from collections.abc import Collection

from eegkeras._storage import PathLike
from eegkeras.preprocessing import Recipe
from eegkeras.serving._internal import read_description

_CHOICE_OF_FILES = ("include", "subjects")
_LABELS = ("label_from", "label_column", "target", "time_to", "target_range")


def recipe_for_tuning(run: PathLike, given: Collection[str]) -> Recipe:
    """The run's recipe without its choice of files, and without its labels if others are given.

    Args:
        run: A run folder.
        given: The names of the recipe's settings that the user gave anew.
    """
    _, recipe = read_description(run)
    dropped = list(_CHOICE_OF_FILES)
    if any(name in given for name in ("events", *_LABELS)):
        dropped += [*_LABELS, "participants", "background"]
    if "events" in given and not recipe.events:
        dropped.append("stride")
    return recipe.replace(**dict.fromkeys(dropped))
