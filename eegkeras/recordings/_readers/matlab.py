"""The variables of a MATLAB file of any version."""

from pathlib import Path
from typing import Any

import numpy as np

from eegkeras.recordings._readers import matlab_checks


def read_variables(path: Path) -> dict[str, Any]:
    """Structs come as dicts, struct arrays as dicts of lists, and cells as lists."""
    from pymatreader import read_mat

    matlab_checks.check(path)
    variables = read_mat(path, ignore_fields=["#subsystem#"])
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def rows_of(structs: Any, key: str) -> list[dict[str, Any]]:
    """A struct array as a dict a struct. `key` is a field that has one value in each."""
    if isinstance(structs, list):
        return [row for row in structs if isinstance(row, dict)]
    if not isinstance(structs, dict) or key not in structs:
        return []
    if not isinstance(structs[key], list):
        return [structs]
    columns = {name: values for name, values in structs.items() if isinstance(values, list)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def scalar(value: Any) -> str | float | None:
    """The one number or text that a value holds; None if it is empty or holds more."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return value.strip()
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else None
