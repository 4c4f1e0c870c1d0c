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

_DRIVING_PREFIX = "driving_"
_CATEGORIES = ("face", "scene", "word")
# What the names of events begin with, in each interval of a visual-category trial.
_EVENT_PREFIXES = {"presentation": "", "recall": "recall_"}
_LONGEST_DRIVE_HOURS = 4


def _simulated_driving(config: StudyConfig) -> StudyConfig:
    return dataclasses.replace(
        config,
        name=_DRIVING_PREFIX + config.name,
        recipe=config.recipe.replace(resample=128),
        options={"subjects": 5, "sessions": 2, "minutes": 30, "seed": 0},
    )


def _category_events(interval: str) -> dict[str, str]:
    return {name: _EVENT_PREFIXES[interval] + name for name in _CATEGORIES}


def _names_recall(recipe: Recipe) -> bool:
    """Whether any of the recipe's events is from the recall interval."""
    groups = recipe.to_dict().get("events", {}).values()
    return any(code.startswith(_EVENT_PREFIXES["recall"]) for codes in groups for code in codes)


class Simulated(Study):
    NAME = "simulated"
    LICENCE = "none needed: it is made on your machine"
    VERSION = 2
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
                "subjects": 8,
                "sessions": 1,
                "trials": 150,
                "seed": 0,
                "interval": tuple(_EVENT_PREFIXES),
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
        _simulated_driving(_lane_keeping.FATIGUE),
        _simulated_driving(_lane_keeping.REACTION_TIME),
        _simulated_driving(_lane_keeping.SESSIONS),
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
        if not self.config.name.startswith(_DRIVING_PREFIX):
            if folder is not None:
                raise DataError(f"{self.full_name} reads no files. Drop --source-dir.")
            simulate = getattr(simulation, self.config.name)  # a config is named as its simulator
            return self._sessions(simulate, length_option="trials")
        if folder:
            drives = self._drives_from_events(folder)
        else:
            drives = self._sessions(simulation.driving, length_option="minutes")
        return [
            dataclasses.replace(
                drive, read=functools.partial(_lane_keeping.read_labelled, drive.read, self.recipe)
            )
            for drive in drives
        ]

    def _sessions(self, simulate: Callable[..., Recording], length_option: str) -> list[Source]:
        """A source for each session of each subject. `length_option` says how long a session is."""
        people = [f"{number:02}" for number in range(1, self.options["subjects"] + 1)]
        for asked in self.recipe.subjects or ():
            if asked.isdigit() and asked not in people:
                raise RecipeError(
                    f"--subjects chooses people by name, from sub-01 to sub-{people[-1]}. For that "
                    f"many people, give --source-option subjects={asked}."
                )
        settings = {name: self.options[name] for name in (length_option, "seed")}
        return [
            Source(
                name=f"sub-{subject:02}_ses-{session}_simulated",
                read=functools.partial(simulate, subject, session, **settings),
                subject=f"sub-{subject:02}",
                session=f"ses-{session}",
            )
            for subject in range(1, self.options["subjects"] + 1)
            for session in range(1, self.options["sessions"] + 1)
        ]

    def _drives_from_events(self, path: Path) -> list[Source]:
        """A simulated drive for each BIDS events file, which follows that real drive's events."""
        sizes = ("subjects", "sessions", "minutes")
        changed = [size for size in sizes if self.options[size] != self.config.options[size]]
        if changed:
            raise RecipeError(
                f"The events in {path} settle the {changed[0]}. Drop that option, and choose "
                "among the drives with --subjects or --include."
            )
        if path.is_dir():
            root = path
            files = sorted(path.rglob("[!.]*events.tsv"))
        else:
            root = path.parent
            files = [path]
        sources = []
        for file in files:
            subject = _bids_entity("sub", file)
            source = Source(
                name=file.relative_to(root).as_posix(),
                read=functools.partial(_simulate_drive, file, subject, self.options["seed"]),
                subject=subject,
                session=_bids_entity("ses", file),
                files=(file,),
            )
            sources.append(source)
        return sources


def _bids_entity(key: str, file: Path) -> str:
    """A part of the file's name, such as `sub-01` for the key `sub`."""
    found = re.search(rf"{key}-[A-Za-z0-9]+", file.name)
    return found[0] if found else "unknown"


def _read_events(file: Path) -> pd.DataFrame:
    """The `onset` and `name` of each event in a BIDS events file."""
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
    return events


def _simulate_drive(file: Path, subject: str, seed: int) -> Recording:
    events = _read_events(file)
    # Numbered by name, so that a drive is the same whichever others are in the folder.
    person = zlib.crc32(subject.encode()) + 1
    drive = zlib.crc32(file.name.encode()) + 1
    try:
        recording = simulation.driving(person, drive, events=events, seed=seed)
    except DataError as error:
        raise RecordingError(f"{file}: {error}") from error
    return dataclasses.replace(recording, name=str(file))
