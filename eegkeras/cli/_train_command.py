"""`train`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._messages import listing, warn
from eegkeras._storage import REPORT, RUN_FILES, check_output, local_path, staged
from eegkeras.cli import _arguments
from eegkeras.errors import ModelError, RecipeError, StorageError
from eegkeras.runs._unfinished import Unfinished

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset
    from eegkeras.preprocessing import Recipe
    from eegkeras.serving import Decoder

# A request is JSON: where the `data` came from, the `model` or the run to `start` from, and the
# `settings` of `train_and_test`.
Request = dict[str, Any]
_ALSO_WITH_A_STORED_REQUEST = {"source", "source_dir", "out", "overwrite", "repeat", "resume"}
_ALSO_WITH_A_STORED_REQUEST |= {"data_dir", "jobs", "scheduler"}


def add_to(commands: Any) -> None:
    parser = _arguments.add_command(commands, "train", _train, "train, test and export a model")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--model", help="see `eegkeras models` (default: auto)")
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
    parser.set_defaults(check=_settle_output, defaults=parser.get_default)


def _settle_output(arguments: argparse.Namespace) -> None:
    if arguments.out is None and arguments.repeat:
        arguments.out = f"{local_path(arguments.repeat).resolve()}-repeat"
    elif arguments.out is None and arguments.resume and isinstance(arguments.source, str):
        arguments.out, arguments.source = arguments.source, None
    if arguments.out is None or not (arguments.source or arguments.repeat or arguments.resume):
        raise RecipeError("Give the recordings and a folder for the run: train SOURCE --out DIR.")
    out = local_path(arguments.out)
    if any(
        run and Path(run).resolve() == out.resolve() for run in (arguments.start, arguments.repeat)
    ):
        raise StorageError(f"{out} is the run to start from. Choose another --out.")
    check_output(out, overwrite=True, writes=RUN_FILES)
    Unfinished(out).check()
    unfinished = Unfinished(out).exists()
    if unfinished and not (arguments.resume or arguments.overwrite):
        raise StorageError(
            f"{out} holds a training that didn't end. Add --resume to go on with it, or "
            "--overwrite to discard it and start anew."
        )
    if arguments.resume and not unfinished and not (arguments.source or arguments.repeat):
        raise StorageError(f"{out} holds no unfinished training. Check the folder.")
    check_output(out, overwrite=arguments.overwrite or unfinished)


def _train(arguments: argparse.Namespace) -> None:
    from eegkeras.serving import Decoder

    unfinished = Unfinished(Path(arguments.out))
    if arguments.repeat or not arguments.source:
        request = _stored_request(arguments, unfinished)
        data = _load_again(request, arguments)
    else:
        request, data = _new_request(arguments)
    model = Decoder.load(request["start"]) if request["start"] else request["model"]
    if not arguments.resume:
        unfinished.discard()
    with unfinished.under_way(request):
        write_run(arguments.out, data, model, checkpoint=unfinished.folder, **request["settings"])
    print_run_files(arguments.out)


def _new_request(arguments: argparse.Namespace) -> tuple[Request, "Dataset"]:
    from eegkeras.models._registry import as_entry
    from eegkeras.models._creation import check_can_be_saved
    from eegkeras.serving._run_folder import read_description
    from eegkeras.training._train import DEFAULT_MODEL

    recipe, start, settings = None, arguments.start and str(Path(arguments.start).absolute()), {}
    if start:
        recipe = _recipe_for_tuning(read_description(arguments.start)[1], arguments)
        settings["freeze"] = arguments.freeze
    elif arguments.freeze:
        raise ModelError("--freeze is for fine-tuning. Add --from DIR, or leave it out.")
    else:
        arguments.model = arguments.model or DEFAULT_MODEL
        check_can_be_saved(as_entry(arguments.model))
    settings |= {name: getattr(arguments, name) for name in ("protocol", "ratios", "positive")}
    settings |= _arguments.training_settings(arguments) | {"seed": arguments.seed or 0}
    data = _arguments.load_source(arguments, recipe)
    return {
        "data": data._origin,
        "model": arguments.model,
        "start": start,
        "settings": settings,
    }, data


def _stored_request(arguments: argparse.Namespace, unfinished: Unfinished) -> Request:
    from eegkeras.serving._run_folder import read_description, versions

    asked = (name for name, value in vars(arguments).items() if value != arguments.defaults(name))
    if extra := sorted(set(asked) - _ALSO_WITH_A_STORED_REQUEST):
        flags = listing("--from" if n == "start" else f"--{n.replace('_', '-')}" for n in extra)
        raise RecipeError(
            f"The stored run says how to train, so {flags} can't apply. Leave it out."
        )
    if not arguments.repeat:
        return unfinished.request()
    run, _ = read_description(arguments.repeat)
    try:
        tuning = {"freeze": run["freeze"]} if "start" in run else {}
        settings = {**run["split"], **run["settings"], "seed": run["seed"], **tuning}
        request = {"data": dict(run["data"]), "model": run["model"], "start": run.get("start")}
        changed = [f"{n} {v}" for n, v in run["versions"].items() if versions().get(n) != v]
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise StorageError(
            f"{arguments.repeat} doesn't say where its data came from or how it was split, as "
            "with arrays or a split made in Python. Run that code again instead."
        ) from error
    if changed:
        warn(f"That run used {listing(changed)}. With other versions, weights may differ.")
    return request | {"settings": settings, "fingerprint": run.get("fingerprint")}


def _load_again(request: Request, arguments: argparse.Namespace) -> "Dataset":
    from eegkeras.datasets._loading import load_again

    names = ("source", "source_dir", "data_dir", "jobs", "scheduler")
    data = load_again(request["data"], **{n: v for n in names if (v := getattr(arguments, n))})
    print(data.summary, end="\n\n", flush=True)
    if request.get("fingerprint") and request["fingerprint"] != data._fingerprint():
        warn("These examples differ from those of that run, so the model will too.")
    request["data"] = data._origin
    return data


def _recipe_for_tuning(recipe: "Recipe", arguments: argparse.Namespace) -> "Recipe":
    """Without its choice of files, and without its labels if the flags give others."""
    labels = ("label_from", "label_column", "target", "time_to", "target_range")
    given = _arguments.recipe_settings(arguments)
    dropped = ["include", "subjects"]
    if given.keys() & {"events", *labels}:
        dropped += [*labels, "participants", "background"]
    if "events" in given and not recipe.events:
        dropped.append("stride")
    return recipe.replace(**dict.fromkeys(dropped))


def write_run(out: str | Path, data: "Dataset", model: "str | Decoder", **settings: Any) -> None:
    from eegkeras.explain import write_report
    from eegkeras.runs._train_and_test import train_and_test

    print(f"Training {model}" if isinstance(model, str) else "Fine-tuning", flush=True)
    decoder, result = train_and_test(data, model, **settings)
    print(f"\n{result}\n", flush=True)
    with staged(out, overwrite=True, writes=RUN_FILES) as folder:
        decoder.save(folder)
        result.save(folder, overwrite=True)
        write_report(result, folder / REPORT)


def print_run_files(out: str) -> None:
    print(f"Report:     {Path(out, REPORT)}\nSavedModel: {Path(out, 'saved_model', '1')}")
