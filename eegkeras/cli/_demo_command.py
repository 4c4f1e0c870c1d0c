"""`demo`."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._storage import RUN_FILES, OutputFiles, check_output, is_ours, staged
from eegkeras.cli import _arguments
from eegkeras.cli._train_command import print_run
from eegkeras.errors import StorageError

_RECIPE: dict[str, Any] = {
    "events": "target,standard",
    "window": (0, 0.75),
    "band": (1, 30),
    "resample": 128,
    "reject": 150,
}
_EPOCHS = 10
_LEARNING_RATE = 0.005  # five times the usual, so that ten epochs are enough
_SUBJECTS = 6
_SESSIONS = 2
_TRIALS = 100
_RECORDINGS = "recordings"


def add_to(commands: Any) -> None:
    summary = "simulate recordings, then train, test and export a model"
    parser = _arguments.add_command(commands, "demo", _demo, summary)
    _arguments.add_output(parser, "DIR", default="eegkeras-demo")
    parser.add_argument(
        "--epochs", type=int, default=_EPOCHS, metavar="N", help="the most epochs of training"
    )
    _arguments.add_seed(parser)
    _arguments.add_data_dir(parser)
    parser.set_defaults(check=_check_output)


def _recording_files() -> OutputFiles:
    from eegkeras.recordings._internal import file_name

    subjects, sessions = range(1, _SUBJECTS + 1), range(1, _SESSIONS + 1)
    names = tuple(file_name(subject, session) for subject in subjects for session in sessions)
    return OutputFiles(names).within(_RECORDINGS)


def _check_output(arguments: argparse.Namespace) -> None:
    out, simulated = Path(arguments.out), _recording_files()
    recordings = out / _RECORDINGS
    is_in_use = any(entry.is_file() for entry in recordings.rglob("[!.]*"))
    if is_in_use and not any(is_ours(out / file) for file in simulated.files):
        raise StorageError(
            f"{recordings} holds files of yours, and the demo would put simulated recordings "
            "among them. Choose another --out."
        )
    check_output(arguments.out, overwrite=arguments.overwrite, writes=RUN_FILES + simulated)


def _demo(arguments: argparse.Namespace) -> None:
    from eegkeras.datasets import load
    from eegkeras.recordings import simulate_oddball
    from eegkeras.runs._internal import write_run

    print("Simulating a visual oddball study. This data is simulated, not real EEG.", flush=True)
    with (
        staged(arguments.out, overwrite=arguments.overwrite, writes=RUN_FILES) as folder,
        tempfile.TemporaryDirectory() as cache,
    ):
        example, *_ = simulate_oddball(
            folder / _RECORDINGS,
            subjects=_SUBJECTS,
            sessions=_SESSIONS,
            trials=_TRIALS,
            seed=arguments.seed,
        )
        data = load(folder / _RECORDINGS, data_dir=arguments.data_dir or cache, **_RECIPE)
        assert data._origin
        data._origin["source"] = str(Path(arguments.out, _RECORDINGS).absolute())
        print(data.summary, end="\n\n")
        settings = {
            "epochs": arguments.epochs,
            "learning_rate": _LEARNING_RATE,
            "seed": arguments.seed,
        }
        print(f"Training {QUICK_NETWORK}", flush=True)
        run = write_run(folder, data, QUICK_NETWORK, protocol="cross-subject", **settings)
    print_run(run, arguments.out)
    recording = Path(arguments.out, example.relative_to(folder))
    print(f"Now try:    eegkeras predict {arguments.out} {recording} --out predictions.csv")
