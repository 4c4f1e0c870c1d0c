"""The shape of a table, from its first lines: title, separator, column names and notation."""

import csv
import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from eegkeras._limits import MOST_CHANNELS
from eegkeras._messages import warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._readers.tables import _names, _text
from eegkeras.recordings._readers.tables._values import Notation, is_missing, is_value

_SEPARATORS = "\t;|, "
_ROWS_TO_JUDGE_BY = 12
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)")
_ATTRIBUTE = re.compile(r"""\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(.*)""", re.I)


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where a table's cells are.

    Attributes:
        path: The file.
        title: The lines above the column names.
        names: A name a column, with any unit in brackets; None if the file has none.
        skip: How many lines precede the first row.
        separator: Between cells. A space stands for any run of blanks.
        quote: Around cells that hold the separator.
        width: How many columns there are.
        fewest: How many cells a row must have. Some programs leave out empty last cells.
        sample: The first rows, each with `width` cells.
        notation: How numbers are written.
        nominal: Columns that the file declares to hold classes.
        is_recording: Whether the table is the recording itself, and not one beside it.
    """

    path: Path
    title: tuple[str, ...]
    names: tuple[str, ...] | None
    skip: int
    separator: str
    quote: str
    width: int
    fewest: int
    sample: tuple[list[str], ...]
    notation: Notation
    nominal: tuple[int, ...] = ()
    is_recording: bool = False

    def warn(self, message: str) -> None:
        """Every warning is shown under the recording's name, so another table adds its own."""
        warn(message if self.is_recording else f"in {self.path.name}, {message}")

    @property
    def suffix(self) -> str:
        """The file's, in lower case and without `.gz`."""
        return Path(self.path.name.casefold().removesuffix(".gz")).suffix

    def first_cells(self, column: int) -> list[str]:
        """The filled cells of a column in the first rows."""
        return [row[column] for row in self.sample if row[column]]

    def middle_number(self, column: int) -> float:
        """A number from the middle of the first rows, or 0 if there is none."""
        cells = self.first_cells(column)
        return (self.notation.number(cells[len(cells) // 2]) or 0.0) if cells else 0.0

    def holds_values(self, column: int) -> bool:
        cells = [cell for cell in self.first_cells(column)[:25] if not is_missing(cell)]
        return 2 * sum(map(is_value, cells)) > len(cells)

    def name_of(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return repr(name) if name else str(column + 1)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(lines: Iterable[str], separator: str, quote: str) -> Iterator[list[str] | None]:
    """The cells of each line, or None for a line that leaves a quote open."""
    for line in lines:
        if quote not in line:
            yield line.split(None if separator == " " else separator)
            continue
        blanks_joined = line.replace("\t", " ").strip() if separator == " " else line
        # A quote left open swallows the line end.
        reader = csv.reader(
            [blanks_joined + "\n"], delimiter=separator, quotechar=quote, skipinitialspace=True
        )
        try:
            cells = next(reader)
        except csv.Error:
            yield None
        else:
            yield None if cells and cells[-1].endswith("\n") else cells


def find_layout(path: Path, lines: Sequence[str]) -> Layout:
    _refuse_huge_lines(path, lines)
    if any(line.lstrip()[:10].casefold() == "@attribute" for line in lines):
        return _arff_layout(path, lines)
    separator = _separator(lines)
    rows = [list(map(str.strip, row or ())) for row in split(lines, separator, '"')]
    body = [i for i, row in enumerate(rows) if any(row) and not is_comment(lines[i])]
    # Line numbers: of the first row of data, of the names, and of the first line after those.
    start, width = _first_row(rows, body)
    header, names, skip = _header(rows[:start], width, separator)
    if names is None and start < len(rows) and _is_numbering(rows[start]):
        header = start
        names = rows[start]
        skip = start + 1
    elif names is None:
        header = skip = start
    elif len(names) == width - 1 and all(rows[i][-1] for i in body if i >= start):
        firsts = [rows[i][0] for i in body if i >= start][:3]
        if firsts in (["1", "2", "3"], ["0", "1", "2"]):
            names = ["", *names]  # R gives its row numbers no name
    sample = [rows[i] for i in body if i >= skip]
    return _layout(path, lines[:header], names, skip, separator, '"', sample)


def _refuse_huge_lines(path: Path, lines: Sequence[str]) -> None:
    """Before any work is done for each cell. Text that is no table at all is only passed over."""
    for number, line in enumerate(lines, 1):
        if len(line) < MOST_CHANNELS:
            continue
        cells = max(len(line.split()), *(line.count(mark) + 1 for mark in _SEPARATORS.strip(" ")))
        if ";" in line or "\t" in line:  # commas may then be decimal marks
            cells = max(line.count(";"), line.count("\t")) + 1
        if len(line) >= _text.LONGEST_LINE:
            finding = f"line {number} has over {_text.LONGEST_LINE:,} characters"
        elif cells > MOST_CHANNELS and not is_comment(line):
            finding = f"line {number} has {cells:,} cells, and the limit is {MOST_CHANNELS:,}"
        else:
            continue
        if not any(map(_starts_like_a_table, (line, lines[0], lines[max(number - 2, 0)]))):
            raise NotARecordingError(f"{path}: this is no recording: {finding}.")
        raise RecordingError(
            f"{path}: {finding}. It may have a row a channel. Transpose it, so that each channel "
            "is a column; or if it is damaged, copy or export it again."
        )


def _starts_like_a_table(line: str) -> bool:
    cells = [cell[:50] for cell in re.findall(r'[^\s;|,"]+', line[:2000])[:50]]
    return 2 * sum(is_value(cell) or _names.is_channel(cell) for cell in cells) > len(cells)


def _layout(
    path: Path,
    title: Sequence[str],
    names: Sequence[str] | None,
    skip: int,
    separator: str,
    quote: str,
    sample: list[list[str]],
) -> Layout:
    usual = _usual_width(sample) or len(names or ())
    width = len(names) if names else usual
    padded = tuple(row if len(row) == width else (row + [""] * width)[:width] for row in sample)
    return Layout(
        path=path,
        title=tuple(line for line in title if line.strip()),
        names=tuple(names) if names else None,
        skip=skip,
        separator=separator,
        quote=quote,
        width=width,
        fewest=min(usual, width),
        sample=padded,
        notation=Notation.of([cell for row in padded for cell in row]),
    )


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _separator(lines: Sequence[str]) -> str:
    """The one that is on most lines and leaves the largest share of numbers."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    last = [line[:2000] for line in (with_digits or filled)[-_ROWS_TO_JUDGE_BY:]]
    present = [s for s in _SEPARATORS if 2 * sum(s in line for line in last) >= max(len(last), 1)]
    if " " in present and ("\t" in present or ";" in present):
        present.remove(" ")

    def share_of_values(separator: str) -> float:
        cells = [c for row in split(last, separator, '"') for c in row or () if c.strip()]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    if len(present) == 1:
        return present[0]
    return max(present, key=share_of_values, default=",")


def _first_row(rows: Sequence[list[str]], body: Sequence[int]) -> tuple[int, int]:
    """Where rows that look like the later ones begin, and how many cells they have."""
    later = [rows[i] for i in body[-_ROWS_TO_JUDGE_BY:] if any(map(is_value, rows[i]))]
    width = _usual_width(later)
    later = [row for row in later if len(row) == width]
    numeric = [c for c in range(width) if 2 * sum(is_value(row[c]) for row in later) > len(later)]

    def is_data(row: list[str]) -> bool:
        return 2 * sum(is_value(row[c]) for c in numeric if c < len(row)) > len(numeric)

    for place, line in enumerate(body):
        if not is_data(rows[line]):
            continue
        # A line such as `Rate,256` may pass for a row, but names follow it.
        following = (rows[i] for i in body[place + 1 : place + 8])
        names_follow = any(len(row) >= width > 1 and _could_be_names(row) for row in following)
        if not names_follow or _has_names(rows[:line]):
            return line, width
    return len(rows), max(map(len, rows), default=0)


def _has_names(rows: Sequence[list[str]]) -> bool:
    return any(sum(map(_names.is_channel, row)) > 1 for row in rows)


def _could_be_names(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if not is_missing(cell)]
    return bool(filled) and 2 * len(filled) >= len(row) and not any(map(is_value, filled))


def _is_numbering(row: Sequence[str]) -> bool:
    """Whether columns are named by number, as in `time,1,2,3`."""
    numbers = [cell for cell in row if is_value(cell)]
    counted = ([str(first + n) for n in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 1 and numbers in counted


def _header(
    above: Sequence[list[str]], width: int, separator: str
) -> tuple[int, list[str] | None, int]:
    """The line of the names, the names, and the line after them and any row of units."""
    units: list[str] = []
    skip = None
    for line in reversed(range(len(above))):
        row = list(above[line])
        commented = bool(row) and is_comment(row[0])
        if commented:
            row[0] = row[0].lstrip("#%/ ")
        if separator == " ":
            row = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(row))
        if line and not units and len(row) <= width + 1 and _names.is_row_of_units(row):
            units = row
            skip = line + 1
            continue
        fits = len(row) == width if commented or separator == " " else 2 * len(row) > width
        channels = sum(map(_names.is_channel, row))
        looks_like_names = fits and _could_be_names(row) and "`" not in row[0]
        names_channels = channels and not commented and (channels > 1 or len(row) == 1)
        if looks_like_names or names_channels:
            units = [unit.strip("()[]") for unit in units] + [""] * len(row)
            names = [
                f"{name} ({unit})" if _names.is_unit(unit) and name else name
                for name, unit in zip(row, units, strict=False)
            ]
            return line, names, skip or line + 1
    return 0, None, 0


def _arff_layout(path: Path, lines: Sequence[str]) -> Layout:
    attributes = [match for line in lines if (match := _ATTRIBUTE.match(line))]
    ends = [i + 1 for i, line in enumerate(lines) if line.strip().casefold().startswith("@data")]
    if not ends or not attributes:
        raise RecordingError(f"{path}: this ARFF file has no @data line. Copy or export it again.")
    rows = [line for line in lines[ends[0] :] if line.strip() and not is_comment(line)]
    if any(row.lstrip().startswith("{") for row in rows) or any(
        attribute[4].casefold().startswith("relational") for attribute in attributes
    ):
        raise RecordingError(
            f"{path}: sparse and relational ARFF can't be read. Save it with a column a channel."
        )
    separator = _separator(rows)
    quote = "'" if any("'" in line for line in lines if not is_comment(line)) else '"'
    sample = [[cell.strip() for cell in row or ()] for row in split(rows, separator, quote)]
    names = [attribute[1] or attribute[2] or attribute[3] or "" for attribute in attributes]
    title = [line for line in lines[: ends[0]] if is_comment(line)]
    layout = _layout(path, title, names, ends[0], separator, quote, sample)
    nominal = tuple(i for i, attribute in enumerate(attributes) if attribute[4].startswith("{"))
    return dataclasses.replace(layout, nominal=nominal)
