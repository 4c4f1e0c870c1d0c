"""Refusing an output before the work starts."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from eegkeras._storage.inventory import Inventory, is_ours
from eegkeras._storage.layouts import DECODER_FILES, LIST_OF_FILES, OutputFiles
from eegkeras._storage.paths import PathLike, is_scratch, local_path
from eegkeras.errors import EEGKerasError, StorageError

# No single file that we write has one of these suffixes, so such a file is a user's recording.
_RECORDING_SUFFIXES = (
    ".edf",
    ".bdf",
    ".gdf",
    ".vhdr",
    ".vmrk",
    ".eeg",
    ".set",
    ".fdt",
    ".fif",
    ".fif.gz",
    ".cnt",
    ".xdf",
    ".xdfz",
    ".mat",
    ".npy",
)


def check_output(
    path: PathLike, *, overwrite: bool, folder: bool = True, writes: OutputFiles | None = None
) -> None:
    """Refuse an output that is taken or can't be written, before any long work starts.

    Args:
        path: The folder or file that the user named.
        overwrite: Whether our earlier files in the folder, or the named file, may be replaced.
        folder: Whether the output is a folder.
        writes: The files that will go into the folder. None of the user's may be in their way.
    """
    target = local_path(path)
    with as_storage_error(path):
        if target.exists() and folder:
            _check_existing_folder(target, overwrite, writes)
        elif target.exists():
            _check_existing_file(target, overwrite)
        absolute = target.absolute()
        nearest = next(place for place in (absolute, *absolute.parents) if place.exists())
    is_below_a_file = nearest != absolute and not nearest.is_dir()
    if is_below_a_file or not os.access(nearest, os.W_OK):
        raise StorageError(f"{target} can't be written: {nearest} is not a writable folder.")


def _check_existing_folder(target: Path, overwrite: bool, writes: OutputFiles | None) -> None:
    if not target.is_dir():
        raise StorageError(f"{target} is a file, but the output is a folder. Change --out.")
    if writes is not None:
        resolved = target.resolve()
        files = [resolved / name for name in writes.files]
        check_way_is_free(Inventory.for_folder(resolved), files)
    if not overwrite and _holds_anything(target):
        raise StorageError(
            f"{target} already exists. Choose another --out, or add --overwrite, which replaces "
            "only files that eegkeras wrote."
        )


def _holds_anything(folder: Path) -> bool:
    return any(not is_scratch(entry) for entry in folder.iterdir())


def check_is_empty(path: PathLike) -> None:
    """Refuse a folder that holds anything. This is for functions that have no `overwrite`."""
    folder = local_path(path)
    with as_storage_error(path):
        if folder.is_dir() and _holds_anything(folder):
            raise StorageError(f"{folder} already exists. Choose a new or empty folder.")


def _check_existing_file(target: Path, overwrite: bool) -> None:
    if not target.is_file():
        found = "a folder" if target.is_dir() else "a device or pipe"
        raise StorageError(f"{target} is {found}, but the output is a file. Change --out.")
    if target.resolve().name.lower().endswith(_RECORDING_SUFFIXES):
        raise StorageError(f"{target} is a recording, and is never replaced. Choose another --out.")
    if overwrite:
        return
    if is_ours(target):
        raise StorageError(f"{target} already exists. Choose another --out, or add --overwrite.")
    raise StorageError(
        f"{target} already exists, and is not as eegkeras wrote it. Choose another --out."
    )


def check_way_is_free(inventory: Inventory, files: Iterable[Path]) -> None:
    """Refuse to write these files if something of the user's stands in the place of any."""
    obstacles = []
    for file in files:
        obstacle = inventory.obstacle(file)
        if obstacle is not None and obstacle not in obstacles:
            obstacles.append(obstacle)
    if obstacles:
        raise in_the_way(*obstacles)


def check_is_ours(path: PathLike) -> None:
    """Refuse to replace a file that the user didn't name, unless we wrote it."""
    file = local_path(path)
    with as_storage_error(path):
        if os.path.lexists(file) and not is_ours(file):
            raise in_the_way(file)


def check_replaces_only(path: PathLike, what: str, load: Callable[[Path], object]) -> None:
    """Refuse to replace a file unless it is empty or of the kind that is about to be written.

    This is for functions that have no `overwrite` argument.

    Args:
        path: The file that will be written.
        what: The name of its kind, for the message.
        load: Opens a file of that kind, and raises an `EEGKerasError` on any other.
    """
    file = local_path(path)
    with as_storage_error(path):
        if not (file.is_file() and file.stat().st_size):
            return
    try:
        load(file)
    except EEGKerasError as error:
        raise StorageError(
            f"{file} exists and is no {what}, so it is left as it is. Choose another path."
        ) from error


def in_the_way(first: Path, *others: Path) -> StorageError:
    """The error for users' files that stand where we would write."""
    why = "it is a link" if first.is_symlink() else "eegkeras didn't write it, or it was changed"
    more = f" The same holds for {', '.join(map(str, others))}." if others else ""
    return StorageError(
        f"{first} is in the way, and is left as it is: {why}.{more} Move it, or write somewhere "
        "else."
    )


def check_not_an_input(
    path: PathLike, *, recordings: Iterable[PathLike | None] = (), run: PathLike | None = None
) -> None:
    """Refuse an output file that the command reads, under whichever name.

    Args:
        path: The output.
        recordings: Files, folders or glob patterns. Files beside a recording that begin with its
            name, such as its events, count as part of it.
        run: A run folder.
    """
    target = local_path(path)
    if not target.is_file():
        return
    if run and _is_part_of_run(target, run):
        raise StorageError(f"{target} is part of the run in {run}. Choose another --out.")
    for given in filter(None, recordings):
        source = Path(given).expanduser()
        if source.exists() and source.samefile(target):
            raise StorageError(f"{target} is the recording itself. Choose another --out.")
        if _may_belong_to(source, target) and not is_ours(target):
            raise StorageError(
                f"{target} may be part of the recordings in {given}, and is never replaced. "
                "Choose another --out."
            )


def _is_part_of_run(target: Path, run: PathLike) -> bool:
    files = [Path(run, name) for name in (*DECODER_FILES.files, LIST_OF_FILES)]
    return any(file.exists() and file.samefile(target) for file in files)


def _may_belong_to(source: Path, file: Path) -> bool:
    """Whether a file is a sidecar of a recording, or lies within a folder or glob of recordings."""
    # If the file is a link, both where it points and where it lies count.
    places = (file.resolve(), file.parent.resolve() / file.name)
    if source.is_file():
        folder = source.parent.resolve()
        stem = source.name.partition(".")[0].removesuffix("_eeg").removesuffix("_raw")
        return any(place.parent == folder and place.name.startswith(stem) for place in places)
    # A glob pattern stands for the folder above its first wildcard.
    while not source.exists() and any(wildcard in str(source) for wildcard in "*?["):
        source = source.parent
    return any(source.resolve() in place.parents for place in places)


@contextlib.contextmanager
def as_storage_error(path: PathLike) -> Iterator[None]:
    """Turn an `OSError` within the block into a `StorageError` about writing `path`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path}: writing failed ({error.strerror or error}). Free some space or write "
            "somewhere else."
        ) from error
