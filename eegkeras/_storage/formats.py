"""JSON with a format version, and CSV."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._storage.paths import PathLike, local_path
from eegkeras.errors import StorageError

if TYPE_CHECKING:
    import pandas as pd

# What a spreadsheet takes for the start of a formula, unless the cell is just a signed number.
_FORMULA = re.compile(r"(?![+-]?\d*\.?\d+$)\s*[=+\-@\t\r]")


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    Path(path).write_text(text, encoding="utf-8")


def read_json(path: PathLike, what: str) -> dict[str, Any]:
    """The JSON object in a file. `what` names the kind of file in error messages."""
    try:
        content = json.loads(local_path(path).read_bytes())
    except OSError as error:
        raise StorageError(
            f"{path}: can't open this {what} ({error.strerror}). Check the path."
        ) from error
    except (ValueError, RecursionError) as error:
        raise StorageError(
            f"{path}: this {what} is not valid JSON ({error}). Correct it, or restore a copy."
        ) from error
    if not isinstance(content, dict):
        raise StorageError(f"{path}: a {what} is a JSON object, and this is not. Check the path.")
    return content


def check_format(found: object, newest: int, what: str) -> None:
    """Refuse a stored `format_version` that is invalid, or newer than this release can read."""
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
