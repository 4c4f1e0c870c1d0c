"""The file formats."""

from pathlib import Path

from eegkeras.recordings._readers import (
    arrays,
    brainvision,
    cnt,
    edf,
    eeglab,
    fif,
    gdf,
    other_formats,
    tables,
    xdf,
)
from eegkeras.recordings._readers.base import Reader
from eegkeras.recordings._readers.masking import with_masking

READERS = tuple(
    with_masking(module.READER)
    for module in (edf, gdf, brainvision, eeglab, fif, cnt, xdf, arrays, tables)
)
SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.suffixes)


def reader_for(path: Path) -> Reader | None:
    """By the suffix; for the formats that are left to MNE, also by what the file holds."""
    own = next((r for r in READERS if path.name.lower().endswith(r.suffixes)), None)
    return own or other_formats.reader_for(path)


def is_folder_recording(path: Path) -> bool:
    """Whether a folder is one recording, as EGI's `.mff` is."""
    return path.is_dir() and (reader := reader_for(path)) is not None and reader not in READERS
