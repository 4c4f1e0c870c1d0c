"""What is asked of a MOABB dataset: the recipe, with the dataset's defaults, and the subjects."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._messages import flag_of, listing, suggestion, warn
from eegkeras._storage import PathLike
from eegkeras.errors import RecipeError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import as_recipe
from eegkeras.recordings._internal import check_subjects, is_asked_for, match_events

_SETTLED_BY_MOABB = ("sfreq", "subject_from", "session_from", "trigger_mask")


@dataclasses.dataclass(frozen=True, eq=False)
class MoabbRequest:
    """A build that has been asked for. Making one reads and downloads nothing.

    Attributes:
        dataset: A `moabb.datasets.base.BaseDataset`.
        recipe: The user's settings over the dataset's events and interval.
        subjects: Those to read, as the dataset lists them.
    """

    dataset: Any
    recipe: Recipe
    subjects: Sequence[Any]

    @classmethod
    def of(
        cls, dataset: Any, recipe: Recipe | PathLike | None, settings: Mapping[str, Any]
    ) -> "MoabbRequest":
        given = as_recipe(recipe, {}).to_dict() | dict(settings)
        for name in _SETTLED_BY_MOABB:
            if given.pop(name, None) is not None:
                warn(f"{flag_of(name)} has no effect on a MOABB dataset, which states that itself.")
        defaults = {
            "events": {name: [name] for name in dataset.event_id},
            "window": dataset.interval,
        }
        chosen = Recipe.from_dict(defaults | given)
        chosen = chosen.replace(
            events=chosen.events
            and {group: _by_name(codes, dataset) for group, codes in chosen.events.items()},
            time_to=chosen.time_to and _by_name(chosen.time_to, dataset),
        )
        asked = chosen.subjects or ()
        check_subjects(asked, [str(subject) for subject in dataset.subject_list])
        subjects = [s for s in dataset.subject_list if not asked or is_asked_for(str(s), asked)]
        return cls(dataset, chosen, subjects)

    @property
    def name(self) -> str:
        return type(self.dataset).__name__


def names_by_code(dataset: Any) -> dict[int, str]:
    """The name of each event code. Several codes may share one."""
    return {int(code): name for name, codes in dataset.event_id.items() for code in np.ravel(codes)}


def _by_name(asked: Sequence[str], dataset: Any) -> list[str]:
    """The dataset's own names for events that are given by name or by code.

    It is settled once for all runs. The name of one event may be the code of another, as with the
    frequencies of SSVEP, and a run that lacked the first would otherwise supply the second.
    """
    by_code = names_by_code(dataset)
    known = pd.DataFrame({"name": list(by_code.values()), "code": list(map(str, by_code))})
    names = []
    for event in asked:
        matches = match_events(known, event)
        if not matches.any():
            raise RecipeError(
                f"{type(dataset).__name__} has no event {event!r}."
                f"{suggestion(event, dataset.event_id)} Its events are: "
                f"{listing(dataset.event_id, most=40)}. Name some of them in --events."
            )
        if shared := set(known["name"][matches]) & set(known["name"][~matches]):
            raise RecipeError(
                f"{event} is only one of the codes of {listing(sorted(shared))}, which "
                f"{type(dataset).__name__} treats as one event. Give that name in --events."
            )
        names += list(known["name"][matches])
    return list(dict.fromkeys(names))
