"""Writing into a scratch place, and moving the result to where it belongs."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from eegkeras._storage.checks import as_storage_error, check_output, check_way_is_free
from eegkeras._storage.inventory import Inventory, digest
from eegkeras._storage.layouts import LIST_OF_FILES, OutputFiles
from eegkeras._storage.paths import PathLike, plain_files, remove_empty_folders, scratch_in

# Those of the `staged` blocks that are running, so that a block can tell that it is within another.
_OPEN_SCRATCH_FOLDERS: set[Path] = set()
_NEW_FILE = "new"  # the name of a single file while it is in its scratch folder


@contextlib.contextmanager
def staged(
    path: PathLike,
    *,
    overwrite: bool = False,
    folder: bool = True,
    writes: OutputFiles | None = None,
    listed: bool = True,
) -> Iterator[Path]:
    """Yield a scratch path whose content moves to `path` if the block ends without an error.

    A folder gets a list of the files written. In one that exists, only files of ours are replaced.

    Args:
        path: The folder or file that the user named.
        overwrite: Whether our earlier files in the folder, or the named file, may be replaced.
        folder: Whether the output is a folder.
        writes: The files that will go into the folder, and the earlier ones that they outdate.
        listed: Whether a single file goes on the list of its folder, if that has one.
    """
    check_output(path, overwrite=overwrite, folder=folder)
    target = Path(path).resolve()
    with as_storage_error(path):
        if _OPEN_SCRATCH_FOLDERS.intersection((target, *target.parents)):
            # The outer block moves it. Scratch within scratch would be too long for Windows.
            needed_folder = target if folder else target.parent
            needed_folder.mkdir(parents=True, exist_ok=True)
            yield target
        elif folder:
            check_output(path, overwrite=overwrite, writes=writes)
            with _staged_folder(target, writes or OutputFiles()) as scratch:
                yield scratch
        else:
            with _scratch_within(target.parent) as scratch:
                yield scratch / _NEW_FILE
                _move_file(scratch, target, listed)


@contextlib.contextmanager
def _scratch_within(folder: Path) -> Iterator[Path]:
    """Yield a new scratch folder. Then remove it, and any folders made only to hold it."""
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    scratch = scratch_in(folder)
    scratch.mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        remove_empty_folders(folder, below=existing)


def _move_file(scratch: Path, target: Path, listed: bool) -> None:
    inventory = None
    if listed:
        inventory = Inventory.covering(target) or Inventory.read_if_sound(target.parent)
    if inventory:
        inventory.add(target, digest(scratch / _NEW_FILE))
        inventory.write(scratch / LIST_OF_FILES)  # first, so that a full disk changes nothing
    (scratch / _NEW_FILE).replace(target)
    if inventory:
        (scratch / LIST_OF_FILES).replace(inventory.folder / LIST_OF_FILES)


@contextlib.contextmanager
def _staged_folder(target: Path, writes: OutputFiles) -> Iterator[Path]:
    with _scratch_within(target if target.exists() else target.parent) as scratch:
        _OPEN_SCRATCH_FOLDERS.add(scratch)
        try:
            yield scratch
        finally:
            _OPEN_SCRATCH_FOLDERS.discard(scratch)
        _move_folder(scratch, target, writes)


def _move_folder(scratch: Path, target: Path, writes: OutputFiles) -> None:
    # Where each new file will go, and where it is now.
    new = {target / file.relative_to(scratch): file for file in plain_files(scratch, "**/*")}
    inventory = Inventory.for_folder(target) if target.exists() else Inventory(target, {})
    check_way_is_free(inventory, new)
    replaced = [file for file in new if file.exists()]
    old = replaced + _outdated(inventory, target, writes, new)

    for file in old:
        inventory.forget(file)
    for file, written in new.items():
        inventory.add(file, digest(written))
    inventory.write(scratch / LIST_OF_FILES)
    if not target.exists():
        scratch.rename(target)
        return

    # The old files leave before the list changes and the new ones come. A process that is killed
    # in between leaves no mixture of two outputs, and no file of ours that the list lacks.
    list_file = inventory.folder / LIST_OF_FILES
    leaving = [*old, list_file] if list_file.exists() else old
    _exchange(target, leaving=leaving, arriving={list_file: scratch / LIST_OF_FILES, **new})
    for file in old:
        remove_empty_folders(file.parent, below=target)


def _outdated(
    inventory: Inventory, target: Path, writes: OutputFiles, new: dict[Path, Path]
) -> list[Path]:
    """Our earlier files that the layout outdates, and that no new file replaces.

    A file on a subfolder's list counts only if that list is outdated too. Otherwise it belongs to
    another output.
    """
    matches = {file for pattern in writes.outdates for file in plain_files(target, pattern)}
    outdated_folders = [file.parent for file in matches if file.name == LIST_OF_FILES]
    outdated = []
    for file in sorted(matches - new.keys()):
        in_outdated_folder = any(file.is_relative_to(folder) for folder in outdated_folders)
        if (file in inventory or in_outdated_folder) and inventory.owns(file):
            outdated.append(file)
    return outdated


def _exchange(target: Path, leaving: Sequence[Path], arriving: dict[Path, Path]) -> None:
    """Move the old files aside and the new ones in, and then delete the old ones.

    If a move fails, all are undone. If undoing fails too, a scratch folder keeps the old files.

    Args:
        target: The output folder.
        leaving: The old files.
        arriving: For each new file's destination, where the file is now.
    """
    aside = scratch_in(target)
    aside.mkdir()
    moves = [(file, aside / f"{number}-{file.name}") for number, file in enumerate(leaving)]
    moves += [(written, file) for file, written in arriving.items()]
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                destination.rename(source)
        aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)
