"""`explain`."""

import argparse
from pathlib import Path
from typing import Any

from eegkeras._messages import listing
from eegkeras._storage import REPORT, check_is_ours, check_output, local_path
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import add_recipe_flags, recipe_settings
from eegkeras.errors import RecipeError


def add_to(commands: Any) -> None:
    summary = "add what a trained model has learned to its report"
    parser = _arguments.add_command(commands, "explain", _explain, summary)
    parser.add_argument("folder", metavar="DIR", help="what `train` wrote")
    parser.add_argument(
        "path",
        metavar="PATH",
        nargs="?",
        help="recordings to show it on (default: those of training)",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="of the windows chosen, noise, t-SNE and clustering; default: 0",
    )
    add_recipe_flags(
        parser,
        "sfreq",
        "units",
        events="cut windows at these events, instead of those of training",
        stride="tile the recording at this step instead",
    )
    parser.set_defaults(check=_check)


def _check(arguments: argparse.Namespace) -> None:
    settings = recipe_settings(arguments)
    if settings and arguments.path is None:
        flags = listing(f"--{name}" for name in settings)
        raise RecipeError(f"There is no recording for {flags} to apply to. Give one after DIR.")
    report = local_path(arguments.folder) / REPORT
    check_is_ours(report)
    check_output(report, overwrite=True, folder=False)


def _explain(arguments: argparse.Namespace) -> None:
    from eegkeras.explain import write_explanation
    from eegkeras.explain._internal import verdict_of
    from eegkeras.serving import Decoder

    decoder = Decoder.load(arguments.folder)
    report = Path(arguments.folder, REPORT)
    settings = recipe_settings(arguments)
    write_explanation(decoder, report, arguments.path, seed=arguments.seed, **settings)
    print(f"{verdict_of(decoder)}\nReport: {report}")
