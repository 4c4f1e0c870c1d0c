"""Datasets that stay in memory, as those of MNE objects do."""

import functools
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._dataset import Dataset
from eegkeras.errors import DataError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import read_options
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import (
    UNKNOWN,
    ReadOptions,
    choose_sources,
    in_unit,
    microvolts_in,
    with_participants,
)


def in_memory(build: Build) -> Dataset:
    windows, columns = zip(*build.blocks(), strict=True)
    table = pd.DataFrame({name: np.concatenate([c[name] for c in columns]) for name in columns[0]})
    for message in build.summary.warnings:
        warn(message)
    return Dataset(np.concatenate(windows), table, build.spec, build.recipe, build.summary)


def mne_sources(
    objects: Any, units: str | None = None, options: ReadOptions | None = None
) -> list[Source]:
    """Sources from a Raw or Epochs, a list of them, or a dict of them by subject."""
    by_subject = objects if isinstance(objects, Mapping) else {None: objects}
    sources = []
    for subject, given in by_subject.items():
        members = given if isinstance(given, list | tuple) else [given]
        for number, data in enumerate(members, start=1):
            if not isinstance(data, mne.BaseEpochs | mne.io.BaseRaw):
                raise DataError(
                    f"The source must be a path, an mne.Epochs or a Raw; got "
                    f"{type(data).__name__}. For arrays, use from_arrays."
                )
            epoched = isinstance(data, mne.BaseEpochs)
            name = ("epochs" if epoched else "raw") + (str(number) if len(members) > 1 else "")
            name = name if subject is None else f"{subject}/{name}"
            read = Recording.from_epochs if epoched else Recording.from_raw
            own_id = (data.info["subject_info"] or {}).get("his_id", UNKNOWN)
            whose = str(own_id if subject is None else subject)
            read_in_units = functools.partial(_in_units, read, data, name, units, options)
            sources.append(Source(name, read_in_units, whose))
    if not sources:
        raise DataError("The source is empty. Give at least one recording.")
    return sources


def _in_units(
    read: Any, data: Any, name: str, units: str | None, options: ReadOptions | None
) -> Recording:
    """MNE's values are volts, unless the user says that these are not."""
    recording = read(data, name, options=options)
    if units is None:
        return recording
    return in_unit(recording, units, microvolts_in(units) / microvolts_in("V"))


def from_mne(objects: Any, recipe: Recipe, options: BuildOptions, units: str | None) -> Dataset:
    """What a stored recipe says of its files' rate and units doesn't hold for these objects."""
    recipe = recipe.replace(sfreq=None, units=None)
    sources = choose_sources(
        mne_sources(objects, units, read_options(recipe)),
        include=recipe.include,
        subjects=recipe.subjects,
    )
    sources = with_participants(sources, read_options(recipe))
    return in_memory(Build(sources, recipe, options))
