"""`score`."""

import argparse
from pathlib import Path
from typing import Any

from eegkeras._storage import EVALUATION_FILES, check_output, local_path
from eegkeras.cli import _arguments
from eegkeras.cli._evaluate_command import write_result
from eegkeras.cli._recipe_flags import HOW_TO_READ, recipe_settings
from eegkeras.cli._serving_commands import add_run, open_run
from eegkeras.errors import StorageError


def add_to(commands: Any) -> None:
    summary = "score a trained model on other labelled recordings"
    parser = _arguments.add_command(commands, "score", _score, summary)
    add_run(parser)
    _arguments.add_source(parser)
    parser.add_argument("--out", metavar="OUT", help="where to write (default: DIR-score)")
    _arguments.add_overwrite(parser)
    _arguments.add_positive(parser)
    parser.set_defaults(check=_settle_output)


def _settle_output(arguments: argparse.Namespace) -> None:
    run = local_path(arguments.folder).resolve()
    arguments.out = arguments.out or f"{run}-score"
    if local_path(arguments.out).resolve() == run:
        raise StorageError(f"{arguments.out} holds the run's own report. Choose another --out.")
    check_output(arguments.out, overwrite=arguments.overwrite, writes=EVALUATION_FILES)


def _score(arguments: argparse.Namespace) -> None:
    from eegkeras.evaluation._internal import recipe_for_scoring

    decoder = open_run(arguments, **{name: getattr(arguments, name) for name in HOW_TO_READ})
    recipe = recipe_for_scoring(decoder, recipe_settings(arguments))
    result = decoder.score(_arguments.load_source(arguments, recipe), positive=arguments.positive)
    write_result(result, Path(arguments.out))
