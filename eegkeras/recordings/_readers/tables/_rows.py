"""Taking rows out of a table's columns, and putting lost ones back."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.recordings._readers.tables._columns import Columns


def without_rows(columns: Columns, rows: np.ndarray, twins: np.ndarray) -> Columns:
    """Drop repeated rows. A marker that only the repeat has goes to its twin, which stays."""
    kept = np.delete(np.arange(len(columns.lines)), rows)
    markers = {c: _moved(marks, rows, twins) for c, marks in columns.markers.items()}
    shorter = _each_column(dataclasses.replace(columns, markers=markers), lambda c: c[kept])
    between = [(min(int(kept.searchsorted(row)), len(kept) - 1), n) for row, n in columns.between]
    return dataclasses.replace(shorter, between=between)


def with_rows_put_back(columns: Columns, lost: np.ndarray) -> Columns:
    """Insert `lost[row]` rows before each row. They have no time, and the line of the row above."""
    places = np.arange(len(lost)) + np.cumsum(lost)
    above = np.repeat(np.arange(len(lost)), np.append(lost[1:], 0) + 1)
    inserted = np.delete(np.arange(len(above)), places)

    def filled(column: Any) -> Any:
        if isinstance(column, pd.Categorical):
            return column[_label_sources(column.codes, above, inserted)]
        longer = column[above]
        # A line of a few levels, such as a trigger, must not get levels in between.
        if column.dtype.kind == "f" and (column[1:] != column[:-1]).mean() > 0.5:
            longer[inserted] = np.interp(inserted, places, column)
        return longer

    longer = _each_column(columns, filled)
    for stamps in longer.clocks.values():
        stamps[inserted] = np.nan
    between = [(int(places[row]), name) for row, name in columns.between]
    return dataclasses.replace(longer, between=between)


def _each_column(columns: Columns, change: Callable[[Any], Any]) -> Columns:
    def changed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: changed(column) for key, column in value.items()}
        return change(value) if isinstance(value, np.ndarray | pd.Categorical) else value

    return Columns(**{name: changed(value) for name, value in vars(columns).items()})


def _moved(markers: pd.Categorical, rows: np.ndarray, twins: np.ndarray) -> pd.Categorical:
    codes = markers.codes.copy()
    at_rest = markers.categories.isin(["", "0"])
    only_on_repeat = at_rest[codes[twins]] & ~at_rest[codes[rows]]
    codes[twins[only_on_repeat]] = codes[rows[only_on_repeat]]
    return pd.Categorical.from_codes(codes, markers.categories)


def _label_sources(codes: np.ndarray, above: np.ndarray, inserted: np.ndarray) -> np.ndarray:
    """Whose label each row gets: that of the row above, unless it is a marker of a single row."""
    changes = codes[1:] != codes[:-1]
    alone = np.append(True, changes) & np.append(changes, True)
    sources = above.copy()
    before = above[inserted]
    sources[inserted] += alone[before] & (codes[before] != np.bincount(codes).argmax())
    return sources
