"""The settings of training, declared once for Python and the command line. Loads no TensorFlow."""

import dataclasses
import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from eegkeras._extras import import_extra
from eegkeras._messages import check_count, flag_of, listing, suggestion
from eegkeras._storage import check_output, local_path
from eegkeras.errors import ModelError

AUGMENTATIONS = ("shift", "noise", "channel-dropout", "mask", "mixup")
_NO_AUGMENTATION = "none"  # unlike no name at all, it also turns off a model's own augmentation
BESIDE_THE_OUTPUT = True  # the value of a `--tensorboard` that names no folder

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _setting(
    default: Any,
    description: str,
    *,
    flag: str | None = None,
    only_for_networks: bool = True,
    **argparse_options: Any,
) -> Any:
    """Declare a setting.

    Args:
        default: Its value unless the user gives one.
        description: For docstrings, and for `--help` unless `help=` is given.
        flag: By default the setting's name with hyphens.
        only_for_networks: Whether a user who gives it to any other model is warned.
        **argparse_options: Those of `add_argument`, such as `type` and `metavar`.
    """
    as_help = description[0].lower() + description[1:].removesuffix(".")
    metadata = {
        "description": description,
        "flag": flag,
        "only_for_networks": only_for_networks,
        "argparse": {"help": as_help, **argparse_options},
    }
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class TrainingSettings:
    """Each field is a keyword of `train` and `evaluate`, a flag, and an entry of `run.json`.

    None stands for the model's own default.
    """

    epochs: int | None = _setting(None, "The most epochs.", type=int, metavar="N")
    batch_size: int | None = _setting(None, "Examples in a step.", type=int, metavar="N")
    learning_rate: float | None = _setting(
        None, "The learning rate of Adam.", type=float, metavar="RATE"
    )
    patience: int | None = _setting(
        None,
        "Epochs without a better validation loss before training stops.",
        type=int,
        metavar="N",
    )
    balanced: bool = _setting(
        True,
        "Let each class count equally. Probabilities then assume equally likely classes.",
        flag="--unbalanced",
        only_for_networks=False,
        action="store_false",
        help="let classes count as often as they occur (default: equally)",
    )
    augment: str | Sequence[str] = _setting(
        (),
        f"Any of {', '.join(AUGMENTATIONS)}; or {_NO_AUGMENTATION}, to turn off a model's own.",
        metavar="A[,A]",
    )
    budget: float | None = _setting(
        None,
        "Seconds in which auto is to make each model. It does the most useful work first.",
        only_for_networks=False,
        type=float,
        metavar="SECONDS",
    )
    tensorboard: str | Path | None = _setting(  # noqa: RUF009 (it returns a field)
        None,
        "A folder for TensorBoard's learning curves. It needs the tensorboard extra.",
        nargs="?",
        const=BESIDE_THE_OUTPUT,
        metavar="DIR",
        help="log learning curves for TensorBoard, to DIR or else to the folder OUT-tensorboard",
    )

    def __post_init__(self) -> None:
        if self.tensorboard is not None:
            object.__setattr__(self, "tensorboard", _checked_log_folder(self.tensorboard))
        object.__setattr__(self, "augment", _checked_augmentations(self.augment))
        for name in ("epochs", "batch_size", "patience"):
            if getattr(self, name) is not None:
                check_count(flag_of(name), getattr(self, name), ModelError)
        for name in ("learning_rate", "budget"):
            value = getattr(self, name)
            is_positive = isinstance(value, numbers.Real) and 0 < float(value) < math.inf
            if value is not None and not is_positive:
                raise ModelError(f"{flag_of(name)} must be a number above 0; got {value!r}.")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """From the `**settings` of a public function, where any misspelt keyword ends up."""
        for name in keywords:
            if name not in SETTINGS:
                raise TypeError(
                    f"Unexpected keyword argument {name!r}.{suggestion(name, SETTINGS)} Training "
                    f"takes: {listing(SETTINGS)}. A model's own settings go into options=."
                )
        return cls(**keywords)

    @property
    def augmentations(self) -> tuple[str, ...]:
        """The names of those to apply."""
        return tuple(name for name in self.augment if name != _NO_AUGMENTATION)

    def stored(self) -> dict[str, Any]:
        """The settings as a run records them. A budget that wasn't given is left out."""
        values = dataclasses.asdict(self)
        del values["tensorboard"]  # it doesn't shape the model
        if self.budget is None:
            del values["budget"]
        return values

    def given(self) -> list[str]:
        """The names of the settings that ask for something other than the default."""
        values = dataclasses.asdict(self) | {"augment": self.augmentations}
        return [name for name, field in SETTINGS.items() if values[name] != field.default]


SETTINGS = {field.name: field for field in dataclasses.fields(TrainingSettings)}
SETTINGS_OF_NETWORKS = tuple(
    name for name, field in SETTINGS.items() if field.metadata["only_for_networks"]
)


def flag_of_setting(name: str) -> str:
    """The flag of a setting, or of any other keyword."""
    own_flag = SETTINGS[name].metadata["flag"] if name in SETTINGS else None
    return own_flag or flag_of(name)


def takes_training_settings(function: _Function) -> _Function:
    """Spell out `**settings` in a function's signature and docstring, for `help` and Jupyter."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        for name, field in SETTINGS.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]

    def described(match: re.Match[str]) -> str:
        indent = match[1]
        lines = (f"{name}: {field.metadata['description']}" for name, field in SETTINGS.items())
        return "\n".join(indent + line for line in lines)

    function.__doc__ = re.sub(r"(?m)^( *)\*\*settings:.*$", described, function.__doc__ or "")
    return function


def _checked_log_folder(folder: Any) -> str:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise ModelError(f"--tensorboard takes a folder, as in 'logs/'; got {folder!r}.")
    import_extra("tensorboard", "tensorboard", "--tensorboard", ModelError)
    check_output(folder, overwrite=True)
    return str(local_path(folder).absolute())


def _checked_augmentations(augment: str | Sequence[str] | None) -> tuple[str, ...]:
    given = augment.split(",") if isinstance(augment, str) else augment or ()
    names = tuple(str(name).strip() for name in given)
    if names == (_NO_AUGMENTATION,):
        return names
    for name in names:
        if name not in AUGMENTATIONS:
            raise ModelError(
                f"--augment has no {name!r}.{suggestion(name, AUGMENTATIONS)} "
                f"It takes: {listing(AUGMENTATIONS)}; or {_NO_AUGMENTATION} by itself."
            )
    return names
