"""The eight real tasks: their recipes, protocols and measures."""

from pathlib import Path
from typing import Any, NamedTuple

import eegkeras as ek


class Task(NamedTuple):
    """A task of the benchmark.

    Attributes:
        folder: Where its recordings are, under the folder of all data.
        recipe: Keywords of `ek.load`.
        builder: The name of the dataset that reads the folder, if it needs one.
        rates: For SSVEP, the rates of flicker in Hz. Only the methods that need them are told.
        aligns: Whether it is also run with each person recentred.
    """

    folder: str
    recipe: dict[str, Any]
    builder: str | None = None
    protocol: str = "cross-subject"
    folds: int = 5
    measure: str = "balanced_accuracy"
    rates: tuple[float, ...] = ()
    aligns: bool = False


def _labels_by_name(*names: str) -> dict[str, str]:
    return {name: f"*{name}*" for name in names}


_MUSE: dict[str, Any] = {
    "recipe": {"subjects": "subject1"},
    "protocol": "within-subject",
    "measure": "auc",
}
TASKS = {
    "arithmetic": Task(
        "tasks/arithmetic",
        {"label_from": _labels_by_name("rest", "task"), "window": (0, 4), "band": (1, 40)},
        aligns=True,
    ),
    "workload": Task(
        "tasks/workload",
        {
            "label_from": _labels_by_name("arithmetic", "mirror", "relax", "stroop"),
            "window": (0, 4),
            "band": (1, 40),
        },
        aligns=True,
    ),
    "imagery": Task("tasks/imagery", {"events": "left,right", "window": (0, 3), "band": (1, 35)}),
    "ssvep": Task(
        "tasks/ssvep",
        {"events": "rest,13hz,17hz,21hz", "window": (2, 4), "band": (5, 45)},
        folds=4,
        rates=(13, 17, 21),
        aligns=True,
    ),
    "uci-eeg": Task("uci-eeg", {"baseline": (0, 1)}, builder="uci_alcoholism"),
    "muse-p300": Task("muse-p300", builder="muse_visual/p300", **_MUSE),
    "muse-n170": Task("muse-n170", builder="muse_visual/n170", **_MUSE),
    "eyes": Task("eegmmidb", {}, builder="eegmmidb/eyes", protocol="within-subject"),
}


def load(name: str, data_folder: Path, **changes: Any) -> ek.Dataset:
    """Return a task's examples. `changes` are further keywords of `ek.load`."""
    task = TASKS[name]
    folder = data_folder / task.folder
    keywords = {**task.recipe, **changes, "verbose": False}
    if task.builder:
        return ek.load(task.builder, source_dir=folder, **keywords)
    return ek.load(folder, **keywords)
