"""The cells of a table as arrays, read a block at a time."""

import contextlib
import dataclasses
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.tables import _text, _values
from eegkeras.recordings._readers.tables._layout import Layout, is_comment, split


@dataclasses.dataclass(frozen=True)
class Cells:
    """Columns by their place in the table.

    Attributes:
        lines: The line of the file that each row is on.
        numbers: Floats, NaN where there is no number. Times of day are in seconds.
        texts: Labels, empty where there is none.
        faults: The first line and cell of a column of `numbers` that is neither number nor blank.
    """

    lines: np.ndarray
    numbers: dict[int, np.ndarray]
    texts: dict[int, pd.Categorical]
    faults: dict[int, tuple[int, str]]

    def check(self, layout: Layout, columns: Collection[int]) -> None:
        if faults := [(*self.faults[c], c) for c in columns if c in self.faults]:
            line, cell, column = min(faults)
            raise RecordingError(
                f"{layout.path}: line {line} has {cell[:40]!r} in column "
                f"{layout.name_of(column)}, where a number such as -12{layout.notation.decimal}5 "
                "or a time belongs. Correct that cell, or empty it."
            )


def read_cells(
    layout: Layout,
    numbers: Collection[int],
    texts: Collection[int],
    times: Collection[int] = (),
    *,
    only_start: bool = False,
) -> Cells:
    """Read the columns asked for. `times` are those of `numbers` that hold dates or times.

    `only_start` stops after a few megabytes.
    """
    if cell := layout.notation.doubtful:
        layout.warn(
            f"the comma in {cell!r} was taken for a decimal mark. If it marks thousands, save "
            "the file without such marks."
        )
    lines = [np.empty(0, int)]
    floats: dict[int, list[np.ndarray]] = {column: [np.empty(0)] for column in numbers}
    labels = {column: [np.empty(0, np.int32)] for column in texts}
    spellings: dict[int, dict[str, int]] = {column: {} for column in texts}
    faults: dict[int, tuple[int, str]] = {}
    for first_line, block in _text.blocks(layout.path, layout.skip, layout.warn):
        table, places = _parse(layout, block, first_line, numbers, {*texts, *times})
        if not len(places):
            continue
        lines.append(places)
        for column in numbers:
            convert = _values.time_of_day if column in times else layout.notation.number
            values, fault = _as_numbers(table[str(column)], convert)
            floats[column].append(values)
            if fault:
                row, faulty_cell = fault
                faults.setdefault(column, (int(places[row]), faulty_cell))
        for column in texts:
            codes, cells = _distinct(table[str(column)])
            known = spellings[column]
            ids = [known.setdefault(layout.notation.label(cell), len(known)) for cell in cells]
            labels[column].append(np.array(ids, np.int32)[codes])
        if only_start:
            break
    return Cells(
        np.concatenate(lines),
        {column: np.concatenate(floats.pop(column)) for column in numbers},
        {
            c: pd.Categorical.from_codes(np.concatenate(labels[c]), list(spellings[c]))
            for c in texts
        },
        faults,
    )


def _parse(
    layout: Layout, block: str, first_line: int, numbers: Collection[int], texts: Collection[int]
) -> tuple[pa.Table, np.ndarray]:
    """The block's rows and their lines. Only an untidy block goes through Python line by line."""

    def parse(text: str, separator: str) -> pa.Table:
        data = text.encode()
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=[str(column) for column in range(layout.width)],
            ),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(
                include_columns=[str(column) for column in {*numbers, *texts}],
                column_types={str(column): pa.string() for column in texts},
                decimal_point=layout.notation.decimal,
                null_values=[""],
                true_values=[],
                false_values=[],
            ),
        )

    if layout.separator != " " and not any(sign in block for sign in (layout.quote, "#", "%", "`")):
        with contextlib.suppress(pa.ArrowInvalid):  # a line with too few or too many cells
            table = parse(block, layout.separator)
            columns = (table[str(column)] for column in numbers)
            has_no_empty_row = any(_is_numeric(c) and not c.null_count for c in columns)
            if has_no_empty_row:
                return table, np.arange(first_line, first_line + table.num_rows)
    rows, places = _tidy_rows(layout, block, first_line)
    return parse(rows, "\t") if rows else pa.table({}), places


def _tidy_rows(layout: Layout, block: str, first_line: int) -> tuple[str, np.ndarray]:
    """The rows without quotes, comments and empty lines, with tabs between their cells."""
    lines = block.rstrip("\n").split("\n")
    rows, places = [], []
    # A short line is an error, unless it turns out to be the last of a file that was cut off.
    short_line = None
    short_line_error = None
    texts_and_cells = zip(lines, split(lines, layout.separator, layout.quote), strict=True)
    for line, (text, cells) in enumerate(texts_and_cells, first_line):
        if cells is not None and not "".join(cells).strip():
            continue
        if is_comment(text) and not _is_row(layout, cells or []):
            continue
        if short_line_error:
            raise short_line_error
        if cells is None or len(cells) < layout.fewest:
            short_line = line
            short_line_error = _ragged(layout, line, cells)
        elif "".join(cells[layout.width :]).strip():
            raise _ragged(layout, line, cells)
        else:
            cells = cells[: layout.width] + [""] * (layout.width - len(cells))
            rows.append("\t".join([c.replace("\t", " ") for c in cells] if "\t" in text else cells))
            places.append(line)
    if short_line_error:
        if block.endswith("\n"):
            raise short_line_error
        layout.warn(
            f"the last line, {short_line}, is cut off and was left out. Is the file complete?"
        )
    return "".join(f"{row}\n" for row in rows), np.array(places, int)


def _is_row(layout: Layout, cells: list[str]) -> bool:
    """A row may start like a comment, as with an event named `#1`."""
    return layout.fewest <= len(cells) <= layout.width and any(map(_values.is_value, cells[1:]))


def _ragged(layout: Layout, line: int, cells: list[str] | None) -> RecordingError:
    if cells is None:
        return RecordingError(
            f"{layout.path}: line {line} opens a quote and doesn't close it. Close it, and take "
            "any line break out of that cell."
        )
    commas = layout.separator == "," and len(cells) > layout.width
    return RecordingError(
        f"{layout.path}: line {line} has {len(cells)} cells where the table has {layout.width} "
        "columns. Correct or remove that line."
        + (" If commas are also decimal marks, export with semicolons." if commas else "")
    )


def _is_numeric(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.float64(), pa.int64(), pa.null())


def _distinct(column: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """Each row's place in a list of the different cells."""
    encoded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def _as_numbers(
    column: pa.ChunkedArray, convert: Callable[[str], float | None]
) -> tuple[np.ndarray, tuple[int, str] | None]:
    """The values, and the first row and cell that is something else."""
    if _is_numeric(column):
        # A copy, so that Arrow's pool holds one block at a time.
        return np.array(column.cast(pa.float64(), safe=False)), None
    codes, cells = _distinct(column)
    if convert is _values.time_of_day and (times := _values.iso_times_of_day(cells)) is not None:
        return times[codes], None
    values = [convert(cell) for cell in cells]
    if None not in values:
        return np.array(values)[codes], None
    first = values.index(None)
    return np.array(values, float)[codes], (int(np.argmax(codes == first)), cells[first].strip())
