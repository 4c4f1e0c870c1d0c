"""The mapper of a subject adaptation network by itself, as sample selection uses it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import keras

from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import Mapper
from eegkeras.models._adaptation import san

_ALPHA = (8.0, 13.0)

MAPPER_ENTRY = dataclasses.replace(san.ENTRY, stages=(san.ADVERSARIAL,))


def mapper_options(spec: Spec, band: tuple[float, float] | None) -> Mapping[str, Any]:
    """For a mapper on scalp images of one band. Data of band powers keeps its own by default."""
    bands = None if spec.bands and band is None else {"chosen": band or _ALPHA}
    return {"form": "2d", "bands": bands}


def mapper_holder(model: keras.Model) -> Any:
    """The `SideBranch` that holds the model's mapper, or None."""
    for layer in model.layers:
        if isinstance(getattr(layer, "branch", None), Mapper):
            return layer
    return None


def mapping_of(model: keras.Model) -> keras.Model:
    """From the model's input to its mapper's number."""
    holder = mapper_holder(model)
    if holder is None:
        raise ModelError(f"{model.name} has no mapper. Train one with --model san.")
    return keras.Model(model.inputs[0], holder.branch(holder.input))
