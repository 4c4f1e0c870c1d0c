"""Reading a table that has a row a person: TSV, CSV or xlsx."""

import csv
import dataclasses
import functools
import hashlib
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from eegkeras._limits import check_decompressed_size
from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._events.event_tables import text_of
from eegkeras.recordings._readers.tables import _text
from eegkeras.recordings._readers.tables._values import tidy

_SEPARATORS = "\t;,|"
_LINES_TO_JUDGE_BY = 50
_OTHER_SPREADSHEETS = (".xls", ".ods", ".numbers")
# Narrower than for a signal: `none` and `-` may well be groups.
_MISSING = re.compile(r"|#?n/?a|nan|null", re.IGNORECASE)
# With a leading zero it is a code, such as site 007.
_NUMBER = re.compile(r"[+-]?(?:0|[1-9]\d{0,14})(?:([.,])\d+)?(e[+-]\d\d)?", re.I | re.ASCII)
# With both marks, as in 1,250.5 and 1.250,5, it is clear which is which.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_COMMA_OF_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclasses.dataclass(frozen=True, eq=False)
class Participants:
    """A participants table, or why it can't be read.

    Attributes:
        file: Where it is.
        cells: Its cells, as text.
        problem: The error that reading it gave.
        notes: The warnings that reading it gave.
    """

    file: Path
    cells: pd.DataFrame
    problem: str | None = None
    notes: tuple[str, ...] = ()

    @staticmethod
    def read(file: Path, wanted_column: str | None) -> "Participants":
        """All the recordings of a study ask for it, so it is parsed only when it has changed."""
        try:
            with file.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").digest()
        except OSError as error:
            problem = (
                f"{file}: this file can't be opened ({error.strerror}). Check its permissions."
            )
            return Participants(file, pd.DataFrame(), problem)
        return _parsed(file, wanted_column, digest)


@functools.lru_cache(maxsize=8)
def _parsed(file: Path, wanted_column: str | None, digest: bytes) -> Participants:
    notes: list[str] = []
    try:
        cells = _cells(file, wanted_column, notes.append)
    except RecordingError as error:
        return Participants(file, pd.DataFrame(), problem=str(error))
    return Participants(file, cells, notes=tuple(f"in {file.name}, {note}" for note in notes))


def has_column(titles: Iterable[object], column: str | None) -> bool:
    return column is not None and column.casefold() in (str(title).casefold() for title in titles)


def _cells(file: Path, wanted_column: str | None, warn: Callable[[str], None]) -> pd.DataFrame:
    """Every cell as text. Of a workbook, the first sheet that has the wanted column."""
    if file.suffix.lower() in _OTHER_SPREADSHEETS:
        raise RecordingError(f"{file}: this kind of table can't be read. Save it as xlsx or CSV.")
    sheets = _sheets(file) if _is_workbook(file) else [_text_rows(file, warn)]
    filled = [rows for sheet in sheets if len(rows := [row for row in sheet if any(row)]) > 1]
    if not filled:
        raise RecordingError(f"{file} is empty. Give it column names and a row a person.")
    untitled = [rows[_header_place(rows, wanted_column) :] for rows in filled]
    having = (rows for rows in untitled if has_column(rows[0], wanted_column))
    return _as_table(file, next(having, untitled[0]))


def _is_workbook(file: Path) -> bool:
    return file.suffix.lower() in (".xlsx", ".xlsm")


def value_of(text: str) -> str | float | None:
    """A number if the cell is one, and None if it says that there is no value."""
    if _MISSING.fullmatch(text):
        return None
    plain = tidy(text)
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    number = _NUMBER.fullmatch(plain)
    if not number or (not grouped and _COMMA_OF_THOUSANDS.fullmatch(plain)):
        return text
    return float(plain.replace(",", ".")) if number[1] or number[2] else int(plain)


def _clean(cell: object) -> str:
    return " ".join(unicodedata.normalize("NFC", text_of(cell)).strip("\ufeff\u200b").split())


def _text_rows(file: Path, warn: Callable[[str], None]) -> list[list[str]]:
    _text.head(file)  # refuses what is no text
    text = "".join(block for _, block in _text.blocks(file, 0, warn))
    lines = [line for line in text.split("\n") if line.strip()][:_LINES_TO_JUDGE_BY]
    separator = max(_SEPARATORS, key=lambda sign: sum(sign in line for line in lines))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise RecordingError(f"{file}: line {reader.line_num} can't be read ({error}).") from error
    if text.count('"') % 2 and any("\n" in cell for cell in rows[-1]):
        raise RecordingError(
            f"{file}: the row of {rows[-1][0][:40]!r} opens a quote and doesn't close it. Close it."
        )
    return [[_clean(cell) for cell in row] for row in rows]


def _sheets(file: Path) -> list[list[list[str]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:  # which never gives more than a member states
            size = sum(member.file_size for member in archive.infolist())
        check_decompressed_size(file, file.stat().st_size, size)
        with file.open("rb") as stream:
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state too few rows, or a million
            return [[list(map(_clean, row)) for row in sheet.values if row] for sheet in sheets]
    except RecordingError:
        raise
    except Exception as error:  # a damaged workbook raises every kind of error
        raise RecordingError(
            f"{file}: this workbook can't be read ({error}). Save it again as xlsx without a "
            "password, or as CSV."
        ) from error


def _header_place(rows: Sequence[list[str]], wanted_column: str | None) -> int:
    """The first row that is about as full as most are. Those above it are a title."""
    fullness = [sum(map(bool, row)) for row in rows]
    usual = max(Counter(fullness).items(), key=lambda item: item[::-1])[0]
    for place, (row, count) in enumerate(zip(rows, fullness, strict=True)):
        is_comment = row[0].startswith("# ")
        if count >= min(2, usual) and count >= usual - 1 and not is_comment:
            # A title may fill several cells too, as in `Study,2021,Berlin`.
            is_title = not has_column(row, wanted_column) and any(
                has_column(below, wanted_column) and sum(map(bool, below)) > count
                for below in rows[place + 1 : place + 2]
            )
            if not is_title:
                return place
    return 0


def _as_table(file: Path, rows: list[list[str]]) -> pd.DataFrame:
    header, *body = rows
    uses = Counter(title.casefold() for title in header if title)
    if twice := [title for title in dict.fromkeys(header) if uses[title.casefold()] > 1]:
        raise RecordingError(f"{file}: more than one column is named {listing(twice)}. Rename one.")
    for row in body:
        # In a workbook, a note beside a row shifts no cell.
        if any(row[len(header) :]) and not _is_workbook(file):
            raise RecordingError(
                f"{file}: the row of {row[0][:40]!r} has {len(row)} cells where the table has "
                f"{len(header)} columns. Put quotes around a cell that holds the separator."
            )
    cells = [(row + [""] * len(header))[: len(header)] for row in body]
    table = pd.DataFrame(cells, columns=header, dtype=object)
    return table.loc[:, [bool(title) for title in header]]
