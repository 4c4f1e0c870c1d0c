"""OpenViBE's three columns of events, in which a cell lists all the stimulations of its row."""

import numpy as np
import pandas as pd

from eegkeras.recordings._readers.tables._cells import read_cells
from eegkeras.recordings._readers.tables._columns import Columns
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._names import words

# A stimulation may be written on any row of the block of samples that it came with.
_LONGEST_BLOCK_SECONDS = 5


def lists_stimulations(layout: Layout, column: int) -> bool:
    names = [words(name) for name in layout.names or ()]
    return names[column : column + 2] == ["event id", "event date"]


def stimulations(
    layout: Layout, columns: Columns, column: int, codes: pd.Categorical, sfreq: float
) -> pd.DataFrame:
    """`sample`, `duration` and `name` of each stimulation. `codes` is empty where there is none."""
    rows = np.flatnonzero(codes != "")
    names = [cell.split(":") for cell in codes[rows]]
    counts = [len(listed) for listed in names]
    has_durations = "event duration" in map(words, (layout.names or ())[column + 2 : column + 3])
    wanted = [column + 1, column + 2] if has_durations else [column + 1]
    cells = read_cells(layout, [], wanted)
    places = np.searchsorted(cells.lines, columns.lines[rows])
    dates, *durations = (_numbers(layout, cells.texts[c][places], counts) for c in wanted)
    events = pd.DataFrame(
        {
            "sample": _samples_at(dates, np.repeat(rows, counts), columns, sfreq),
            "duration": np.nan_to_num(durations[0]).clip(0) if durations else 0.0,
            "name": [name.strip() for listed in names for name in listed],
        }
    )
    return events[events["name"] != ""]


def _numbers(layout: Layout, cells: pd.Categorical, counts: list[int]) -> np.ndarray:
    """A number for each stimulation; NaN where a cell doesn't list as many."""
    numbers: list[float | None] = []
    for cell, count in zip(cells, counts, strict=True):
        parts = cell.split(":")
        numbers.extend(map(layout.notation.number, parts if len(parts) == count else [""] * count))
    return np.array(numbers, float)


def _samples_at(dates: np.ndarray, rows: np.ndarray, columns: Columns, sfreq: float) -> np.ndarray:
    """The sample whose time is the date. Where there is none, the row that lists the event."""
    times = next(iter(columns.clocks.values()), None)
    if times is None:
        return rows
    offsets = dates - times[rows]
    offsets = np.where(np.abs(offsets) <= _LONGEST_BLOCK_SECONDS, offsets, 0)
    samples = (rows + (offsets * sfreq).round().astype(int)).clip(0, len(times) - 1)
    return np.where(np.abs(times[samples] - dates) <= 1 / sfreq, samples, rows)
