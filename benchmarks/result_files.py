"""Storing a benchmark's figures in `benchmarks/results`, from which `make tables` writes them."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "results"
_DIGITS = 5  # significant ones


def store(name: str, rows: Iterable[Mapping[str, Any]], *, key: Iterable[str] = ()) -> None:
    """Print the rows, and write them to `results/NAME.jsonl`.

    With `key`, the names of some columns, they replace only the stored rows that agree in those.
    """
    file = FOLDER / f"{name}.jsonl"
    new = [json.loads(json.dumps(row, default=float), parse_float=_rounded) for row in rows]
    print(*map(json.dumps, new), sep="\n", flush=True)
    if (key := list(key)) and file.exists():
        stored = map(json.loads, file.read_text(encoding="utf-8").splitlines())
        new = list({tuple(row[column] for column in key): row for row in [*stored, *new]}.values())
    file.write_text("".join(json.dumps(row) + "\n" for row in new), encoding="utf-8")


def _rounded(number: str) -> float:
    return float(f"{float(number):.{_DIGITS}g}")
