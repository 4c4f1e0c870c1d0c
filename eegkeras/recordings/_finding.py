"""From a file, a folder, a glob or a list of them to the files that are recordings."""

import functools
import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegkeras._messages import listing, warn
from eegkeras._storage import PathLike, local_path
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers import bids, is_folder_recording, reader_for
from eegkeras.recordings._readers.tables.sidecar import (
    events_file_for,
    is_sidecar,
    namesake_of_events,
)
from eegkeras.recordings._reading import companions
from eegkeras.recordings._sidecars.event_files import table_for
from eegkeras.recordings._sidecars.hypnogram import hypnograms_for
from eegkeras.recordings._sidecars.seizure_summary import summary_for

Paths = PathLike | Sequence[PathLike]
_WILDCARD = re.compile(r"[*?]|\[.+\]")
_TABLE_OF_EVENTS = re.compile(r"(?:.*[_. -])?events\.(?:tsv|csv|txt|xlsx)|.*\.csv_bi", re.I)


class Found(NamedTuple):
    """Recordings by their path below `root`, the folder that holds them all."""

    root: Path
    files: dict[str, Path]


def as_list(paths: Paths) -> list[Path]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [local_path(path).expanduser() for path in given]


def normalised(path: Path) -> Path:
    """Absolute and without `..`, but with links left as the user wrote them."""
    return Path(os.path.normpath(path.absolute()))


def describe(paths: Paths) -> str:
    return listing(as_list(paths), most=3)


def is_glob(path: Path) -> bool:
    """A path that exists is no glob, whatever its name holds."""
    return not os.path.lexists(path) and _WILDCARD.search(str(path)) is not None


def split_glob(path: Path) -> tuple[Path, str]:
    """The deepest folder that exists as it is written, and the pattern below it."""
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    return folder, str(path.relative_to(folder))


def matches_of(path: Path) -> list[Path]:
    folder, pattern = split_glob(path)
    # Unlike Path.glob, this passes over hidden folders and follows links, as a shell does.
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return [folder / name for name in sorted(names)]


def is_one_file(paths: Paths) -> bool:
    given = as_list(paths)
    return len(given) == 1 and not (is_glob(given[0]) or _is_folder(given[0]))


def find_files(paths: Paths) -> Found:
    """A file that is given alone is taken whatever it is, so that reading it says what is wrong."""
    given = list(dict.fromkeys(as_list(paths)))
    if not given:
        raise RecordingError("The list of paths is empty. Give at least one recording.")
    for path in given:
        if not (is_glob(path) or path.exists()):
            raise RecordingError(f"{path}: there is no such file or folder. Check the path.")
    if is_one_file(given):
        return Found(given[0].parent, {given[0].name: given[0]})

    files = _without_files_of_events([file for path in given for file in _recordings_at(path)])
    _warn_of_those_left_out(given, files)
    tops = [_top_folder(path) for path in given]
    if len(given) == 1:
        return Found(tops[0], {file.relative_to(tops[0]).as_posix(): file for file in files})
    try:
        root = Path(os.path.commonpath([normalised(top) for top in tops]))
    except ValueError as error:
        raise RecordingError(
            f"{describe(given)} are on different drives. Link or copy them into one folder."
        ) from error
    return Found(root, {Path(os.path.relpath(file, root)).as_posix(): file for file in files})


def _top_folder(path: Path) -> Path:
    if is_glob(path):
        return split_glob(path)[0]
    return path if _is_folder(path) else path.parent


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_folder_recording(path)


def _recordings_at(path: Path) -> list[Path]:
    if not is_glob(path):
        files = _files_below(path) if _is_folder(path) else [path]
        return [file for file in files if _is_recording(file)]
    if not (matches := matches_of(path)):
        raise RecordingError(f"{path}: no file or folder has this name or matches it. Check it.")
    return [file for match in matches for file in _recordings_at(match)]


def _warn_of_those_left_out(given: list[Path], files: list[Path]) -> None:
    """A shell's `*` also lists sidecars, which are no loss."""
    kept = set(files)
    others = [p for p in given if p.is_file() and p not in kept and reader_for(p) is None]
    beside = {companion for file in files for companion in companions(file)} if others else set()
    if unused := [path for path in others if path not in beside]:
        warn(f"Passed over, as no kind of recording that can be read: {listing(unused, 3)}.")


def _without_files_of_events(files: list[Path]) -> list[Path]:
    """A hypnogram, say, that belongs to no recording stays, to be reported."""
    attached: set[Path | None] = set()
    for file in files:
        attached.update(hypnograms_for(file))
        attached.update([events_file_for(file), namesake_of_events(file), summary_for(file)])
    return [file for file in files if file not in attached]


def unclaimed_event_tables(files: Iterable[Path]) -> dict[Path, list[Path]]:
    """For each recording without a table of events, those beside it that no recording has."""

    @functools.cache
    def unclaimed_in(folder: Path) -> list[Path]:
        named = [file for file in folder.glob("[!.]*") if _TABLE_OF_EVENTS.fullmatch(file.name)]
        recordings = list(filter(_is_recording, folder.iterdir())) if named else []
        return sorted(set(named) - {*recordings, *map(table_for, recordings)})

    without = (file for file in files if not (bids.is_named(file) or events_file_for(file)))
    return {file: unclaimed_in(file.parent) for file in without}


def _files_below(root: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise RecordingError(
            f"{error.filename}: this folder can't be listed ({error.strerror}). Check its "
            "permissions."
        )

    visited = set()
    for folder, subfolders, files in os.walk(root, followlinks=True, onerror=refuse):
        real = os.path.realpath(folder)
        if real in visited:  # a link back to where we have been
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(s for s in subfolders if not s.startswith((".", "__MACOSX")))
        if bids.is_root(files, subfolders):
            subfolders[:] = [name for name in subfolders if name not in bids.OTHER_FOLDERS]
        whole = [name for name in subfolders if is_folder_recording(Path(folder, name))]
        subfolders[:] = [name for name in subfolders if name not in whole]
        yield from (Path(folder, name) for name in (*files, *whole))


def _is_recording(file: Path) -> bool:
    reader = reader_for(file)
    if reader is None or file.name.startswith((".", "~$")) or bids.is_other_data(file):
        return False
    # A link to nowhere is kept, to be reported. A pipe would block whoever opened it.
    special = file.exists() and not (file.is_file() or is_folder_recording(file))
    return not (special or is_sidecar(file) or reader.passes_over(file))
