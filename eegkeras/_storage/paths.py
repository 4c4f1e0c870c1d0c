"""Paths: those that users give, and walks that follow no link."""

import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

from eegkeras.errors import StorageError

PathLike = str | os.PathLike[str]

# One slash is enough, since `Path` turns `gs://bucket` into `gs:/bucket`. The scheme needs two
# characters, since a single letter is a Windows drive.
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.:-]+:[/\\]")
# Short, since Windows allows a path 259 characters and TensorFlow adds over 90 of its own.
_SCRATCH = re.compile(r"\.incomplete-[0-9a-f]{8,}")


def local_path(path: PathLike, given_as: str = "") -> Path:
    """The path as a `Path`. A URL is refused: it would become a local folder named `gs:`.

    Args:
        path: What the user gave.
        given_as: The flag or variable that it came from.
    """
    text = os.fspath(path)
    if _URL.match(text):
        raise StorageError(
            f"{given_as} {text} is a URL, and eegkeras reads and writes only local paths. Mount "
            "that storage as a folder, or use a local folder and copy the files.".lstrip()
        )
    return Path(text)


def scratch_in(folder: Path) -> Path:
    """A new name for a scratch folder within `folder`. Nothing is created."""
    return folder / f".incomplete-{secrets.token_hex(4)}"


def is_scratch(path: Path) -> bool:
    return _SCRATCH.fullmatch(path.name) is not None


def is_plain_file(path: Path) -> bool:
    """Whether this is a file, and not a link to one."""
    return path.is_file() and not path.is_symlink()


def is_plain_folder(path: Path) -> bool:
    """Whether this is a folder, and not a link to one."""
    # Comparing with the resolved path also finds a Windows junction.
    return path.is_dir() and path.resolve() == path.parent.resolve() / path.name


def plain_files(folder: Path, pattern: str) -> Iterator[Path]:
    """The files that match a glob pattern and are reached from `folder` through no link."""
    for file in sorted(folder.glob(pattern)):
        between = file.relative_to(folder).parents[:-1]
        if is_plain_file(file) and all(is_plain_folder(folder / part) for part in between):
            yield file


def remove_empty_folders(folder: Path, below: Path) -> None:
    """Remove `folder` if it is empty, and then its parents likewise, but never `below`."""
    while below in folder.parents:
        try:
            folder.rmdir()
        except OSError:
            return
        folder = folder.parent
