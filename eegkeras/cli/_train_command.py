"""`train`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._default_models import MOST_ACCURATE
from eegkeras._messages import listing
from eegkeras._storage import REPORT, Unfinished, check_run_folder, local_path
from eegkeras._training_settings import flag_of_setting
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import recipe_settings
from eegkeras.errors import RecipeError

if TYPE_CHECKING:
    from eegkeras.runs import Run

# A stored run says how to train. Only these flags can join it.
_LOADING = ("source", "source_dir", "data_dir", "jobs", "scheduler")
_WRITING = ("out", "overwrite", "repeat", "resume")


def add_to(commands: Any) -> None:
    parser = _arguments.add_command(commands, "train", _train, "train, test and export a model")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--model", help=f"see `eegkeras models` (default: {MOST_ACCURATE})")
    start.add_argument(
        "--from", dest="start", metavar="DIR", help="fine-tune this run's model, with its recipe"
    )
    start.add_argument(
        "--repeat",
        metavar="DIR",
        help="train as this run did; give SOURCE only if its data has moved",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="where to write (with --repeat, DIR-repeat by default)"
    )
    _arguments.add_overwrite(parser)
    parser.add_argument(
        "--resume",
        action="store_true",
        help="go on from the last epoch: add it to the same command, or give only the folder",
    )
    _arguments.add_source(parser, optional=True)
    training = _arguments.add_training(parser)
    _arguments.add_seed(training, default=None)  # so that --repeat can refuse a --seed 0
    _arguments.add_scoring(
        training,
        f"how test data is held out: {_arguments.PROTOCOLS} (default: within-subject, or "
        "cross-subject where the label belongs to the person)",
        "shares of training, validation and test (default: 70:15:15); the last may be 0",
    )
    parser.set_defaults(check=_settle_output, default_of=parser.get_default)


def _settle_output(arguments: argparse.Namespace) -> None:
    if arguments.out is None and arguments.repeat:
        arguments.out = f"{local_path(arguments.repeat).resolve()}-repeat"
    elif arguments.out is None and arguments.resume and isinstance(arguments.source, str):
        arguments.out = arguments.source
        arguments.source = None
    if arguments.out is None or not (arguments.source or arguments.repeat or arguments.resume):
        raise RecipeError("Give the recordings and a folder for the run: train SOURCE --out DIR.")
    if not (arguments.source or arguments.repeat):
        Unfinished(local_path(arguments.out)).require()
    check_run_folder(
        arguments.out,
        overwrite=arguments.overwrite,
        resume=arguments.resume,
        starts_from=arguments.start or arguments.repeat,
    )


def _train(arguments: argparse.Namespace) -> None:
    from eegkeras import runs

    writing = {"overwrite": arguments.overwrite, "resume": arguments.resume}
    if arguments.repeat:
        run = runs.repeat(arguments.repeat, arguments.out, **writing, **_loading(arguments))
    elif arguments.source:
        run = _start(arguments, writing)
    else:
        run = runs.resume(arguments.out, **_loading(arguments))
    print_run(run, arguments.out)


def _start(arguments: argparse.Namespace, writing: dict[str, Any]) -> "Run":
    from eegkeras import runs
    from eegkeras.runs._internal import check_choice_of_model, recipe_for_tuning

    check_choice_of_model(arguments.model, arguments.start, arguments.freeze)  # loading is slow
    recipe = None
    if arguments.start:
        recipe = recipe_for_tuning(arguments.start, recipe_settings(arguments))
    else:
        arguments.model = arguments.model or MOST_ACCURATE
    return runs.start(
        _arguments.load_source(arguments, recipe),
        arguments.out,
        arguments.model,
        from_run=arguments.start,
        freeze=arguments.freeze,
        protocol=arguments.protocol,
        ratios=arguments.ratios,
        positive=arguments.positive,
        seed=arguments.seed or 0,
        **writing,
        **_arguments.training_settings(arguments),
    )


def _loading(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that say where a stored run's data is now. Any other is refused."""
    given = {name for name, value in vars(arguments).items() if value != arguments.default_of(name)}
    if refused := sorted(given - {*_LOADING, *_WRITING}):
        flags = listing("--from" if name == "start" else flag_of_setting(name) for name in refused)
        raise RecipeError(
            f"The stored run says how to train, so {flags} can't apply. Leave it out."
        )
    return {name: getattr(arguments, name) for name in _LOADING}


def print_run(run: "Run", out: str) -> None:
    print(f"\n{run.result}\n")
    print(f"Report:     {Path(out, REPORT)}")
    print(f"SavedModel: {Path(out, 'saved_model', '1')}")
