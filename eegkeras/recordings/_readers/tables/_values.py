"""Numbers, times and labels, as people and programs spell them."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from eegkeras._messages import warn

_MISSING = re.compile(r"|[+-]?(?:nan|inf(?:inity)?)|#?n/?a|null|none|\?|-+", re.IGNORECASE)
_TIME_OF_DAY = re.compile(
    r"(?:[\w./, -]*\d[ T_,]+)?(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d+))?"
    r" ?(?:([AP])\.?M\.?)? ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+([{mark}]\d+)?", re.ASCII)  # noqa: RUF001
    for mark, other in (".,", ",.")
}
_SECONDS_IN = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"us|usecs?|micros|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
}


def tidy(cell: str) -> str:
    """Without padding, and with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return cell.strip()


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_time(cell: str) -> bool:
    return ":" in cell and len(cell) < 50 and _TIME_OF_DAY.fullmatch(cell.strip()) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a time, or a number with either decimal mark."""
    if _PLAIN["."].fullmatch(cell):
        return True
    cell = tidy(cell)
    return any(p.fullmatch(cell) for p in (*_PLAIN.values(), *_GROUPED.values())) or is_time(cell)


def seconds_in(unit: str | None) -> float | None:
    spelled = (unit or "").casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return next((size for name, size in _SECONDS_IN.items() if re.fullmatch(name, spelled)), None)


@dataclasses.dataclass(frozen=True)
class Notation:
    """How a table writes numbers.

    Attributes:
        decimal: The decimal mark.
        grouped: Whether it is known to mark thousands, so that `1,234` is no typing slip.
        doubtful: A cell that could be read either way, if no cell settles the matter.
    """

    decimal: str = "."
    grouped: bool = False
    doubtful: str | None = None

    @classmethod
    def of(cls, cells: list[str]) -> "Notation":
        if "," not in "".join(cells):
            return cls()
        cells = [tidy(cell) for cell in cells]
        point, comma = (
            {c for c in cells if _PLAIN[mark].fullmatch(c) or _GROUPED[mark].fullmatch(c)}
            for mark in ".,"
        )
        either = sorted(cell for cell in point & comma if "," in cell)
        if either and point == comma:
            return cls(",", doubtful=either[0])
        decimal = "," if len(comma - point) > len(point - comma) else "."
        plain, grouped = _PLAIN[decimal], _GROUPED[decimal]
        only_grouped = [c for c in cells if grouped.fullmatch(c) and not plain.fullmatch(c)]
        return cls(decimal, grouped=len(only_grouped) > 1)

    def number(self, cell: str) -> float | None:
        """NaN for a cell that says there is no value, and None for one that is no number."""
        cell = tidy(cell)
        if not _PLAIN[self.decimal].fullmatch(cell):
            grouped = _GROUPED[self.decimal].fullmatch(cell)
            if not grouped or not (grouped[1] or self.grouped or " " in cell):
                return math.nan if is_missing(cell) else None
            cell = re.sub(rf"[^\d+\-{self.decimal}]", "", cell)
        return float(cell.replace(",", "."))

    def label(self, cell: str) -> str:
        """One spelling for each label: `1`, `1.0` and `01` are `1`; `n/a` is empty."""
        number = self.number(cell)
        if number is None or cell.strip().casefold() == "none":
            return unicodedata.normalize("NFC", cell).strip()
        if not math.isfinite(number):
            return ""
        return str(int(number)) if number.is_integer() else repr(number)


def time_of_day(cell: str) -> float | None:
    """Seconds since midnight. The date is left out, so day and month can't be confused."""
    if not is_time(cell) or not (match := _TIME_OF_DAY.fullmatch(cell.strip())):
        return math.nan if is_missing(cell) else None
    hours, minutes, seconds, fraction, half = match.groups()
    if hours is None and (half or match.start(2)):  # after a date, 12:30 has no seconds
        hours = minutes
        minutes = seconds
        seconds = "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half in "Pp" else 0)
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def iso_times_of_day(cells: list[str]) -> np.ndarray | None:
    """`time_of_day` at speed, if every cell is an ISO date."""
    if not re.match(r" ?\d{4}-\d\d-\d\d[ T]\d\d:", cells[0]):
        return None
    # Without the zone, as in `time_of_day`.
    local = pd.Index(cells).str.strip().str.replace(r" ?(?:Z|[+-]\d\d:?\d\d)$", "", regex=True)
    try:
        dates = pd.to_datetime(local, format="ISO8601")
    except ValueError:
        return None
    return np.asarray((dates - dates.normalize()).total_seconds())


def as_column(labels: pd.Categorical) -> pd.Series:
    """Numbers if all the labels are, else text. An empty label is NaN."""
    column = pd.Series(np.asarray(labels), dtype=str).replace("", np.nan)
    try:
        return pd.to_numeric(column)
    except (ValueError, OverflowError):
        return column


def lookalikes(names: Iterable[str]) -> tuple[str, str] | None:
    """The first two names that differ as little as `go` and `Go.` do."""
    seen: dict[str, str] = {}
    for name in names:
        key = tidy(name).casefold().rstrip(".")
        if len(key) > 1 and (other := seen.setdefault(key, name)) != name:
            return other, name
    return None


def warn_of_lookalikes(names: Iterable[str]) -> None:
    """`go` and `Go.` are two kinds of event, which is seldom what was meant."""
    if pair := lookalikes(names):
        one, other = pair
        warn(f"the events {one!r} and {other!r} count as two kinds. If one, spell them alike.")
