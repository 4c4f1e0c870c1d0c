"""What a reader is."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import ChannelFacts
from eegkeras.recordings._read_options import ReadOptions

__all__ = [
    "Contents",
    "NotARecordingError",
    "RawWithFacts",
    "ReadOptions",
    "Reader",
    "decoded",
    "files_beside",
]


class NotARecordingError(RecordingError):
    """The file has a reader's suffix but holds something else. In a folder it is passed over."""


class RawWithFacts(mne.io.RawArray):
    """A Raw that brings its own `Contents.facts`."""

    facts = ChannelFacts()


@dataclasses.dataclass(frozen=True)
class Contents:
    """What a file holds. `data` is in volts, as MNE has it; the rest is as in `Recording`.

    A reader that gives `unit`, which it took the file's numbers for, leaves `ReadOptions.units`
    to its caller. `unit_is_stated` is false if that was only a default.
    """

    data: mne.io.BaseRaw | mne.BaseEpochs
    events: pd.DataFrame | None = None
    states: bool = False
    attributes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    simulated: bool = False
    unit: str | None = None
    unit_is_stated: bool = True
    mask_is_used: bool = False  # the reader decoded codes itself, with `ReadOptions.trigger_mask`
    traces: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    facts: ChannelFacts = dataclasses.field(default_factory=ChannelFacts)


@dataclasses.dataclass(frozen=True)
class Reader:
    """A file format.

    `read` reports doubts through `warnings.warn`, without the file's name. `companions` lists
    the other files that it opens, which key the cache as well; it never raises. `passes_over`
    tells a file that is only part of another recording.
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, ReadOptions], Contents]
    companions: Callable[[Path], list[Path]] = lambda path: []
    passes_over: Callable[[Path], bool] = lambda path: False


def files_beside(path: Path, names: Iterable[str]) -> list[Path]:
    """Those of the names that are files in the folder of `path`."""
    # Each recording has dozens of names to try, and making a Path of each would be slow.
    folder = f"{path.parent}{os.sep}"
    return [path.with_name(name) for name in names if os.path.isfile(folder + name)]  # noqa: PTH113


def decoded(text: bytes) -> str:
    """Text of a header, which is in UTF-8 or, from older tools, Latin-1."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("latin-1")
