"""Errors of bad input that both eegkeras's users and scikit-learn's tools recognise."""

import contextlib
from collections.abc import Iterator

from eegkeras.errors import DataError


class InputError(DataError, ValueError):
    """`X`, `y` or `subjects` can't be used. scikit-learn expects a ValueError for that."""


class InputTypeError(DataError, TypeError):
    """`X` or `y` holds what is no number or label. scikit-learn expects a TypeError for that."""


@contextlib.contextmanager
def checking_input(remedy: str = "") -> Iterator[None]:
    """Raise what either library finds wrong as one of these. `remedy` ends scikit-learn's."""
    try:
        yield
    except (InputError, InputTypeError):
        raise
    except DataError as error:
        raise InputError(str(error)) from error
    except (ValueError, TypeError) as error:
        if not remedy:  # no check of scikit-learn's was run, so this is not about the input
            raise
        kind = InputError if isinstance(error, ValueError) else InputTypeError
        raise kind(f"{str(error).rstrip('. ')}. {remedy}") from error
