"""How often a decoder flags ordinary new people, and how often it catches faulty input.

    python benchmarks/flags.py DATA [--tasks arithmetic ...]

DATA holds the public recordings. Flags don't depend on a model's weights, so nothing is trained.
Each person is left out in turn, and the range of amplitudes is measured on the others. The
person's files are then predicted as they are, and 30 of their prepared windows with each fault.
For the column `from one person`, the range is that person's, and the others' 30 are predicted.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import pandas as pd
from result_files import store

import eegkeras as ek

OUT_OF_RANGE = "amplitude far from that of training"
WINDOWS_A_PERSON = 30


class Task(NamedTuple):
    folder: str
    settings: dict[str, Any]
    dataset: str | None = None


def by_path(*classes: str) -> dict[str, Any]:
    patterns = {name: f"*{name}*" for name in classes}
    return {"label_from": patterns, "window": (0, 4), "band": (1, 40)}


MUSE = {"events": {"standard": 1, "target": 2}, "window": (0, 0.75), "band": (1, 30)}
TASKS = {
    "arithmetic": Task("tasks/arithmetic", by_path("rest", "task")),
    "workload": Task("tasks/workload", by_path("arithmetic", "mirror", "relax", "stroop")),
    "imagery": Task("tasks/imagery", {"events": "left,right", "window": (0, 3), "band": (1, 35)}),
    "ssvep": Task(
        "tasks/ssvep", {"events": "rest,13hz,17hz,21hz", "window": (2, 4), "band": (5, 45)}
    ),
    "eyes": Task("eegmmidb", by_path("R01", "R02") | {"window": (0, 1)}),
    "uci": Task("uci-eeg", {"baseline": (0, 1)}, "uci_alcoholism"),
    "p300": Task("muse-p300", MUSE | {"resample": 128, "reject": 100}),
    "p300-no-reject": Task("muse-p300", MUSE | {"resample": 128}),
}


def in_one_channel(gain: float) -> Callable[[np.ndarray], np.ndarray]:
    random = np.random.default_rng(0)

    def damage(windows: np.ndarray) -> np.ndarray:
        damaged = windows.copy()
        channels = random.integers(windows.shape[1], size=len(windows))
        damaged[np.arange(len(windows)), channels] *= gain
        return damaged

    return damage


def in_all_channels(gain: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda windows: windows * gain


FAULTS = {
    "volts": in_all_channels(1e-6),
    "gain 1/24": in_all_channels(1 / 24),
    "gain 1/10": in_all_channels(1 / 10),
    "gain 1/5": in_all_channels(1 / 5),
    "gain 2": in_all_channels(2),
    "gain 5": in_all_channels(5),
    "gain 10": in_all_channels(10),
    "gain 24": in_all_channels(24),
    "one flat": in_one_channel(0),
    "one at 1/100": in_one_channel(1 / 100),
    "one at 100": in_one_channel(100),
}


def untrained_decoder(data: ek.Dataset) -> ek.Decoder:
    head = keras.layers.Dense(len(data.spec.classes or ()), "softmax")
    layers = [keras.Input(data.spec.shape), keras.layers.GlobalAveragePooling1D(), head]
    return ek.Decoder(keras.Sequential(layers), data.spec, data.recipe)


def measure(task: Task, root: Path) -> tuple[dict[str, Any], dict[str, float]]:
    """The flags of ordinary people, and the percentage of windows caught with each fault."""
    folder = root / task.folder
    if task.dataset:
        data = ek.load(task.dataset, source_dir=folder, verbose=False, **task.settings)
    else:
        data = ek.load(folder, verbose=False, **task.settings)
    table = data.metadata
    sample = table.sample(frac=1, random_state=0).groupby("subject").head(WINDOWS_A_PERSON)
    windows = data[sample.index.to_numpy()].arrays()[0]
    blank = untrained_decoder(data)
    as_recorded, from_one = [], []
    caught: dict[str, list[pd.Series]] = {fault: [] for fault in FAULTS}
    for person in table["subject"].unique():
        own = (table["subject"] == person).to_numpy()
        own_in_sample = (sample["subject"] == person).to_numpy()
        decoder = blank.with_amplitude_range(data[~own])
        if task.dataset:  # only its builder reads the files, and it doesn't filter them
            predicted = decoder.predict(data[own])
        else:
            predicted = decoder.predict(folder, include=f"*{person}*")
        as_recorded.append(predicted.assign(person=person))
        for fault, damage in FAULTS.items():
            caught[fault].append(decoder.predict(damage(windows[own_in_sample]))["rejected"])
        personal = blank.with_amplitude_range(data[own])
        from_one.append(personal.predict(windows[~own_in_sample])["reason"])

    rows = pd.concat(as_recorded)
    out_of_range = rows["reason"] == OUT_OF_RANGE
    ordinary = {
        "people": rows["person"].nunique(),
        "windows": len(rows),
        "amplitude": 100 * out_of_range.mean(),
        "worst person": 100 * out_of_range.groupby(rows["person"]).mean().max(),
        "flat or railed": 100 * rows["reason"].str.contains("flat or railed").mean(),
        "from one person": 100 * (pd.concat(from_one) == OUT_OF_RANGE).mean(),
    }
    return ordinary, {fault: 100 * pd.concat(flags).mean() for fault, flags in caught.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # each fault would be named for each person
    for name in arguments.tasks:
        ordinary, caught = measure(TASKS[name], arguments.data)
        store("flags", [{"task": name, **ordinary, "caught": caught}], key=["task"])


if __name__ == "__main__":
    main()
