"""The time of whole commands, from starting Python to the written report.

    git worktree add ../released 0a51c93
    python benchmarks/whole_job.py --data DATA [--checkout ../released] [--only san demo]

An evaluation is five folds across the 36 people of `tasks/arithmetic`, for at most 15 epochs, with
the dataset already in the cache. By default a command runs on one core. So that runs on a machine
whose speed drifts can be compared, each row gives a core's rate in a matrix product, measured
before and after the command.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from result_files import store
from threadpoolctl import threadpool_limits

CHECKOUT = Path(__file__).parents[1]
RECIPE = ["--label-from", "rest=*rest*,task=*task*", "--window", "0", "4", "--band", "1", "40"]
PROTOCOL = ["--protocol", "cross-subject", "--folds", "5", "--epochs", "15"]
PUBLISHED = ["--option", "preset=paper"]
# For each job, the flags that give it the sizes and steps that release 0.1.0 has by default.
JOBS = {
    "demo": [],
    "eegnet": ["--option", "statistics=exact"],
    "stacked-dnc": [*PUBLISHED, "--option", "image_size=16"],
    "san": [*PUBLISHED, "--option", "adversarial_steps=1000"],
    "frame-lstm": [*PUBLISHED, "--option", "image_size=16"],
}
MATRIX_SIDE = 1500


def matmul_rate() -> float:
    """GFLOP/s of NumPy's float32 matrix product on one thread."""
    matrix = np.ones((MATRIX_SIDE, MATRIX_SIDE), "float32")
    seconds = []
    with threadpool_limits(1):
        for _ in range(7):
            started = time.perf_counter()
            matrix @ matrix
            seconds.append(time.perf_counter() - started)
    return 2 * MATRIX_SIDE**3 / float(np.median(seconds)) / 1e9


def run(checkout: Path, scratch: Path, *arguments: object) -> float:
    """Run a command of the eegkeras in `checkout`, and return its seconds."""
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "TFDS_DATA_DIR": str(scratch / "cache"),
    }
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "eegkeras", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        cwd=scratch,
    )
    if done.returncode:
        sys.exit(f"eegkeras {arguments[0]} failed:\n{done.stderr}")
    return time.perf_counter() - started


def measure(
    job: str, flags: list[str], checkout: Path, recordings: Path, scratch: Path
) -> tuple[float, str]:
    """Return the job's seconds, and for an evaluation each model's mean balanced accuracy."""
    out = scratch / job
    if job == "demo":
        return run(checkout, scratch, "demo", *flags, "--out", out), ""
    run(checkout, scratch, "build", recordings, *RECIPE)
    command = ["evaluate", recordings, *RECIPE, *PROTOCOL, "--model", job, *flags, "--out", out]
    seconds = run(checkout, scratch, *command)
    scores = pd.read_csv(out / "scores.csv").groupby("model")["balanced_accuracy"].mean()
    return seconds, ", ".join(f"{score:.3f}" for score in scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds tasks/arithmetic")
    parser.add_argument("--checkout", type=Path, default=CHECKOUT)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--equal-work", action="store_true", help="at the sizes of release 0.1.0")
    parser.add_argument("--cores", type=int, nargs="+", default=[0])
    parser.add_argument("--jobs", help="passed to `evaluate`")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, arguments.cores)
    compileall.compile_dir(arguments.checkout / "eegkeras", quiet=1)  # as an installation is
    recordings = arguments.data.resolve() / "tasks" / "arithmetic"

    with tempfile.TemporaryDirectory() as scratch:
        for job in arguments.only:
            before = matmul_rate()
            flags = JOBS[job] if arguments.equal_work else []
            if arguments.jobs and job != "demo":
                flags = [*flags, "--jobs", arguments.jobs]
            seconds, scores = measure(
                job, flags, arguments.checkout.resolve(), recordings, Path(scratch)
            )
            row = {
                "job": job,
                "equal_work": arguments.equal_work,
                "cores": len(arguments.cores),
                "jobs": int(arguments.jobs or 1),
            }
            found = {"seconds": seconds, "scores": scores, "gflops": [before, matmul_rate()]}
            if arguments.checkout == CHECKOUT:
                store("whole_job", [row | found], key=row)
            else:  # the manual gives only the figures of this code
                print(row | found, flush=True)


if __name__ == "__main__":
    main()
