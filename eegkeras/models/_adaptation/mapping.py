"""The mapper of a subject adaptation network by itself, as sample selection uses it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import keras

from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import Mapper
from eegkeras.models._adaptation import san
from eegkeras.models._adaptation.stages import ADVERSARIAL
from eegkeras.models._core.parts import PAPER_PRESET
from eegkeras.models._core.scalp_images import USUAL_SIDE

_ALPHA_BAND = (8.0, 13.0)

# `san` without its second stage, which trains the classifier.
MAPPER_ENTRY = dataclasses.replace(san.ENTRY, stages=(ADVERSARIAL,))


def mapper_options(spec: Spec, band: tuple[float, float] | None) -> Mapping[str, Any]:
    """Return the options of a mapper on scalp images of one band, by default alpha.

    Data that is published as band powers keeps its own bands by default.
    """
    bands = None if spec.bands and band is None else {"chosen": band or _ALPHA_BAND}
    # Selection compares the mapped values with the labels, so the mapper must not learn from them.
    return {"preset": PAPER_PRESET, "form": "2d", "image_size": USUAL_SIDE, "bands": bands}


def mapper_holder(model: keras.Model) -> Any:
    """Return the `SideBranch` that holds the model's mapper, or None."""
    for layer in model.layers:
        if isinstance(getattr(layer, "branch", None), Mapper):
            return layer
    return None


def mapping_of(model: keras.Model) -> keras.Model:
    """Return a model from this model's input to its mapper's number."""
    holder = mapper_holder(model)
    if holder is None:
        raise ModelError(f"{model.name} has no mapper. Train one with --model san.")
    return keras.Model(model.inputs[0], holder.branch(holder.input))
