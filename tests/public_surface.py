"""Every public name, argument and flag. Run this file to add new ones to the frozen list."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

FROZEN = Path(__file__).parent / "frozen/public_surface.txt"
MODULES = [
    "eegkeras",
    *(f"eegkeras.{name}" for name in ("callbacks", "cli", "datasets", "errors", "evaluation")),
    *(f"eegkeras.{name}" for name in ("explain", "layers", "models", "preprocessing")),
    *(f"eegkeras.{name}" for name in ("recordings", "recordings.simulation", "serving")),
    *(f"eegkeras.{name}" for name in ("estimators", "live", "runs", "studies", "training")),
]
# Keras, TFDS and Gymnasium call these, and settle their arguments.
HOOKS = {"build", "call", "compute_output_shape", "from_config", "get_config", "train_step"}


def ours(thing):
    return getattr(thing, "__module__", "").startswith("eegkeras")


def arguments(name, function):
    """A positional one comes with its place, so that moving it counts as losing it."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD and parameter.name[0] != "_":
            yield f"{name}({place}: {parameter.name})"
        elif parameter.kind == parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name}=)"


def members(name, cls):
    if ours(cls.__init__) or dataclasses.is_dataclass(cls):
        yield from arguments(name, cls.__init__)
    for base in filter(ours, cls.__mro__):
        for member in {*vars(base), *inspect.get_annotations(base)}:
            if not member.startswith(("_", "on_")) and member not in HOOKS:
                yield f"{name}.{member}"
                if inspect.isroutine(value := getattr(cls, member, None)):
                    yield from arguments(f"{name}.{member}", value)


def python_surface():
    described = set()
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if id(thing) not in described and callable(thing):
                described.add(id(thing))
                yield from (members if inspect.isclass(thing) else arguments)(name, thing)


def named_surface():
    import eegkeras as ek

    for model in map(ek.models.entry, ek.models.names()):
        yield from (f"model {model.name} exports {kind}" for kind in model.export_formats)
        yield from (
            f"model {model.name} --option {o}"
            for o in list(inspect.signature(model.build).parameters)[1:]
        )
        yield f"model {model.name}"
    for study in map(ek.datasets.study, ek.datasets.names()):
        for config in study.CONFIGS:
            yield from (
                f"dataset {study.NAME}/{config.name} {o}".strip() for o in ("", *config.options)
            )
    yield from (f"study {name}" for name in ek.studies.names())


def command_surface():
    from eegkeras.cli._main import build_parser

    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (
                f"command {command} {flag}" for flag in action.option_strings or [action.metavar]
            )


def surface():
    return {*python_surface(), *named_surface(), *command_surface()}


def frozen():
    return set(FROZEN.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    FROZEN.write_text("\n".join(sorted(surface() | frozen())) + "\n", encoding="utf-8")

    from eegkeras.cli._models_command import STORED_LIST, list_from_registry

    STORED_LIST.write_text(list_from_registry(), encoding="utf-8")
