"""`stream`."""

import argparse
import contextlib
import gc
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from eegkeras._extras import import_extra
from eegkeras._messages import counted
from eegkeras._storage import check_not_an_input, check_output, staged, write_csv
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import add_recipe_flags
from eegkeras.errors import RecipeError, RecordingError

# The flags that are keywords of `LiveDecoder`.
_KEYWORDS = (
    *("markers", "outlet", "wait", "events", "stride", "smooth", "alarm", "calibration_seconds"),
    *("adapt", "sfreq", "units", "channel_names", "trigger_mask", "jitter"),
)
_BAR_WIDTH = 10
_MOST_BARS = 4


def add_to(commands: Any) -> None:
    parser = _arguments.add_command(commands, "stream", _stream, "apply a model to an LSL stream")
    parser.add_argument("folder", metavar="RUN", help="what `train` wrote")

    group = parser.add_argument_group("streams")
    group.add_argument("--lsl", metavar="NAME", required=True, help="the EEG's name or source id")
    group.add_argument(
        "--markers",
        metavar="NAME",
        help="the stream of events (default: the player's annotations, or a trigger channel)",
    )
    group.add_argument("--outlet", metavar="NAME", help="to publish (default: NAME-predictions)")
    _add_seconds(group, "--wait", "how long to search at first; may be inf (default: 30)")

    group = parser.add_argument_group("predictions")
    add_recipe_flags(
        group,
        events="predict at these events, instead of those of training",
        stride="predict at this step instead",
    )
    _add_seconds(group, "--smooth", "smooth the probabilities over this time")
    _add_seconds(group, "--alarm", "the traced reaction time that sets the alarm (default: 2.1)")

    group = parser.add_argument_group("for a model trained with --align")
    calibration = group.add_mutually_exclusive_group()
    _add_seconds(calibration, "--calibration-seconds", "calibrate on so much first (default: 30)")
    calibration.add_argument("--calibration", metavar="PATH", help="calibrate on these recordings")
    _add_seconds(group, "--adapt", "follow the last SECONDS of signal")

    group = parser.add_argument_group("for a stream that doesn't say, or is wrong")
    add_recipe_flags(
        group,
        "trigger_mask",
        sfreq="its rate",
        units="the unit of its numbers",
        channel_names="all its channels, in order",
    )
    _add_seconds(group, "--jitter", "a time stamp that is further off is a gap (default: 0.05)")

    _add_seconds(parser, "--duration", "stop after this time (default: at Ctrl-C)")
    parser.add_argument("--quiet", action="store_true", help="don't print each prediction")
    parser.add_argument("--out", metavar="FILE.csv", help="write all predictions here in the end")
    _arguments.add_overwrite(parser, folder=False)
    parser.set_defaults(check=_check)


def _add_seconds(parser: Any, flag: str, what: str) -> None:
    parser.add_argument(flag, type=float, metavar="SECONDS", help=what)


def _check(arguments: argparse.Namespace) -> None:
    if arguments.duration is not None and not 0 < arguments.duration < float("inf"):
        raise RecipeError(f"--duration must be above 0 and finite; got {arguments.duration:g}.")
    if arguments.out:
        check_not_an_input(arguments.out, recordings=[arguments.calibration], run=arguments.folder)
        check_output(arguments.out, overwrite=arguments.overwrite, folder=False)
    import_extra("mne_lsl", "lsl", "Reading an LSL stream", RecordingError)


def _stream(arguments: argparse.Namespace) -> None:
    from eegkeras.live import LiveDecoder
    from eegkeras.serving import Decoder

    decoder = Decoder.load(arguments.folder)
    if decoder._simulated:
        print("This model was trained on simulated data.")
    if arguments.calibration:
        decoder = decoder.calibrate(arguments.calibration)
    given = {name: value for name in _KEYWORDS if (value := getattr(arguments, name)) is not None}
    live = LiveDecoder(decoder, arguments.lsl, **given)
    kept: list[dict[str, Any]] = []
    try:
        with _stopped_by_signals(live.stop), live, _without_long_collections():
            print("Stop with Ctrl-C.", flush=True)
            start = None
            for rows in live.predictions(arguments.duration):
                for values in rows.to_numpy(object):
                    row = dict(zip(rows.columns, values, strict=True))
                    start = row["onset"] if start is None else start
                    if arguments.out:
                        kept.append(row)
                    if not arguments.quiet:
                        print(line_of(row, start), flush=True)
    finally:  # a session can't be repeated, so its rows are written whatever ends it
        if kept:
            _write(kept, arguments)
    print(f"\n{live.summary}")
    if arguments.out:
        print(
            f"Wrote {counted(len(kept), 'row')} to {arguments.out}." if kept else "Wrote no file."
        )


def _write(rows: list[dict[str, Any]], arguments: argparse.Namespace) -> None:
    import pandas as pd

    with staged(arguments.out, overwrite=arguments.overwrite, folder=False) as file:
        write_csv(pd.DataFrame(rows), file)


@contextlib.contextmanager
def _stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM end the loop between two predictions. A second one acts as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in usual:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()


@contextlib.contextmanager
def _without_long_collections() -> Iterator[None]:
    """A garbage collection that scanned TensorFlow's objects would hold up several predictions."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def line_of(row: Mapping[str, Any], start: float) -> str:
    """One prediction for the terminal, with its onset counted from `start`."""
    import pandas as pd

    parts = [f"{row['onset'] - start:8.2f} s"]
    chances = {name[2:]: value for name, value in row.items() if name.startswith("p_")}
    if pd.isna(row["prediction"]):
        parts.append("no prediction")
    elif chances:
        parts.append(row["prediction"].ljust(max(map(len, chances))))
        for name in chances if len(chances) <= _MOST_BARS else [row["prediction"]]:
            bar = "#" * round(chances[name] * _BAR_WIDTH)
            parts.append(f"{name} [{bar:{_BAR_WIDTH}}] {chances[name]:.2f}")
    else:
        parts.append(f"{row['prediction']:.4g}")
        if pd.notna(row.get("alarm")) and row["alarm"]:
            parts.append("ALARM")
    if row["rejected"]:
        parts.append(f"flagged: {row['reason']}")
    return "  ".join(parts)
