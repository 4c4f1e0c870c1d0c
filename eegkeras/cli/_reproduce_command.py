"""`reproduce`."""

import argparse
from pathlib import Path
from typing import Any

from eegkeras._storage import FOLDS
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import recipe_settings
from eegkeras.errors import StorageError

_STUDIES = (
    "rrn-driving, san-oddball, san-selection, dnc-mind-load, dnc-driving, macnn-oddball, "
    "dqn-driving, visual-transfer, eye-state, alcoholism"
)


def add_to(commands: Any) -> None:
    summary = "run a paper's experiment, and print our scores beside its table"
    parser = _arguments.add_command(commands, "reproduce", _reproduce, summary)
    parser.add_argument("study", metavar="STUDY", help=_STUDIES)
    parser.add_argument(
        "--quick", action="store_true", help="smaller models, fewer folds and epochs"
    )
    parser.add_argument("--out", metavar="DIR", help="also write the table, folds and reports here")
    _arguments.add_overwrite(parser)
    parser.add_argument(
        "--epochs", type=int, metavar="N", help="the most epochs, in place of the paper's"
    )
    parser.add_argument(
        "--folds", type=int, metavar="K", help="the number of folds, in place of the paper's split"
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="the seed, in place of the study's own"
    )
    _arguments.add_option(parser, "NAME=VALUE", "an option for each model that has it")
    _arguments.add_source(parser, optional=True)
    parser.set_defaults(check=_check_output)


def _check_output(arguments: argparse.Namespace) -> None:
    from eegkeras.studies._internal import files_of, protocols_of

    if arguments.out:
        _arguments.check_study_folder(arguments, files_of(protocols_of(arguments.study)))
    elif arguments.overwrite:
        raise StorageError("--overwrite has nothing to replace. Add --out DIR, or leave it out.")


def _reproduce(arguments: argparse.Namespace) -> None:
    from eegkeras.studies import reproduce
    from eegkeras.studies._internal import protocols_of

    saves_folds = arguments.out and protocols_of(arguments.study)
    outcome = reproduce(
        arguments.study,
        arguments.source,
        options=dict(arguments.option),
        source_options=dict(arguments.source_option),
        checkpoint=Path(arguments.out, FOLDS) if saves_folds else None,
        quick=arguments.quick,
        epochs=arguments.epochs,
        folds=arguments.folds,
        seed=arguments.seed,
        source_dir=arguments.source_dir,
        recipe=arguments.recipe,
        data_dir=arguments.data_dir,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        skip_bad=arguments.skip_bad,
        **recipe_settings(arguments),
    )
    print(f"\n{outcome}", flush=True)
    if arguments.out:
        outcome.save(arguments.out, overwrite=True)
        print(f"\nWrote {Path(arguments.out, 'comparison.csv')} and the reports beside it.")
