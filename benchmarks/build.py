"""How building a dataset scales, and how it compares with a plain MNE loop.

    python benchmarks/build.py [--repeats 5] [--data DIR]

The recordings are simulated noise, written to a temporary folder. With `--data`, the folder of
public test recordings, the comparison also runs on real ones. Every run is a new process. Its time
leaves out the imports; its peak memory includes them.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np
import pandas as pd
from result_files import store

TILED = {"window": (0, 2), "band": (1, 40), "resample": 128, "reject": 1000}
EVOKED = {"events": "1,2", "window": (0, 0.75), "band": (1, 30), "resample": 128, "reject": 100}


def write_recordings(folder: Path, count: int, minutes: int, channels: int, sfreq: int) -> Path:
    folder.mkdir()
    for number in range(count):
        rng = np.random.default_rng(number)
        signals = [
            edfio.EdfSignal(
                rng.normal(0, 10, 60 * minutes * sfreq),
                sfreq,
                label=f"E{c}",
                physical_dimension="uV",
            )
            for c in range(channels)
        ]
        edfio.Edf(signals).write(folder / f"sub-{number:03}.edf")
    return folder


def with_eegkeras(folder: Path, recipe: dict[str, Any], out: Path, jobs: int) -> int:
    import eegkeras as ek

    return len(ek.load(folder, data_dir=out, jobs=jobs, verbose=False, **recipe))


def with_mne(folder: Path, recipe: dict[str, Any], out: Path, jobs: int) -> int:
    """The same steps as a user of MNE would write them, down to float32 windows on disk."""
    count = 0
    for number, file in enumerate(sorted(path for path in folder.rglob("*") if path.is_file())):
        if file.suffix == ".csv":
            table = pd.read_csv(file)
            info = mne.create_info(list(table.columns[1:5]), 256, "eeg")
            raw = mne.io.RawArray(table.iloc[:, 1:5].to_numpy().T / 1e6, info)
            rows = np.flatnonzero(table.iloc[:, -1])
            events = np.column_stack([rows, 0 * rows, table.iloc[rows, -1].astype(int)])
        else:
            raw = mne.io.read_raw_edf(file, preload=True)
            events = mne.make_fixed_length_events(raw, duration=recipe["window"][1])
        raw.filter(*recipe["band"])
        raw, events = raw.resample(recipe["resample"], method="polyphase", events=events)
        last = recipe["window"][1] - 1 / recipe["resample"]
        reject = {"eeg": recipe["reject"] / 1e6}
        epochs = mne.Epochs(raw, events, tmin=0, tmax=last, baseline=None, reject=reject)
        windows = epochs.get_data(units="uV").astype(np.float32)
        np.save(out / f"{number}.npy", windows)
        count += len(windows)
    return count


def run_here(side: str, folder: str, recipe: dict[str, Any], jobs: int) -> None:
    mne.set_log_level("error")
    if side == "eegkeras":
        from eegkeras.datasets import EEGBuilder  # noqa: F401 (loads TensorFlow and TFDS)
    # MNE imports its parts on first use, so each side first builds one small recording.
    build = with_eegkeras if side == "eegkeras" else with_mne
    with tempfile.TemporaryDirectory() as out:
        warm_up = write_recordings(Path(out, "warm-up"), 1, 1, 2, 256)
        build(warm_up, TILED, Path(out), 1)
        started = time.perf_counter()
        windows = build(Path(folder), recipe, Path(out), jobs)
        seconds = time.perf_counter() - started
    print(json.dumps({"seconds": seconds, "gigabytes": peak_bytes() / 1e9, "windows": windows}))


def peak_bytes() -> int:
    """Of this process alone. On Linux, `ru_maxrss` starts at the size of its parent."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def medians(side: str, folder: Path, recipe: dict[str, Any], repeats: int) -> dict[str, float]:
    """Of so many builds, each in a new process."""
    command = [sys.executable, __file__, "--job", json.dumps([side, str(folder), recipe, 1])]
    outputs = [subprocess.check_output(command, text=True) for _ in range(repeats)]
    runs = pd.DataFrame(json.loads(output.splitlines()[-1]) for output in outputs)
    return {str(name): value for name, value in runs.median().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        run_here(*json.loads(arguments.job))
        return
    repeats = arguments.repeats
    with tempfile.TemporaryDirectory() as scratch:
        many = write_recordings(Path(scratch, "60-recordings"), 60, 5, 32, 256)
        few = Path(scratch, "6-recordings")
        few.mkdir()
        for file in sorted(many.iterdir())[:6]:
            shutil.copy(file, few)
        long = write_recordings(Path(scratch, "90-minutes"), 1, 90, 33, 500)
        cases = {
            "Simulated: 6 of 5 minutes, 32 channels, 256 Hz": (few, TILED),
            "Simulated: 60 of 5 minutes, 32 channels, 256 Hz": (many, TILED),
            "Simulated: one of 90 minutes, 33 channels, 500 Hz": (long, TILED),
        }
        if arguments.data:
            cases["Real EDF: `eegmmidb`"] = (arguments.data / "eegmmidb", TILED)
            cases["Real CSV: `muse-p300`"] = (arguments.data / "muse-p300", EVOKED)
        for name, (folder, recipe) in cases.items():
            sides = {side: medians(side, folder, recipe, repeats) for side in ("eegkeras", "mne")}
            store("build", [{"recordings": name, "repeats": repeats, **sides}], key=["recordings"])


if __name__ == "__main__":
    main()
