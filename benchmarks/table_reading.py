"""Time the table reader against pandas: `python benchmarks/table_reading.py MUSE_FOLDER`."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import mne
import pandas as pd

from eegkeras.recordings._internal import ReadOptions, reader_for

REPEATS = 5


def by_hand(path: Path) -> None:
    """What a script does that knows the layout and the rate, and checks nothing."""
    table = pd.read_csv(path).iloc[:, 1:]
    info = mne.create_info(list(table.columns), 256, ["eeg"] * 4 + ["misc", "stim"])
    raw = mne.io.RawArray(table.to_numpy().T * ([[1e-6]] * 5 + [[1]]), info, verbose="error")
    mne.find_events(raw, shortest_event=1, verbose="error")


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def read_table(path: Path) -> object:
    reader = reader_for(path)
    assert reader
    return reader.read(path, ReadOptions())


def main(folder: str) -> None:
    readers: dict[str, Callable[[Path], object]] = {
        "pandas.read_csv": pd.read_csv,
        "pandas, then an MNE Raw and its events": by_hand,
        "the table reader": read_table,
    }
    timings = pd.DataFrame(
        (name, path, seconds(read, path))
        for path in sorted(Path(folder).rglob("*.csv"))
        for _ in range(REPEATS)
        for name, read in readers.items()
    )
    for name, mean in timings.groupby([0, 1])[2].min().groupby(level=0).mean().items():
        print(f"{name}: {mean * 1e3:.1f} ms a file")


if __name__ == "__main__":
    main(sys.argv[1])
