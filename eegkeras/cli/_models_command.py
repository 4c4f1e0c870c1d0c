"""`models`.

The registry's entries hold Keras code, and loading that takes seconds. So the command prints a
stored copy of their list, which `python tests/public_surface.py` writes anew.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from eegkeras._messages import listing
from eegkeras.cli import _arguments

STORED_LIST = Path(__file__).with_name("models.txt")


def add_to(commands: Any) -> None:
    parser = _arguments.add_command(commands, "models", _models, "list the models")
    parser.set_defaults(needs_tensorflow=False)


def _models(arguments: argparse.Namespace) -> None:
    # A program that has loaded the registry may have added models of its own.
    is_loaded = "eegkeras.models" in sys.modules
    print(list_from_registry() if is_loaded else STORED_LIST.read_text("utf-8"), end="")


def list_from_registry() -> str:
    from eegkeras.models import entry, names

    return "".join(
        f"{model.name}: {model.description}\n"
        f"  tasks: {listing(model.tasks)}; input: {listing(model.inputs)}; "
        f"stages: {listing(stage.name for stage in model.stages)}; "
        f"exports: {listing(model.export_formats)}\n"
        f'  paper: "{model.paper}"\n'
        for model in map(entry, names())
    )
