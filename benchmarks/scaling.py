"""How the time and memory of `train` and `evaluate` grow with the windows and the channels.

    python benchmarks/scaling.py [--only auto] [--core 0]

The data is simulated: 1 s of noise at 128 Hz, with a weak rhythm in one class, from 12 people.
Networks train for 10 epochs, and an evaluation has 2 folds. Each run is a new process on one core.
Its time and memory are what the call adds to a process that has loaded eegkeras and the data.
"""

import argparse
import itertools
import json
import os
import resource
import subprocess
import sys
import time

import numpy as np
from result_files import store

SIZES = ((600, 16), (6000, 16), (600, 128))  # windows and channels
SFREQ, PEOPLE, EPOCHS = 128, 12, 10
MODELS = ("eegnet", "auto")


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10


def measure(function: str, model: str, windows: int, channels: int) -> dict[str, float]:
    import eegkeras as ek

    rng = np.random.default_rng(0)
    y = np.arange(windows) % 2
    X = rng.standard_normal((windows, channels, SFREQ), np.float32)
    phases = rng.uniform(0, 2 * np.pi, (windows, 1))
    X[:, 0] += 0.2 * y[:, None] * np.sin(2 * np.pi * 10 * np.arange(SFREQ) / SFREQ + phases)
    X *= 10
    people = [f"s{index * PEOPLE // windows}" for index in range(windows)]
    data = ek.from_arrays(X, y, sfreq=SFREQ, subject_ids=people)
    run = getattr(ek, function)
    own = {"folds": 2} if function == "evaluate" else {}
    # Otherwise the small evaluation would train no network, and the large one would.
    options = {"networks": True} if model == "auto" else {}
    memory, started = peak_mb(), time.perf_counter()
    run(data, model, epochs=EPOCHS, options=options, verbose=False, **own)
    return {"seconds": time.perf_counter() - started, "mb": peak_mb() - memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--core", type=int, default=0)
    parser.add_argument("--one", nargs=4, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {arguments.core})
    if arguments.one:
        function, model, windows, channels = arguments.one
        print(json.dumps(measure(function, model, int(windows), int(channels))))
        return
    for model, function, size in itertools.product(arguments.only, ("train", "evaluate"), SIZES):
        row = {"function": function, "model": model, "windows": size[0], "channels": size[1]}
        command = [sys.executable, __file__, "--core", str(arguments.core), "--one"]
        cost = json.loads(subprocess.check_output([*command, *map(str, row.values())]))
        store("scaling", [row | cost], key=row)


if __name__ == "__main__":
    main()
