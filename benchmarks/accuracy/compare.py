"""Score eegkeras and its peers on eight real tasks, in the same folds and on one core.

    make bench-accuracy DATA=FOLDER [RELEASE=CHECKOUT] [BENCH='--tasks ssvep --again']

Each result goes into `benchmarks/results/accuracy.jsonl` when it is ready, and what is there is
not run again. `make tables` then writes the tables of the manual from that file.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import results
import tasks
from exchange import TEST, TRAIN, VALIDATION, Examples

import eegkeras as ek
from eegkeras.datasets._internal import make_folds

sys.path.append(str(Path(__file__).parents[1]))
import torch_settings

HERE = Path(__file__).parent
CLASSICAL_PEERS = ("band-power", "tangent-space", "filter-bank", "xdawn", "time-bins", "csp")
RECENTRED_PEERS = ("band-power", "tangent-space", "filter-bank")
NETWORK_PEERS = ("braindecode-eegnet", "braindecode-shallow")
OURS = "eegkeras-"
RELEASED = "released-"


def methods_for(task: tasks.Task) -> list[str]:
    methods = [*CLASSICAL_PEERS, *NETWORK_PEERS, f"{OURS}auto", f"{RELEASED}auto"]
    recentred = [*RECENTRED_PEERS, f"{OURS}auto"]
    if task.rates:
        methods += ["cca", f"{OURS}cca", f"{OURS}trca"]
        recentred.append("cca")
    if task.aligns:
        methods += [f"{method}+recentred" for method in recentred]
    return methods


def examples_of(name: str, data_folder: Path) -> Examples:
    task = tasks.TASKS[name]
    data = tasks.load(name, data_folder)
    folds = make_folds(data._holdout(), task.protocol, task.folds, ratios=None, seed=0)
    roles = np.zeros((len(folds), len(data)), np.int8)
    for of_fold, fold in zip(roles, folds, strict=True):
        of_fold[fold.train] = TRAIN
        of_fold[fold.validation] = VALIDATION
        of_fold[fold.test] = TEST
    X, y = data.arrays()
    subject = data.metadata["subject"].to_numpy(str)
    return Examples(X, y, subject, roles, data.spec.sfreq, np.array(task.rates))


def run_method(
    method: str, task: str, seed: int, examples_file: Path, arguments: argparse.Namespace
) -> dict[str, Any]:
    """Run one method in a process of its own. Returns its `probabilities` and `seconds`."""
    answer_file = examples_file.with_name("answer.npz")
    files = [examples_file, answer_file]
    environment = dict(os.environ)
    command: list[str | Path]
    if method.startswith((OURS, RELEASED)):
        model = method.removeprefix(OURS).removeprefix(RELEASED)
        options = {"rates": tasks.TASKS[task].rates} if model == "cca" else {}
        command = [sys.executable, HERE / "ours.py", model, *files]
        command += [task, arguments.data, str(seed), json.dumps(options)]
        if method.startswith(RELEASED):
            environment["PYTHONPATH"] = str(arguments.release)
            environment["TFDS_DATA_DIR"] = str(examples_file.with_name("cache"))
    elif method in NETWORK_PEERS:
        command = [arguments.python, HERE / "network_peers.py", method, *files, str(seed)]
        environment |= torch_settings.ENVIRONMENT
    else:
        command = [sys.executable, HERE / "classical_peers.py", method, *files]
    subprocess.run(command, check=True, env=environment)
    with np.load(answer_file) as answer:
        return dict(answer)


def wanted_runs(name: str, arguments: argparse.Namespace) -> list[tuple[str, int]]:
    """The methods and seeds that are still to run. Only `auto` and networks depend on a seed."""
    done = set() if arguments.again else set(map(results.key_of, results.read()))
    runs = []
    for method in methods_for(tasks.TASKS[name]):
        if arguments.methods and method not in arguments.methods:
            continue
        if method.startswith(RELEASED) and not arguments.release:
            continue
        is_random = method in NETWORK_PEERS or method.startswith(f"{OURS}auto")
        seeds = arguments.seeds if is_random else [0]
        runs += [(method, seed) for seed in seeds if (name, method, seed) not in done]
    return runs


def run_task(name: str, arguments: argparse.Namespace) -> None:
    runs = wanted_runs(name, arguments)
    if not runs:
        return
    examples = examples_of(name, arguments.data)
    with tempfile.TemporaryDirectory() as scratch:
        examples_file = Path(scratch, "examples.npz")
        examples.save(examples_file)
        for method, seed in runs:
            answer = run_method(method, name, seed, examples_file, arguments)
            row = {"task": name, "method": method, "seed": seed}
            row["seconds"] = round(float(answer["seconds"]), 1)
            row |= results.scores(examples, answer["probabilities"], tasks.TASKS[name].measure)
            results.add(row)
            print(f"{name}, {method}: {row['score']:.3f} in {row['seconds']} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--python", help="an interpreter that has braindecode", default="python")
    parser.add_argument("--release", type=Path, help="a checkout of release 0.1.0, to time it too")
    parser.add_argument("--tasks", nargs="+", choices=tasks.TASKS, default=list(tasks.TASKS))
    parser.add_argument("--methods", nargs="+", help="by default all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--again", action="store_true", help="replace the results that are there")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    if hasattr(os, "sched_setaffinity"):  # the processes that this one starts inherit it
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for name in arguments.tasks:
        run_task(name, arguments)


if __name__ == "__main__":
    main()
