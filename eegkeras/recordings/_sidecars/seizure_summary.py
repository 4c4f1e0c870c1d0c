"""Seizures from a text that lists them for all the files of a folder, as in CHB-MIT."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._events.event_tables import event_table
from eegkeras.recordings._readers.base import decoded

_CASE = re.compile(r"chb\d\d")
_FILE_LINE = re.compile(r"^[ \t]*File Name:[ \t]*(\S+)", re.MULTILINE)
_COUNT_LINE = re.compile(r"Number of Seizures in File:\s*(\d+)")
# The seizure's number is ignored: the published lists leave it out, or repeat it by mistake.
_TIME_LINE = re.compile(r"Seizure(?: +\d+)? +(Start|End) Time:\s*(\d+(?:\.\d+)?) +seconds")


def summary_for(path: Path) -> Path | None:
    """`chb01-summary.txt` for `chb01_03.edf`, if it lies beside it."""
    if case := _CASE.match(path.name):
        file = path.with_name(f"{case[0]}-summary.txt")
        return file if file.is_file() else None
    return None


def read_seizures(summary: Path, path: Path) -> pd.DataFrame:
    """The seizures of the recording at `path`, as events named `seizure`."""
    _, *names_and_entries = _FILE_LINE.split(decoded(summary.read_bytes()))
    entries = dict(zip(names_and_entries[::2], names_and_entries[1::2], strict=True))
    entry = entries.get(path.name, "")  # a summary may list only the files with seizures
    lines = _TIME_LINE.findall(entry)
    stated = _COUNT_LINE.search(entry)
    count = int(stated[1]) if stated else len(lines) // 2
    times = np.array([float(seconds) for _, seconds in lines])
    starts, ends = times[::2], times[1::2]
    if [edge for edge, _ in lines] != ["Start", "End"] * min(count, len(lines) + 1):
        raise RecordingError(
            f"{summary}: the entry of {path.name} should give the start and then the end of "
            f"{counted(count, 'seizure')}, in seconds. Correct it."
        )
    if (ends < starts).any():
        raise RecordingError(
            f"{summary}: a seizure of {path.name} ends before it starts. Correct it."
        )
    if not count and path.with_name(f"{path.name}.seizures").exists():
        warn(
            f"{summary.name} lists no seizure for it, though {path.name}.seizures exists. That "
            "file is not read: add its seizures to the summary."
        )
    return event_table(starts, ["seizure"] * count, ends - starts)
