"""Pieces that errors and warnings share."""

import contextlib
import difflib
import logging
import numbers
import warnings
from collections.abc import Iterable, Iterator

from eegkeras.errors import EEGKerasError, EEGKerasWarning


def warn(message: str) -> None:
    warnings.warn(message, EEGKerasWarning, stacklevel=3)


def listing(items: Iterable[object], most: int = 12) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def check_count(name: str, value: object, error: type[EEGKerasError], least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise error(f"{name} must be a whole number of at least {least}; got {value!r}.")


@contextlib.contextmanager
def quiet_log(name: str) -> Iterator[None]:
    """Only errors of a library's logger get through."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
