"""eegkeras beside braindecode, on the CPU: training steps, serving, and a whole study.

    make bench [UCI=FOLDER] [BENCH='--rounds 1 --only atcnet']

The two sides run in turn, each run in a new process, in float32 on 2 threads. Steps are timed on
simulated noise: an epoch's time over its steps, after a first epoch in which both compile.
braindecode runs with and without `torch.compile`, which needs a C++ compiler, and the faster
counts. The study needs the UCI EEG Database, and is timed as a whole process. Run it on a quiet
machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import common
import numpy as np

Sides = dict[str, list[str]]
OURS, THEIRS = "eegkeras", "braindecode"


def run(side: list[str], *arguments: object) -> dict[str, Any]:
    environment = os.environ | {"OMP_NUM_THREADS": str(common.THREADS)}
    started = time.perf_counter()
    done = subprocess.run(
        [*side, *map(str, arguments)], capture_output=True, text=True, env=environment
    )
    if done.returncode:
        sys.exit(f"{' '.join(side)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1]) | {"process": time.perf_counter() - started}


def spread(values: Any, digits: int = 1) -> str:
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f}–{max(values):.{digits}f})"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def peaks(runs: dict[str, list[dict[str, Any]]]) -> list[str]:
    return [f"{max(one['peak_mb'] for one in runs[side]):.0f}" for side in (OURS, THEIRS)]


def in_turn(sides: Sides, rounds: int, arguments: Any) -> dict[str, list[dict[str, Any]]]:
    turns = [{n: run(side, *arguments(n, r)) for n, side in sides.items()} for r in range(rounds)]
    return {name: [turn[name] for turn in turns] for name in sides}


def compare_times(
    work: str, runs: dict[str, list[dict[str, Any]]], calls: int, digits: int, compiling: str
) -> None:
    """Print a row. Each side's `seconds` are those of this many calls."""
    ours = 1000 * np.array([one["seconds"] for one in runs[OURS]]) / calls
    plain, compiled = (
        1000 * np.array([one["seconds"][form] for one in runs[THEIRS]]) / calls
        for form in ("plain", "compiled")
    )
    times = (spread(milliseconds, digits) for milliseconds in (ours, plain, compiled))
    row(work, *times, spread(np.minimum(plain, compiled) / ours), compiling, *peaks(runs))


def compare_steps(sides: Sides, name: str, rounds: int) -> None:
    runs = in_turn(sides, rounds, lambda *_: ("steps", name))
    if len(counts := {runs[side][0]["parameters"] for side in sides}) > 1:
        sys.exit(f"The two sides' {name} differ in size: {counts} parameters.")
    compiling = np.median([one["compiling"] for one in runs[OURS]])
    compare_times(name, runs, common.CASES[name].steps_an_epoch, 1, f"{compiling:.1f}")


def compare_window(sides: Sides, rounds: int) -> None:
    runs = in_turn(sides, rounds, lambda *_: ("window",))
    compare_times("window", runs, 1, 2, "")
    for route in ("push", "saved_model"):
        row(f"window, {route}", spread([1000 * one[route] for one in runs[OURS]], 2), *[""] * 6)


def compare_study(sides: Sides, folder: Path, seeds: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = {OURS: folder, THEIRS: Path(scratch, "uci.npz")}
        run(sides[OURS], "prepare", folder, source[THEIRS])
        runs = in_turn(sides, seeds, lambda side, seed: ("study", source[side], seed))
    ours, theirs = (np.array([one["process"] for one in runs[side]]) for side in (OURS, THEIRS))
    times = (f"{spread(seconds)} s" for seconds in (ours, theirs))
    row("study", *times, "", spread(theirs / ours), "included", *peaks(runs))
    for side in sides:
        scores = [one["balanced_accuracy"] for one in runs[side]]
        print(f"{side}: balanced accuracy {np.mean(scores):.3f}, by seed {np.round(scores, 3)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", required=True, help="of the environment with braindecode")
    parser.add_argument("--uci", type=Path, help="a folder of the UCI EEG Database")
    parser.add_argument("--rounds", type=int, default=3, help="and the study's seeds")
    parser.add_argument("--only", nargs="+", choices=[*common.CASES, "window", "study"])
    arguments = parser.parse_args()
    sides = {
        name: [python, str(Path(__file__).with_name(f"{name}_side.py"))]
        for name, python in ((OURS, sys.executable), (THEIRS, arguments.python))
    }
    print(f"TensorFlow's idle footprint is {run(sides[OURS], 'idle')['peak_mb']:.0f} MB.")
    print("Medians over the rounds, with their range.")
    row(
        "work",
        "ours, ms",
        "theirs, ms",
        "compiled, ms",
        "ratio",
        "compiling, s",
        "our MB",
        "their MB",
    )
    row(*["---"] * 8)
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
