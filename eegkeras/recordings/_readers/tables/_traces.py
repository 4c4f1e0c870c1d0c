"""A column with a number on each row, such as a force, as the thing to predict."""

import dataclasses

import numpy as np
import pandas as pd

from eegkeras._messages import counted, warn
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers.tables._columns import Columns, is_named
from eegkeras.recordings._readers.tables._layout import Layout

_MOST_LEVELS_OF_EVENTS = 64


def take_trace(
    layout: Layout, columns: Columns, sfreq: float, options: ReadOptions
) -> tuple[Columns, dict[str, np.ndarray]]:
    """The column of `--target` as numbers, and the columns that are left to give events.

    A target that holds each value for a while, such as the rating of a block, stays among those
    too, so that windows can lie within the blocks.
    """
    asked = options.label_column
    named = [c for c in columns.labels if layout.names and is_named(layout.names[c], asked)]
    if not (asked and named and options.label_is_number):
        return columns, {}
    column = named[0]
    cells = columns.labels[column]
    values = np.asarray(pd.to_numeric(cells.categories, errors="coerce"), float)[cells.codes]
    filled = np.asarray(cells != "")
    if (words := filled & np.isnan(values)).any():
        if 2 * words.sum() > filled.sum():
            return columns, {}  # classes, which labelling points out
        warn(
            f"column {layout.name_of(column)} has no number in {counted(words.sum(), 'row')}, "
            f"first {cells[words.argmax()][:40]!r} on line {columns.lines[words.argmax()]}. They "
            "count as empty."
        )
    changes = np.flatnonzero(np.diff(cells.codes))
    changes_often = len(changes) > 1 and np.median(np.diff(changes)) < sfreq
    is_measured = changes_often and len(cells.categories) > _MOST_LEVELS_OF_EVENTS
    if is_measured or words.any() or (columns.markers and filled.mean() < 0.5):
        others = {c: labels for c, labels in columns.labels.items() if c != column}
        columns = dataclasses.replace(columns, labels=others)
    return columns, {asked: values}
