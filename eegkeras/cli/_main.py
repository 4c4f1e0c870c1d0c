"""Dispatch, and how errors and warnings reach the terminal."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from eegkeras._quiet import wants_tensorflow_logs
from eegkeras._version import __version__
from eegkeras._wording import keeping_flags
from eegkeras.cli import (
    _arguments,
    _data_commands,
    _demo_command,
    _evaluate_command,
    _explain_command,
    _models_command,
    _reproduce_command,
    _score_command,
    _serving_commands,
    _stream_command,
    _train_command,
)
from eegkeras.errors import EEGKerasError, EEGKerasWarning

_USER_ERROR = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_OUT_OF_MEMORY = (
    "There is not enough memory for this. Lower --resample or --jobs, raise --stride, or use "
    "fewer recordings."
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eegkeras",
        description="Decode EEG with Keras. To see it work, run: eegkeras demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"eegkeras {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _data_commands.add_to(commands)
    _train_command.add_to(commands)
    _demo_command.add_to(commands)
    _evaluate_command.add_to(commands)
    _score_command.add_to(commands)
    _models_command.add_to(commands)
    _serving_commands.add_to(commands)
    _stream_command.add_to(commands)
    _explain_command.add_to(commands)
    _reproduce_command.add_to(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Args:
        argv: The words after `eegkeras`; by default those of `sys.argv`.

    Returns:
        The exit code: 0 on success, and 2 for a mistake of the user's.
    """
    if argv is None:  # the process is ours
        _collect_garbage_less_often()
    arguments = _parsed(argv)
    with warnings.catch_warnings(), keeping_flags():
        warnings.simplefilter("default", EEGKerasWarning)
        warnings.showwarning = _show_warning
        try:
            if arguments.check:  # of the output, before any slow work
                arguments.check(arguments)
            if arguments.needs_tensorflow:
                start_tensorflow()
            arguments.run(arguments)
            sys.stdout.flush()
        except EEGKerasError as error:
            print(f"error: {error}", file=sys.stderr)
            return _USER_ERROR
        except MemoryError:
            print(f"error: {_OUT_OF_MEMORY}", file=sys.stderr)
            return _USER_ERROR
        except KeyboardInterrupt:
            print("\ninterrupted", file=sys.stderr)
            return _INTERRUPTED
        except BrokenPipeError:  # as with `| head`; Python would complain again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
    return 0


def start_tensorflow() -> None:
    """Import TensorFlow. A command has no use for its Python warnings either."""
    if "tensorflow" in sys.modules or wants_tensorflow_logs():
        return
    importlib.import_module("tensorflow")
    for name in ("tensorflow", "absl"):
        logging.getLogger(name).setLevel(logging.ERROR)


def _collect_garbage_less_often() -> None:
    """Importing and tracing make millions of lasting objects, which Python would often scan."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last collection, as Python exits


def _parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    """Before Python 3.12, argparse loses an optional path that follows a flag."""
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv)
    only_paths = not any(word.startswith("-") for word in rest)
    if only_paths and getattr(arguments, "source", "") is None:
        arguments.source = _arguments.as_source(rest)
        rest = []
    elif only_paths and getattr(arguments, "path", "") is None and len(rest) == 1:
        arguments.path = rest.pop()
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
