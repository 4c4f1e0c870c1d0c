"""`evaluate`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._storage import EVALUATION_FILES, FOLDS, REPORT, staged
from eegkeras.cli import _arguments

if TYPE_CHECKING:
    from eegkeras.evaluation import Result


def add_to(commands: Any) -> None:
    summary = "score models by cross-validation"
    parser = _arguments.add_command(commands, "evaluate", _evaluate, summary)
    parser.add_argument(
        "--model",
        default=QUICK_NETWORK,
        metavar="M[,M]",
        help="the models to score (default: %(default)s)",
    )
    _arguments.add_output(parser, "DIR")
    parser.add_argument(
        "--resume",
        dest="overwrite",
        action="store_true",
        help="as --overwrite: saved folds of the same data and settings are used again",
    )
    _arguments.add_source(parser)
    training = _arguments.add_training(parser)
    training.add_argument(
        "--seed",
        type=_seeds,
        default=0,
        metavar="N[,N]",
        help="a training for each seed (default: 0)",
    )
    _arguments.add_scoring(
        training,
        f"{_arguments.PROTOCOLS}, fine-tune (default: cross-subject)",
        "one split instead of folds; under fine-tune, of each held-out person (default: 60:20:20)",
    )
    training.add_argument(
        "--folds", type=int, metavar="K", help="the number of folds (default: the protocol's own)"
    )
    training.add_argument(
        "--adapt-to-test",
        action="store_true",
        help="give test examples, without labels, to models that adapt to new people",
    )
    training.add_argument(
        "--calibration-seconds",
        type=float,
        metavar="N",
        help="with --align: align each test person by their first N seconds, and score the rest",
    )
    parser.set_defaults(protocol="cross-subject", check=_arguments.check_study_folder)


def _seeds(text: str) -> list[int]:
    try:
        return [int(seed) for seed in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give whole numbers, as in 0,1,2; got {text!r}") from None


def _evaluate(arguments: argparse.Namespace) -> None:
    from eegkeras.evaluation import evaluate
    from eegkeras.models import entry

    models = [entry(name.strip()) for name in arguments.model.split(",")]
    result = evaluate(
        _arguments.load_source(arguments),
        models,
        arguments.protocol,
        checkpoint=Path(arguments.out, FOLDS),
        folds=arguments.folds,
        ratios=arguments.ratios,
        adapt_to_test=arguments.adapt_to_test,
        calibration_seconds=arguments.calibration_seconds,
        freeze=arguments.freeze,
        positive=arguments.positive,
        seed=arguments.seed,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        **_arguments.training_settings(arguments),
    )
    write_result(result, Path(arguments.out))


def write_result(result: "Result", out: Path) -> None:
    """Print the scores, and write them with their report into a folder that was checked."""
    from eegkeras.explain import write_report

    print(f"\n{result}\n", flush=True)
    with staged(out, overwrite=True, writes=EVALUATION_FILES) as folder:
        result.save(folder)
        write_report(result, folder / REPORT)
    print(f"Report: {out / REPORT}")
