"""Errors that a user can fix. Each message says what is wrong and how to fix it."""

from eegkeras._wording import worded

__all__ = [
    "ClusterError",
    "DataError",
    "EEGKerasError",
    "EEGKerasWarning",
    "ModelError",
    "RecipeError",
    "RecordingError",
    "StorageError",
]


class EEGKerasError(Exception):
    """Base of every error that comes from the input rather than from a bug.

    Args:
        *args: The message. Flags of the command line in it are reworded as Python's keywords.
    """

    # Not in `__str__`: TFDS would then turn the error into a RuntimeError as it adds its context.
    def __init__(self, *args: object) -> None:
        self._as_written = args
        super().__init__(*(worded(arg) if isinstance(arg, str) else arg for arg in args))


class RecordingError(EEGKerasError):
    """A recording can't be found or read."""


class RecipeError(EEGKerasError):
    """A recipe is invalid, or doesn't fit a recording."""


class DataError(EEGKerasError):
    """The examples can't serve for what was asked."""


class ModelError(EEGKerasError):
    """A model is unknown, or doesn't fit the data."""


class StorageError(EEGKerasError):
    """Something can't be written, or what was stored can't be opened."""


class ClusterError(EEGKerasError):
    """Work can't be sent to other processes, or a cluster can't do it."""


class EEGKerasWarning(UserWarning):
    """The work goes on, but the result may not be what was meant."""

    def __str__(self) -> str:
        return worded(super().__str__())
