"""Importing what an optional extra installs."""

import importlib
from typing import Any

from eegkeras.errors import EEGKerasError


def import_extra(module: str, extra: str, needed_by: str, error: type[EEGKerasError]) -> Any:
    """Import and return `module`, or raise `error` with the command that installs `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise error(
            f"{needed_by} needs {module}, which is not installed. In a copy of eegkeras's source, "
            f"run: pip install '.[{extra}]'"
        ) from cause
