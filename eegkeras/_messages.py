"""Pieces that errors and warnings share."""

import contextlib
import difflib
import logging
import numbers
import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator

from eegkeras.errors import EEGKerasError, EEGKerasWarning

_STDERR = 2


def warn(message: str) -> None:
    warnings.warn(message, EEGKerasWarning, stacklevel=3)


def listing(items: Iterable[object], most: int = 12) -> str:
    """The items as text: "a, b, c", or "a, b and 3 more" past `most`, or "none"."""
    names = [str(item) for item in items]
    if not names:
        return "none"
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


def counted(count: int, noun: str) -> str:
    """The count with its noun in the right number: "1 trial", "1,200 trials"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that names the nearest known name; empty if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def flag_of(keyword: str) -> str:
    """The command line's flag for a keyword: `--time-bin` for `time_bin`."""
    return "--" + keyword.replace("_", "-")


def check_count(name: str, value: object, error: type[EEGKerasError], least: int = 1) -> None:
    """Raise `error` unless `value` is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise error(f"{name} must be a whole number of at least {least}; got {value!r}.")


@contextlib.contextmanager
def quiet_log(name: str) -> Iterator[None]:
    """Within the block, let only errors through from the logger of this name."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextlib.contextmanager
def quiet_stderr() -> Iterator[None]:
    """Within the block, discard what is written to the descriptor, as C++ libraries do."""
    sys.stderr.flush()
    terminal = os.dup(_STDERR)
    with tempfile.TemporaryFile() as noise:
        os.dup2(noise.fileno(), _STDERR)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(terminal, _STDERR)
            os.close(terminal)
