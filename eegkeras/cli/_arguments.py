"""The flags that commands share."""

import argparse
import ast
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._storage import EVALUATION_FILES, FOLDS, OutputFiles, check_output
from eegkeras._training_settings import BESIDE_THE_OUTPUT, SETTINGS, flag_of_setting
from eegkeras.cli._recipe_flags import RECIPE_FLAGS, add_recipe_flags, recipe_settings

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset
    from eegkeras.preprocessing import Recipe

PROTOCOLS = "cross-subject, cross-session, within-subject, pooled"


def add_command(commands: Any, name: str, run: Any, summary: str) -> argparse.ArgumentParser:
    """`main` calls the parser's default `check`, if it has one, and then `run`."""
    # No abbreviations: a flag added later would make users' scripts ambiguous.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run, needs_tensorflow=True, check=None)
    return parser


def as_source(words: list[str]) -> str | list[str] | None:
    """As `load` takes it: a lone word may be a dataset's name."""
    return words[0] if len(words) == 1 else words or None


class _StoreSource(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, as_source(values))


def add_source(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="*" if optional else "+",
        action=_StoreSource,
        help="recordings, folders or a glob, a dataset's NAME[/CONFIG], or moabb:NAME",
    )
    named = parser.add_argument_group("named datasets (see: eegkeras datasets)")
    named.add_argument("--source-dir", metavar="DIR", help="a local copy; without one, download it")
    named.add_argument(
        "--source-option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the dataset, as in subjects=4; may be repeated",
    )
    recipe = parser.add_argument_group("recipe")
    recipe.add_argument("--recipe", metavar="FILE", help="a recipe as JSON; flags win over it")
    add_recipe_flags(recipe, *RECIPE_FLAGS)
    building = parser.add_argument_group("building")
    add_data_dir(building)
    building.add_argument(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="processes for recordings and folds; -1: all cores",
    )
    building.add_argument(
        "--scheduler", metavar="ADDRESS", help="send that work to this Dask scheduler instead"
    )
    building.add_argument(
        "--skip-bad", action="store_true", help="go on without files that can't be read"
    )


def add_data_dir(parser: Any) -> None:
    parser.add_argument("--data-dir", metavar="DIR", help="the cache (default: TFDS_DATA_DIR)")


def load_source(arguments: argparse.Namespace, recipe: "Recipe | None" = None) -> "Dataset":
    """`recipe` stands in for a --recipe that wasn't given."""
    from eegkeras.datasets import load

    data = load(
        arguments.source,
        source_dir=arguments.source_dir,
        source_options=dict(arguments.source_option),
        recipe=arguments.recipe or recipe,
        data_dir=arguments.data_dir,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        skip_bad=arguments.skip_bad,
        **recipe_settings(arguments),
    )
    print(data.summary, end="\n\n", flush=True)
    return data


def add_output(parser: argparse.ArgumentParser, metavar: str, default: str | None = None) -> None:
    parser.add_argument(
        "--out",
        metavar=metavar,
        required=default is None,
        default=default,
        help="where to write" + (" (default: %(default)s)" if default else ""),
    )
    add_overwrite(parser, folder=metavar == "DIR")

    def check(arguments: argparse.Namespace) -> None:
        check_output(arguments.out, overwrite=arguments.overwrite, folder=metavar == "DIR")

    parser.set_defaults(check=check)


def add_overwrite(parser: argparse.ArgumentParser, *, folder: bool = True) -> None:
    what = "the files that eegkeras wrote in --out; yours stay" if folder else "the file --out"
    parser.add_argument("--overwrite", action="store_true", help=f"replace {what}")


def check_study_folder(
    arguments: argparse.Namespace, writes: OutputFiles = EVALUATION_FILES
) -> None:
    """One that holds only folds is of a study that was interrupted, and is free to go on in."""
    interrupted = [entry.name for entry in Path(arguments.out).glob("[!.]*")] == [FOLDS]
    check_output(arguments.out, overwrite=arguments.overwrite or interrupted, writes=writes)
    check_output(Path(arguments.out, FOLDS), overwrite=True)


def add_seed(parser: Any, default: int | None = 0) -> None:
    parser.add_argument(
        "--seed",
        type=int,
        default=default,
        metavar="N",
        help="the seed of all that is random (default: 0)",
    )


def add_scoring(parser: Any, protocol_help: str, ratios_help: str) -> None:
    parser.add_argument("--protocol", metavar="P", help=protocol_help)
    parser.add_argument("--ratios", metavar="7:1:2", help=ratios_help)
    add_positive(parser)


def add_positive(parser: Any) -> None:
    parser.add_argument("--positive", metavar="CLASS", help="whose F1 to give (default: the rarer)")


def add_training(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("training")
    for name, setting in SETTINGS.items():
        group.add_argument(
            flag_of_setting(name),
            dest=name,
            default=setting.default,
            **setting.metadata["argparse"],
        )
    group.add_argument(
        "--freeze",
        metavar="LAYER[,LAYER]",
        help="kept as they are in fine-tuning: names, patterns, or body for all but the head",
    )
    add_option(group, "[MODEL.]NAME=VALUE", "an option of the architecture, as in dropout=0.5")
    return group


def add_option(parser: Any, metavar: str, what: str) -> None:
    parser.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar=metavar,
        help=f"{what}; may be repeated",
    )


def _option(text: str) -> tuple[str, Any]:
    """From `NAME=VALUE`. The value is a Python literal, `true` or `false`, or else text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"give NAME=VALUE, as in dropout=0.5; got {text!r}")
    try:
        parsed = ast.literal_eval(value.capitalize() if value in ("true", "false") else value)
        json.dumps(parsed)  # a run stores it
    except (ValueError, SyntaxError, TypeError):
        return name, value
    return name, parsed


def training_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `train` and `evaluate` share."""
    options: dict[str, Any] = {}
    for name, value in arguments.option:
        model, _, option = name.rpartition(".")
        if model and "," in (arguments.model or ""):
            options.setdefault(model, {})[option] = value
        else:
            options[name.removeprefix(f"{arguments.model}.")] = value
    settings = {name: getattr(arguments, name) for name in SETTINGS}
    if settings["tensorboard"] is BESIDE_THE_OUTPUT:
        settings["tensorboard"] = f"{Path(arguments.out).resolve()}-tensorboard"
    return settings | {"options": options}
