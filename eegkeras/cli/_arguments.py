"""The flags that commands share."""

import argparse
import ast
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._storage import EVALUATION_FILES, FOLDS, Layout, check_output
from eegkeras._training_settings import SETTINGS, flag_of

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset
    from eegkeras.preprocessing import Recipe

PROTOCOLS = "cross-subject, cross-session, within-subject, pooled"
_SPAN = {"nargs": 2, "metavar": ("START", "END")}
_RECIPE_FLAGS: dict[str, dict[str, Any]] = {
    "events": {
        "metavar": "NAME=CODE,...",
        "help": "cut a window at these events: target=2,standard=1; drift=251+252 joins codes",
    },
    "label_from": {
        "metavar": "NAME=GLOB,...",
        "help": "classes by path: 'open=*R01*,closed=*R02*'; windows then tile each recording",
    },
    "label_column": {"metavar": "COLUMN", "help": "classes from this column"},
    "target": {"metavar": "COLUMN", "help": "predict the number in this column"},
    "time_to": {"metavar": "CODE", "help": "predict the time from each event to the next of these"},
    "target_range": {**_SPAN, "help": "drop windows whose number is outside; an end may be none"},
    "window": {**_SPAN, "help": "seconds from the event; half-open"},
    "stride": {"metavar": "SECONDS", "help": "step between tiled windows (default: their length)"},
    "channels": {"metavar": "A,B", "help": "any channels, in this order (default: all EEG)"},
    "interpolate": {"action": "store_const", "const": True, "help": "rebuild bad or missing ones"},
    "clean": {"metavar": "prep,ica", "help": "clean each recording first (needs the clean extra)"},
    "reference": {"metavar": "average|A,B", "help": "re-reference"},
    "band": {
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "help": "pass band in Hz; an edge may be none",
    },
    "notch": {"metavar": "HZ[,HZ]", "help": "remove mains hum"},
    "causal": {"action": "store_const", "const": True, "help": "use no future sample in filters"},
    "resample": {"metavar": "HZ", "help": "the rate of the examples"},
    "baseline": {**_SPAN, "help": "subtract the mean over these seconds from the event"},
    "reject": {"metavar": "UV", "help": "drop windows over this many µV, peak to peak"},
    "time_bin": {"metavar": "SECONDS", "help": "average over bins of this length"},
    "align": {"metavar": "subject|session", "help": "whiten each by its own unlabelled signal"},
    "include": {"metavar": "GLOB", "action": "append", "help": "only these paths; may be repeated"},
    "subjects": {"metavar": "A,B", "help": "only these subjects"},
    "subject_from": {"metavar": "REGEX", "help": "its first group, in a path, is the subject"},
    "session_from": {"metavar": "REGEX", "help": "the same for the session"},
    "sfreq": {"metavar": "HZ", "type": float, "help": "the rate of tables that don't say"},
    "units": {"metavar": "V|mV|uV|nV", "help": "the units of files that don't say"},
    "exclude": {"metavar": "A,B", "help": "these channels are not EEG"},
    "channel_names": {"metavar": "A,B", "help": "in order, for files that have no names"},
    "montage": {"metavar": "NAME|FILE", "help": "electrode positions: a montage of MNE, or a file"},
    "trigger_mask": {"metavar": "BITS", "help": "the trigger bits that hold the code: 255, 0xFF"},
    "participants": {"metavar": "FILE", "help": "a table with a row a person: CSV, TSV or xlsx"},
    "background": {"metavar": "CLASS", "help": "the class of the signal outside the --events"},
}


def add_command(commands: Any, name: str, run: Any, summary: str) -> argparse.ArgumentParser:
    # No abbreviations: a flag added later would make users' scripts ambiguous.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run, needs_tensorflow=True, check=None)
    return parser


def add_recipe_flags(parser: Any, *names: str, **helps: str) -> None:
    """Add these flags of the recipe; those given as keywords get another help text."""
    for name in (*helps, *names):
        options = _RECIPE_FLAGS[name] | ({"help": helps[name]} if name in helps else {})
        parser.add_argument("--" + name.replace("_", "-"), **options)


def recipe_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in _RECIPE_FLAGS}
    return {name: value for name, value in given.items() if value is not None}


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
        help="recordings, folders or a glob, or a dataset's NAME[/CONFIG]",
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
    add_recipe_flags(recipe, *_RECIPE_FLAGS)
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


def check_study_folder(arguments: argparse.Namespace, writes: Layout = EVALUATION_FILES) -> None:
    """One that holds only folds is of a study that was interrupted, and is free to go on in."""
    interrupted = [entry.name for entry in Path(arguments.out).glob("[!.]*")] == [FOLDS]
    check_output(arguments.out, overwrite=arguments.overwrite or interrupted, writes=writes)
    check_output(Path(arguments.out, FOLDS), overwrite=True)


def add_seed(parser: Any, default: int | None = 0) -> None:
    parser.add_argument("--seed", type=int, default=default, metavar="N", help="default: 0")


def add_scoring(parser: Any, protocol_help: str, ratios_help: str) -> None:
    parser.add_argument("--protocol", metavar="P", help=protocol_help)
    parser.add_argument("--ratios", metavar="7:1:2", help=ratios_help)
    parser.add_argument("--positive", metavar="CLASS", help="whose F1 to give (default: the rarer)")


def add_training(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("training")
    for name, setting in SETTINGS.items():
        group.add_argument(
            flag_of(name), dest=name, default=setting.default, **setting.metadata["argparse"]
        )
    group.add_argument(
        "--freeze",
        metavar="LAYER[,LAYER]",
        help="kept as they are in fine-tuning: names, patterns, or body for all but the head",
    )
    add_option(group, "[MODEL.]NAME=VALUE", "an option of the architecture, as in dropout=0.5")
    return group


def add_option(parser: Any, metavar: str, what: str) -> None:
    how = {"type": _option, "action": "append", "default": [], "metavar": metavar}
    parser.add_argument("--option", help=f"{what}; may be repeated", **how)


def _option(text: str) -> tuple[str, Any]:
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
    return {name: getattr(arguments, name) for name in SETTINGS} | {"options": options}
