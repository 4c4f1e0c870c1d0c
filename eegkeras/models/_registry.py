"""The registry: the one way from a model's name to its family."""

import dataclasses
import importlib
from collections.abc import Callable
from typing import Any

import keras

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models._core.entry import ANY_INPUT, Entry
from eegkeras.models._core.scoring import USUAL_SCORING, Scoring
from eegkeras.models._driving.scoring import TracedReactionTimes

ModelLike = str | Entry | Callable[[Spec], keras.Model]

# Each of these modules lists its models in `ENTRIES`.
_MODULES = (
    "_adaptation.san",
    "_auto.ensemble",
    "_band_power.autoencoder",
    "_band_power.band_mlp",
    "_classical.pipelines",
    "_driving.drowsiness",
    "_driving.rrn",
    "_eye_state.networks",
    "_mind_load.frame_networks",
    "_mind_load.stacked_dnc",
    "_som_memory.macnn",
    "_ssvep.cca",
    "_ssvep.trca",
    "_standard.atcnet",
    "_standard.conformer",
    "_standard.convnets",
    "_standard.eegnet",
    "_standard.mlp",
    "_visual.networks",
)


def _built_in_entries() -> list[Entry]:
    entries: list[Entry] = []
    for module in _MODULES:
        entries.extend(importlib.import_module(f"eegkeras.models.{module}").ENTRIES)
    return entries


_BUILT_IN = _built_in_entries()
_ENTRIES = {model.name: model for model in _BUILT_IN}


def register(model: Entry) -> None:
    """Add a model of your own, so that `create`, `train` and `evaluate` know it by name.

    Args:
        model: The entry that describes the model. It stays registered until the process ends.

    Raises:
        ModelError: A model of that name is registered already.
    """
    if model.name in _ENTRIES:
        raise ModelError(f"There is already a model named {model.name!r}. Choose another name.")
    _ENTRIES[model.name] = model


def is_built_in(model: Entry) -> bool:
    return any(model is known for known in _BUILT_IN)


def names() -> list[str]:
    """List the models that `create`, `train` and `evaluate` know by name.

    Returns:
        The names, sorted, including those added with `register`.
    """
    return sorted(_ENTRIES)


def entry(name: str) -> Entry:
    """Look a model up in the registry.

    Args:
        name: One of `names()`.

    Returns:
        The `Entry` that describes the model: its constructor, tasks and defaults.

    Raises:
        ModelError: There is no model of that name.
    """
    if name not in _ENTRIES:
        raise ModelError(
            f"There is no model {name!r}.{suggestion(str(name), _ENTRIES)} "
            f"The models are: {listing(names(), most=50)}."
        )
    return _ENTRIES[name]


def as_entry(model: ModelLike) -> Entry:
    """Return the registered entry for a name, or a new entry for a user's function."""
    if isinstance(model, str):
        model = entry(model)
    if isinstance(model, Entry):
        scoring = stated_scoring(model.scoring, sessions=model.sessions)
        return model if scoring is model.scoring else dataclasses.replace(model, scoring=scoring)
    if isinstance(model, keras.Model) or not callable(model):
        raise ModelError(
            f"A model is given by name, or as a function from a Spec to a new Keras model, so "
            f"that every fold starts afresh; got {type(model).__name__}."
        )
    return Entry(_name_of(model), model, inputs=ANY_INPUT)


def _name_of(build: Callable[..., Any]) -> str:
    function = getattr(build, "func", build)  # a `functools.partial` has no name of its own
    name = getattr(function, "__name__", "custom").strip("<>")
    return "custom" if name == "lambda" else name


def stated_scoring(scoring: Scoring, *, sessions: bool) -> Scoring:
    """Return the scoring that an Entry or a Result asks for.

    Their public argument `sessions=True` is short for the scoring of the driving models.
    """
    if sessions and scoring == USUAL_SCORING:
        return TracedReactionTimes()
    return scoring
