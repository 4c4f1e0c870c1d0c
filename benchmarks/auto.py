"""`auto` and its rivals on four real tasks, with one configuration for all.

    python benchmarks/auto.py DATA --out results/ [--tasks p300 ...] [--models auto eegnet]

DATA holds the public recordings. Finished folds are saved, and are not trained again.
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import eegkeras as ek


class Task(NamedTuple):
    dataset: str
    folder: str
    settings: dict[str, Any]
    protocol: str
    metric: str


TASKS = {
    "p300": Task(
        "muse_visual/p300", "muse-p300", {"subjects": "subject1"}, "within-subject", "auc"
    ),
    "n170": Task(
        "muse_visual/n170", "muse-n170", {"subjects": "subject1"}, "within-subject", "auc"
    ),
    "uci": Task(
        "uci_alcoholism", "uci-eeg", {"baseline": (0, 1)}, "cross-subject", "balanced_accuracy"
    ),
    "eyes": Task("eegmmidb/eyes", "eegmmidb", {}, "within-subject", "balanced_accuracy"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--models", nargs="+", default=["auto", "eegnet", "riemann", "xdawn"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    for name in arguments.tasks:
        task = TASKS[name]
        data = ek.load(task.dataset, source_dir=arguments.data / task.folder, **task.settings)
        for model in arguments.models:
            started = time.perf_counter()
            how = {"folds": 5, "seed": arguments.seeds, "checkpoint": arguments.out / "folds"}
            result = ek.evaluate(data, model, task.protocol, **how)
            by_seed = result.scores.groupby("seed")[task.metric].mean()
            print(
                f"{name}, {model}: {task.metric} {by_seed.mean():.3f}, by seed "
                f"{by_seed.round(3).tolist()}, {time.perf_counter() - started:.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
