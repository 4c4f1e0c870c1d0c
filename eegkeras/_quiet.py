"""Keeping TensorFlow's noise out of the terminal and the notebook."""

import contextlib
import importlib.abc
import importlib.util
import logging
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from eegkeras._messages import quiet_stderr

_LOG_LEVEL = "TF_CPP_MIN_LOG_LEVEL"
_ONLY_FATAL = "3"
_LEVELS_WITH_WARNINGS = ("0", "1")


def wants_tensorflow_logs() -> bool:
    """Whether the user's log level asks for TensorFlow's warnings."""
    return os.environ.get(_LOG_LEVEL) in _LEVELS_WITH_WARNINGS


def quieten_tensorflow() -> None:
    """Make TensorFlow start in silence whenever it is imported, unless the user wants its log."""
    os.environ.setdefault(_LOG_LEVEL, _ONLY_FATAL)
    if wants_tensorflow_logs():
        return
    logging.getLogger("tensorflow").addFilter(_is_not_about_retracing)
    if "tensorflow" not in sys.modules:
        sys.meta_path.insert(0, _QuietImport())


def _is_not_about_retracing(record: logging.LogRecord) -> bool:
    """Each fold and each network is traced once, which TensorFlow takes for a mistake."""
    is_debugging = logging.getLogger("tensorflow").level == logging.DEBUG
    return is_debugging or "triggered tf.function retracing" not in str(record.msg)


class _QuietImport(importlib.abc.MetaPathFinder):
    """Some lines come from C++ before it reads the log level, so they are caught as it loads."""

    def __init__(self) -> None:
        self._is_looking = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "tensorflow" or self._is_looking or wants_tensorflow_logs():
            return None
        self._is_looking = True  # so that the other finders answer
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_looking = False
        if spec and spec.loader:
            spec.loader = _QuietLoader(spec.loader)
        return spec


class _QuietLoader(importlib.abc.Loader):
    def __init__(self, loader: importlib.abc.Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        module.__loader__ = module.__spec__.loader = self._loader
        with quiet_stderr() if sys.stderr else contextlib.nullcontext():  # a GUI may have none
            self._loader.exec_module(module)
