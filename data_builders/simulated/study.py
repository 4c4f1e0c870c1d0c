"""Simulated stand-ins for the papers' private data."""

import dataclasses
import functools
import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_builders import _lane_keeping
from eegkeras import Recipe
from eegkeras._limits import check_gzip_size
from eegkeras.datasets import Study, StudyConfig
from eegkeras.errors import DataError, EEGKerasWarning, RecipeError, RecordingError
from eegkeras.recordings import Recording, Source, simulation

_DRIVING = "driving_"
_CATEGORIES = ("face", "scene", "word")
_INTERVALS = {"presentation": "", "recall": "recall_"}
_LONGEST_DRIVE_HOURS = 4


def _driving(config: StudyConfig) -> StudyConfig:
    return dataclasses.replace(
        config,
        name=_DRIVING + config.name,
        recipe=config.recipe.replace(resample=128),
        options={"subjects": 5, "sessions": 2, "minutes": 30, "seed": 0},
    )


def _category_events(interval: str) -> dict[str, str]:
    return {name: _INTERVALS[interval] + name for name in _CATEGORIES}


def _names_recall(recipe: Recipe) -> bool:
    groups = recipe.to_dict().get("events", {}).values()
    return any(code.startswith(_INTERVALS["recall"]) for codes in groups for code in codes)


class Simulated(Study):
    NAME = "simulated"
    LICENCE = "none needed: it is made on your machine"
    NEEDS_FILES = False
    INSTRUCTIONS = "To follow real drives, get their *_events.tsv files"
    FIXED_SETTINGS = Study.READING_SETTINGS
    CONFIGS = (
        StudyConfig(
            "oddball",
            "Rare targets, which evoke a P300, among standards; 0.7 s at 64 Hz.",
            Recipe(events=["standard", "target"], window=(0, 0.7), band=(1, 30), resample=64),
            options={"subjects": 6, "sessions": 2, "trials": 150, "seed": 0},
        ),
        StudyConfig(
            "mind_load",
            "3.5 s under one of four loads, which raise frontal theta and lower parietal alpha.",
            Recipe(events=["1", "2", "3", "4"], window=(0, 3.5), band=(1, 45)),
            options={"subjects": 8, "sessions": 1, "trials": 120, "seed": 0},
        ),
        StudyConfig(
            "visual_category",
            "1.5 s of seeing a face, a scene or a word; or, with interval=recall, of recalling it.",
            Recipe(events=_category_events("presentation"), window=(0, 1.5), band=(0.5, 40)),
            options={
                **{"subjects": 8, "sessions": 1, "trials": 150, "seed": 0},
                "interval": tuple(_INTERVALS),
            },
        ),
        StudyConfig(
            "eyes",
            "1 s of rest with eyes open or closed; closing them raises occipital alpha.",
            Recipe(events=["closed", "open"], window=(0, 1), band=(1, 40)),
            options={"subjects": 5, "sessions": 1, "trials": 120, "seed": 0},
        ),
        StudyConfig(
            "group",
            "1 s of rest of a patient or a control; the label belongs to the person.",
            Recipe(events=["control", "patient"], window=(0, 1), band=(1, 40)),
            options={"subjects": 20, "sessions": 1, "trials": 60, "seed": 0},
        ),
        _driving(_lane_keeping.FATIGUE),
        _driving(_lane_keeping.REACTION_TIME),
        _driving(_lane_keeping.SESSIONS),
    )

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        interval = self.options.get("interval")
        if interval and self.recipe.events == self.config.recipe.events:
            self.recipe = self.recipe.replace(events=_category_events(interval))
        elif interval == "recall" and not _names_recall(self.recipe):
            warnings.warn(
                "interval=recall has no effect: it chooses the events, and your labels take their "
                "place. Name the events yourself: --events recall_face,recall_scene.",
                EEGKerasWarning,
                stacklevel=2,
            )

    def sources(self, folder: Path | None) -> Sequence[Source]:
        if not self.config.name.startswith(_DRIVING):
            if folder is not None:
                raise DataError(f"{self.full_name} reads no files. Drop --source-dir.")
            return self._sessions(getattr(simulation, self.config.name), "trials")
        drives = (
            self._following(folder) if folder else self._sessions(simulation.driving, "minutes")
        )
        return [
            dataclasses.replace(
                drive, read=functools.partial(_lane_keeping.read_labelled, drive.read, self.recipe)
            )
            for drive in drives
        ]

    def _sessions(self, simulate: Callable[..., Recording], size: str) -> list[Source]:
        people = [f"{number:02}" for number in range(1, self.options["subjects"] + 1)]
        for asked in self.recipe.subjects or ():
            if asked.isdigit() and asked not in people:
                raise RecipeError(
                    f"--subjects chooses people by name, from sub-01 to sub-{people[-1]}. For that "
                    f"many people, give --source-option subjects={asked} (source_options)."
                )
        settings = {name: self.options[name] for name in (size, "seed")}
        return [
            Source(
                f"sub-{subject:02}_ses-{session}_simulated",
                functools.partial(simulate, subject, session, **settings),
                f"sub-{subject:02}",
                f"ses-{session}",
            )
            for subject in range(1, self.options["subjects"] + 1)
            for session in range(1, self.options["sessions"] + 1)
        ]

    def _following(self, path: Path) -> list[Source]:
        sizes = ("subjects", "sessions", "minutes")
        if changed := [size for size in sizes if self.options[size] != self.config.options[size]]:
            raise RecipeError(
                f"The events in {path} settle the {changed[0]}. Drop that option, and choose "
                "among the drives with --subjects or --include."
            )
        root = path if path.is_dir() else path.parent
        sources = []
        for file in sorted(path.rglob("[!.]*events.tsv")) if path.is_dir() else [path]:
            subject, session = _entity("sub", file), _entity("ses", file)
            read = functools.partial(_follow, file, subject, session, self.options["seed"])
            sources.append(
                Source(file.relative_to(root).as_posix(), read, subject, session, (file,))
            )
        return sources


def _entity(key: str, file: Path) -> str:
    found = re.search(rf"{key}-[A-Za-z0-9]+", file.name)
    return found[0] if found else "unknown"


def _follow(file: Path, subject: str, session: str, seed: int) -> Recording:
    try:
        compression: Any = "gzip" if file.suffix == ".gz" else None
        if compression:
            check_gzip_size(file)
        columns = ["onset", "value"]
        table = pd.read_csv(file, sep="\t", usecols=columns, compression=compression).dropna()
        events = pd.DataFrame(
            {"onset": table["onset"].astype(float), "name": table["value"].astype(int).astype(str)}
        )
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise RecordingError(
            f"{file}: these events can't be read ({error}). Give a BIDS events file with the "
            "columns onset and value."
        ) from error
    if not np.all(events["onset"].between(0, _LONGEST_DRIVE_HOURS * 3600)):
        raise RecordingError(
            f"{file}: some onsets lie outside the first {_LONGEST_DRIVE_HOURS} hours. Give them "
            "in seconds from the start."
        )
    # By name, so that a drive is the same whichever others are in the folder.
    person, drive = (zlib.crc32(name.encode()) + 1 for name in (subject, file.name))
    try:
        recording = simulation.driving(person, drive, events=events, seed=seed)
    except DataError as error:
        raise RecordingError(f"{file}: {error}") from error
    return dataclasses.replace(recording, name=str(file))
