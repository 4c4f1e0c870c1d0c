"""A file as text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from eegkeras._limits import check_gzip_size
from eegkeras.errors import RecordingError

LONGEST_LINE = 2**20  # characters: 128 for each of the most columns that we take
_BLOCK_CHARACTERS = 2**22
_HEAD_CHARACTERS = 2**20
_HEAD_LINES = 200
_MOST_HEAD_LINES = 2**15  # with empty lines and comments
_MOST_HEAD_CHARACTERS = 2**23
_GZIP_MARK = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its little-endian mark starts like that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19]")


def head(path: Path) -> list[str]:
    """The first lines: enough to hold any title, the column names and some rows.

    A line past the limit is cut off there, and is the last.
    """
    lines: list[str] = []
    size = filled = 0
    with _open(path) as file:
        if _is_gzip(path):
            check_gzip_size(path, is_table=True)
        while filled < _HEAD_LINES and (size < _HEAD_CHARACTERS or filled < 4):
            if not (line := file.readline(LONGEST_LINE + 1)):
                break
            lines.append(_as_windows_text(line).rstrip("\n\x1a"))
            size += len(line)
            filled += bool(line.strip()) and not line.startswith(("@", "%", "#"))
            if len(line) > LONGEST_LINE:
                break
            if len(lines) > _MOST_HEAD_LINES or size > _MOST_HEAD_CHARACTERS:
                break
    if lines and _NOT_TEXT.search(lines[0]):
        raise RecordingError(
            f"{path}: this is no text file. It is damaged, compressed or a spreadsheet's own "
            "format: export it again as CSV, or move it out of the folder."
        )
    return lines


def blocks(path: Path, skip: int, warn: Callable[[str], None]) -> Iterator[tuple[int, str]]:
    """Whole lines after the first `skip`, a few megabytes at a time, with the first's number."""
    line = skip + 1
    with _open(path) as file:
        above = "".join(file.readline() for _ in range(skip))
        warned = _warn_of_code_page(above, 1, warn)
        while block := file.read(_BLOCK_CHARACTERS):
            rest = file.readline(LONGEST_LINE + 1)
            block = (block + rest).removesuffix("\x1a")
            if (at := block.find("\0")) >= 0:
                line += block.count("\n", 0, at)
                raise RecordingError(
                    f"{path}: line {line} has zero bytes, as a crash or a failed copy leaves. "
                    "Copy the file again, or remove the damaged lines."
                )
            if len(rest) > LONGEST_LINE:
                line += block.count("\n", 0, -1)
                raise RecordingError(
                    f"{path}: line {line} has over {LONGEST_LINE:,} characters, so it is damaged. "
                    "Copy the file again, or remove that line."
                )
            warned = warned or _warn_of_code_page(block, line, warn)
            yield line, _as_windows_text(block)
            if not block.endswith("\n") or len(block) < _BLOCK_CHARACTERS:
                return
            line += block.count("\n")


def _is_gzip(path: Path) -> bool:
    """By its content, since a browser may unpack a download and leave its name."""
    try:
        with path.open("rb") as file:
            return file.read(2) == _GZIP_MARK
    except OSError as error:
        raise RecordingError(
            f"{path}: this file can't be opened ({error.strerror}). Check its path and permissions."
        ) from error


def _open(path: Path) -> TextIO:
    opened: Callable[..., Any] = gzip.open if _is_gzip(path) else open
    with opened(path, "rb") as file:
        start = file.read(64)
    encoding = next((name for marks, name in _MARKS if start.startswith(marks)), None)
    if encoding is None and len(start) > 3:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) == 0 and max(even, odd) > len(start) / 3:
            encoding = "utf-16-le" if odd else "utf-16-be"
    if encoding:
        return opened(path, "rt", encoding=encoding, errors="replace")
    return opened(path, "rt", encoding="utf-8-sig", errors="surrogateescape")


def _as_windows_text(text: str) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252."""
    if text.isascii():
        return text
    return _NOT_UTF8.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def _warn_of_code_page(text: str, first_line: int, warn: Callable[[str], None]) -> bool:
    """A file doesn't say which code page it has. Only a lone µ or ° leaves no doubt."""
    if text.isascii():
        return False
    for run in _NOT_UTF8.finditer(text):
        if (letters := _as_windows_text(run[0])) not in ("µ", "°"):
            line = first_line + text.count("\n", 0, run.start())
            warn(
                f"line {line} is not in the UTF-8 encoding, and was read as Windows-1252, which "
                f"gives {letters!r}. If that is wrong, save the file as UTF-8."
            )
            return True
    return False
