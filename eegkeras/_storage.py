"""Writing what users keep: whole or not at all, versioned, and never over their own files."""

import contextlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras.errors import StorageError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
UNFINISHED = "unfinished"  # in a run folder: the state of a training that is under way

_FORMULA = re.compile(r"(?![+-]?\d*\.?\d+$)\s*[=+\-@\t\r]")


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    Path(path).write_text(text, encoding="utf-8")


def read_json(path: PathLike, what: str) -> dict[str, Any]:
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise StorageError(
            f"{path}: can't open this {what} ({error.strerror}). Check the path."
        ) from error
    except (ValueError, RecursionError) as error:
        raise StorageError(
            f"{path}: this {what} is not valid JSON ({error}). Mend it, or restore it from a copy."
        ) from error
    if not isinstance(content, dict):
        raise StorageError(f"{path}: a {what} is a JSON object, and this is not. Check the path.")
    return content


def check_format(found: object, newest: int, what: str) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise StorageError(f"{what} has no valid format_version. Restore it from a copy.")
    if found > newest:
        raise StorageError(
            f"{what} has format version {found}, and this eegkeras reads up to {newest}. "
            "Upgrade eegkeras."
        )


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table so that a spreadsheet shows users' text and doesn't run it as a formula."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.rename(columns=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_text)
    safe.to_csv(path, index=False, encoding="utf-8")


def check_output(path: PathLike, *, overwrite: bool, folder: bool = True) -> None:
    """Refuse an output that is taken or can't be written, before any long work starts."""
    target = Path(path)
    if target.exists() and target.is_dir() != folder:
        found, wanted = ("a file", "folder") if folder else ("a folder", "file")
        raise StorageError(f"{target} is {found}, but the output is a {wanted}. Change --out.")
    taken = target.exists() and (not folder or any(target.iterdir()))
    if taken and not overwrite:
        raise StorageError(f"{target} already exists. Choose another --out, or add --overwrite.")
    nearest = next(p for p in (target.absolute(), *target.absolute().parents) if p.exists())
    if not os.access(nearest, os.W_OK) or not (nearest.is_dir() or nearest == target.absolute()):
        raise StorageError(f"{target} can't be written: {nearest} is not a writable folder.")


@contextlib.contextmanager
def staged(path: PathLike, *, overwrite: bool = False, folder: bool = True) -> Iterator[Path]:
    """Yield a scratch path whose content moves to `path` if the block ends without an error.

    In a folder that exists, only the entries written here are replaced; the rest stay.
    """
    check_output(path, overwrite=overwrite, folder=folder)
    target = Path(path).resolve()
    merge = folder and target.exists()
    scratch = (target if merge else target.parent) / f".incomplete-{uuid.uuid4().hex}"
    try:
        scratch.mkdir(parents=True)
        content = scratch / "new"
        if folder:
            content.mkdir()
        yield content
        if merge:
            for entry in sorted(content.iterdir()):
                if os.path.lexists(target / entry.name):
                    (target / entry.name).rename(scratch / f"old-{entry.name}")
                entry.rename(target / entry.name)
        else:
            content.replace(target)
    except OSError as error:
        raise StorageError(
            f"{path}: writing failed ({error.strerror or error}). Free some space or write "
            "somewhere else."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
