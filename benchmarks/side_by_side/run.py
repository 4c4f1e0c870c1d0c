"""eegkeras beside braindecode, on the CPU: training steps, serving, and a whole study.

    make bench [UCI=FOLDER] [BENCH='--rounds 1 --only atcnet']

The sides run in turn, each run in a new process, in float32 on 2 threads. Steps are timed on
simulated noise: an epoch's time over its steps, after a first epoch in which all compile.
braindecode runs as installed, and tuned: with the settings of `torch_settings.py`, in the fastest
of its plain form, channels last, and `torch.compile` of the faster one, which needs a C++ compiler.
The study needs the UCI EEG Database, and is timed as a whole process. Run it on a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import common
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
import torch_settings
from result_files import store

OURS, INSTALLED, TUNED = "eegkeras", "braindecode", "tuned"


class Side(NamedTuple):
    python: str
    script: str
    environment: dict[str, str]


Sides = dict[str, Side]


def run(side: Side, *arguments: object) -> dict[str, Any]:
    environment = os.environ | {"OMP_NUM_THREADS": str(common.THREADS)} | side.environment
    command = [side.python, str(Path(__file__).with_name(side.script)), *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1]) | {"process": time.perf_counter() - started}


def in_turn(sides: Sides, rounds: int, arguments: Any) -> dict[str, list[dict[str, Any]]]:
    turns = [{n: run(side, *arguments(n, r)) for n, side in sides.items()} for r in range(rounds)]
    return {name: [turn[name] for turn in turns] for name in sides}


def store_times(work: str, runs: dict[str, list[dict[str, Any]]], calls: int, **more: Any) -> None:
    """Store each round's milliseconds. Each side's `seconds` are those of this many calls."""
    milliseconds = {"ours": [1000 * one["seconds"] / calls for one in runs[OURS]]}
    milliseconds["installed"] = [1000 * one["seconds"]["plain"] / calls for one in runs[INSTALLED]]
    for form in runs[TUNED][0]["seconds"]:
        milliseconds[form] = [1000 * one["seconds"][form] / calls for one in runs[TUNED]]
    peaks = {f"{side}_mb": max(one["peak_mb"] for one in runs[side]) for side in runs}
    store("side_by_side", [{"work": work, **milliseconds, **peaks, **more}], key=["work"])


def compare_steps(sides: Sides, name: str, rounds: int) -> None:
    runs = in_turn(sides, rounds, lambda *_: ("steps", name))
    if len(counts := {runs[side][0]["parameters"] for side in sides}) > 1:
        sys.exit(f"The sides' {name} differ in size: {counts} parameters.")
    compiling = np.median([one["compiling"] for one in runs[OURS]])
    store_times(name, runs, common.CASES[name].steps_an_epoch, compiling_seconds=compiling)


def compare_window(sides: Sides, rounds: int) -> None:
    runs = in_turn(sides, rounds, lambda *_: ("window",))
    routes = {route: [1000 * one[route] for one in runs[OURS]] for route in ("push", "saved_model")}
    store_times("window", runs, 1, **routes)


def compare_study(sides: Sides, folder: Path, seeds: int) -> None:
    sides = {name: sides[name] for name in (OURS, TUNED)}
    with tempfile.TemporaryDirectory() as scratch:
        source = {OURS: folder, TUNED: Path(scratch, "uci.npz")}
        run(sides[OURS], "prepare", folder, source[TUNED])
        runs = in_turn(sides, seeds, lambda side, seed: ("study", source[side], seed))
    rows = [
        {"side": side, "seed": seed, **runs[side][seed]} for side in runs for seed in range(seeds)
    ]
    store("side_by_side_study", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", required=True, help="of the environment with braindecode")
    parser.add_argument("--uci", type=Path, help="a folder of the UCI EEG Database")
    parser.add_argument("--rounds", type=int, default=3, help="and the study's seeds")
    parser.add_argument("--only", nargs="+", choices=[*common.CASES, "window", "study"])
    arguments = parser.parse_args()
    tuning = torch_settings.ENVIRONMENT | {common.IS_TUNED: "1"}
    sides = {
        OURS: Side(sys.executable, "eegkeras_side.py", {}),
        INSTALLED: Side(arguments.python, "braindecode_side.py", {}),
        TUNED: Side(arguments.python, "braindecode_side.py", tuning),
    }
    store(
        "side_by_side",
        [{"work": "idle", "eegkeras_mb": run(sides[OURS], "idle")["peak_mb"]}],
        key=["work"],
    )
    for name in arguments.only or [*common.CASES, "window", "study"]:
        if name == "window":
            compare_window(sides, arguments.rounds)
        elif name != "study":
            compare_steps(sides, name, arguments.rounds)
        elif arguments.uci:
            compare_study(sides, arguments.uci, arguments.rounds)
        else:
            print("The study was left out: it needs the UCI EEG Database, as UCI=FOLDER.")


if __name__ == "__main__":
    main()
