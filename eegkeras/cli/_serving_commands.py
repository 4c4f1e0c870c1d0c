"""`predict` and `export`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegkeras._messages import counted, listing
from eegkeras._storage import check_is_ours, check_not_an_input, check_output, staged, write_csv
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import HOW_TO_READ, add_recipe_flags, recipe_settings

if TYPE_CHECKING:
    from eegkeras.serving import Decoder


def add_to(commands: Any) -> None:
    _add_predict(commands)
    _add_export(commands)


def _add_predict(commands: Any) -> None:
    parser = _arguments.add_command(commands, "predict", _predict, "apply a model to recordings")
    add_run(parser)
    parser.add_argument("path", metavar="PATH", nargs="+", help="recordings, folders or globs")
    _arguments.add_output(parser, "FILE.csv")
    add_recipe_flags(
        parser,
        "include",
        *HOW_TO_READ,
        events="cut windows at these events, instead of those of training",
        stride="tile each recording at this step instead",
    )
    parser.add_argument(
        "--alarm",
        type=float,
        metavar="SECONDS",
        help="the traced reaction time over which the alarm column is set (default: 2.1)",
    )
    parser.add_argument("--stream", action="store_true", help="replay it as a live stream")
    parser.add_argument(
        "--adapt",
        type=float,
        metavar="SECONDS",
        help="with --stream, for a model trained with --align: follow the last SECONDS of signal",
    )
    parser.add_argument(
        "--smooth",
        type=float,
        metavar="SECONDS",
        help="average each window's probabilities with those of the last SECONDS",
    )
    parser.add_argument(
        "--per-recording", action="store_true", help="write one row for each recording"
    )
    parser.set_defaults(check=_check_predict)


def _add_export(commands: Any) -> None:
    parser = _arguments.add_command(commands, "export", _export, "write a model for use elsewhere")
    add_run(parser)
    parser.add_argument(
        "--format",
        choices=("savedmodel", "litert", "onnx"),
        default="savedmodel",
        help="default: savedmodel",
    )
    parser.add_argument(
        "--out",
        metavar="PATH",
        required=True,
        help="a SavedModel's folder of versions, or else a file",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a litert or onnx file")
    add_recipe_flags(parser, sfreq="the device's rate (default: that of the training recordings)")
    parser.add_argument("--raw", action="store_true", help="make litert or onnx take raw signal")
    parser.set_defaults(check=_check_export)


def add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="what `train` wrote")
    parser.add_argument(
        "--calibration",
        metavar="PATH",
        help="for a model trained with --align: recordings of the person",
    )


def open_run(arguments: argparse.Namespace, **how_to_read: Any) -> "Decoder":
    from eegkeras.serving import Decoder

    decoder = Decoder.load(arguments.folder)
    if decoder._simulated:
        print("This model was trained on simulated data.")
    if arguments.calibration:
        return decoder.calibrate(arguments.calibration, **how_to_read)
    return decoder


def _check_predict(arguments: argparse.Namespace) -> None:
    recordings = [*arguments.path, arguments.calibration]
    check_not_an_input(arguments.out, recordings=recordings, run=arguments.folder)
    check_output(arguments.out, overwrite=arguments.overwrite, folder=False)


def _predict(arguments: argparse.Namespace) -> None:
    out = Path(arguments.out)
    decoder = open_run(arguments, **{name: getattr(arguments, name) for name in HOW_TO_READ})
    settings = recipe_settings(arguments)
    source = _arguments.as_source(arguments.path)
    table = decoder.predict(
        source,
        alarm=arguments.alarm,
        stream=arguments.stream,
        adapt=arguments.adapt,
        smooth=arguments.smooth,
        per_recording=arguments.per_recording,
        **settings,
    )
    with staged(out, overwrite=arguments.overwrite, folder=False) as file:
        write_csv(table, file)
    rows = counted(len(table), "recording" if arguments.per_recording else "window")
    print(f"Wrote {rows} to {out}; {table['rejected'].sum():,} flagged.")
    if len(reasons := table.loc[table["rejected"], "reason"].value_counts()):
        print("Flagged: " + listing(f"{why} ({count:,})" for why, count in reasons.items()))
    if decoder.spec.classes:
        counts = table.loc[~table["rejected"], "prediction"].value_counts()
        print("Predicted: " + listing(f"{name} ({count:,})" for name, count in counts.items()))
    if "alarm" in table:
        print(f"The alarm is set in {counted(table['alarm'].sum(), 'window')}.")
    if arguments.stream:
        raw = decoder._graph(None).raw
        print(f"Live, each would be due {raw.margins[1] / raw.sfreq:.2f} s after its window ends.")


def _check_export(arguments: argparse.Namespace) -> None:
    is_saved_model = arguments.format == "savedmodel"
    if not is_saved_model:
        check_not_an_input(arguments.out, recordings=[arguments.calibration], run=arguments.folder)
        check_is_ours(f"{arguments.out}.json")
    check_output(
        arguments.out, overwrite=arguments.overwrite or is_saved_model, folder=is_saved_model
    )


def _export(arguments: argparse.Namespace) -> None:
    decoder = open_run(arguments)
    written = decoder.export(
        arguments.out,
        arguments.format,
        sfreq=arguments.sfreq,
        raw=arguments.raw,
        overwrite=arguments.overwrite,
    )
    print(f"Wrote {written}; its outputs equal the model's.")
    facts = decoder._graph(arguments.sfreq).facts
    prepared = (
        f"prepared windows: {counted(len(facts['channels']), 'channel')} x {facts['n_times']} "
        f"samples at {facts['sfreq']:g} Hz"
    )
    raw = (
        f"raw signal ({facts['units']}): {counted(len(facts['raw_channels']), 'channel')} x "
        f"{facts['raw_n_times']} samples at {facts['raw_sfreq']:g} Hz, with margins of "
        f"{facts['margin_before']} and {facts['margin_after']}"
    )
    if arguments.format == "savedmodel":
        print(f"serving_default takes {prepared}.")
        print(f"serve_raw takes {raw}.")
    elif arguments.raw:
        print(f"It takes {raw}.")
    else:
        print(f"It takes {prepared}. For raw signal, add --raw.")
