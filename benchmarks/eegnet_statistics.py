"""Does EEGNet learn as well with sampled statistics in its first batch norm as with exact ones?

    python benchmarks/eegnet_statistics.py --data DATA [--seeds 4] [--only uci-eeg]

Both forms train for 30 epochs in the same folds of real recordings, from the same first weights.
A score is the mean over the folds. The interval is a 95% t interval of the differences between
the two forms, over all folds and seeds.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from result_files import store

import eegkeras as ek

EPOCHS = 30


class Task(NamedTuple):
    folder: str
    recipe: dict[str, Any]
    protocol: str = "cross-subject"
    folds: int = 5
    measure: str = "balanced_accuracy"


TASKS = {
    "uci-eeg": Task("uci-eeg", {"baseline": (0, 1), "resample": 128}),
    "imagery": Task("tasks/imagery", {"events": "left,right", "window": (0, 3), "band": (1, 35)}),
    "ssvep": Task(
        "tasks/ssvep", {"events": "rest,13hz,17hz,21hz", "window": (2, 4), "band": (5, 45)}, folds=4
    ),
    "muse-p300": Task(
        "muse-p300",
        {
            "events": {"target": 2, "standard": 1},
            "window": (0, 0.75),
            "band": (1, 30),
            "resample": 128,
            "reject": 100,
            "subjects": "subject1",
        },
        protocol="within-subject",
        measure="auc",
    ),
}


def load(name: str, folder: Path) -> ek.Dataset:
    recipe = TASKS[name].recipe
    if name == "uci-eeg":
        return ek.load("uci_alcoholism", source_dir=folder, verbose=False, **recipe)
    return ek.load(folder, verbose=False, **recipe)


def compare(name: str, data_folder: Path, n_seeds: int) -> dict[str, Any]:
    task = TASKS[name]
    result = ek.evaluate(
        load(name, data_folder / task.folder),
        {"exact": "eegnet", "sampled": "eegnet"},
        task.protocol,
        folds=task.folds,
        options={form: {"statistics": form} for form in ("exact", "sampled")},
        epochs=EPOCHS,
        seed=list(range(n_seeds)),
        jobs=1,
        verbose=False,
    )
    scores = result.scores.pivot_table(task.measure, ["seed", "fold"], "model")
    by_form = {form: scores[form].tolist() for form in scores}  # of each seed and fold
    return {"task": name, "measure": task.measure, "seeds": n_seeds, **by_form}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--only", nargs="+", choices=TASKS, default=TASKS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for name in arguments.only:
        store("eegnet_statistics", [compare(name, arguments.data, arguments.seeds)], key=["task"])


if __name__ == "__main__":
    main()
