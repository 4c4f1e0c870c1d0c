"""The files of a run folder."""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras._messages import listing
from eegkeras._storage import (
    REQUEST,
    UNFINISHED,
    PathLike,
    check_format,
    local_path,
    read_json,
    write_json,
)
from eegkeras._version import __version__
from eegkeras.datasets import Spec
from eegkeras.errors import StorageError
from eegkeras.preprocessing import Recipe

_FORMAT_VERSION = 1
_LIBRARIES = ("keras", "tensorflow-datasets", "mne", "numpy", "scipy", "scikit-learn", "pyriemann")


@dataclasses.dataclass(frozen=True, eq=False)
class StoredRun:
    """What a run folder holds of a decoder. The fields are those of `Decoder`."""

    model: keras.Model
    spec: Spec
    recipe: Recipe
    run: Mapping[str, Any]
    alignment: np.ndarray | None


def versions() -> dict[str, str]:
    return {
        "eegkeras": __version__,
        "python": platform.python_version(),
        "tensorflow": tf.__version__,
        **{name: importlib.metadata.version(name) for name in _LIBRARIES},
    }


def write_stored_run(folder: Path, stored: StoredRun) -> None:
    stored.model.save(folder / "model.keras")
    stored.recipe.save(folder / "recipe.json")
    content = {
        "format_version": _FORMAT_VERSION,
        "model": stored.model.name,
        "versions": versions(),
        **stored.run,
        "spec": stored.spec.to_dict(),
    }
    if stored.alignment is not None:
        content["alignment"] = stored.alignment.tolist()
    write_json(folder / "run.json", content)


def read_description(path: PathLike) -> tuple[dict[str, Any], Recipe]:
    """The content of `run.json` and the recipe, without the time that loading the model takes."""
    folder = local_path(path)
    if (folder / UNFINISHED / REQUEST).is_file() and not (folder / "run.json").exists():
        raise StorageError(
            f"The training in {folder} didn't end. Go on with: eegkeras train --resume {folder}"
        )
    for name in ("run.json", "recipe.json", "model.keras"):
        if not (folder / name).is_file():
            raise StorageError(
                f"{folder} is not a whole run folder: it has no {name}. Give the folder that "
                "`eegkeras train --out` or `Decoder.save` wrote."
            )
    run = read_json(folder / "run.json", "run description")
    check_format(run.pop("format_version", None), _FORMAT_VERSION, f"The run in {folder}")
    return run, Recipe.load(folder / "recipe.json")


def read_stored_run(path: PathLike) -> StoredRun:
    run, recipe = read_description(path)
    try:
        spec = Spec.from_dict(run.pop("spec"))
        alignment = run.pop("alignment", None)
        if alignment is not None:
            alignment = np.array(alignment, np.float32).reshape(spec.n_channels, spec.n_channels)
        model = keras.saving.load_model(Path(path, "model.keras"), safe_mode=True)
        _check_parts_agree(model, spec, recipe)
    except Exception as error:  # Keras raises every kind of error on a damaged archive
        cause = str(error).strip().splitlines() or [type(error).__name__]
        remedy = "Restore it from a copy; if the model has layers of your own, import them first."
        if (own_code := run.get("own_code")) and isinstance(own_code, list):
            remedy = f"First import what it needs of your own code: {listing(own_code)}."
        raise StorageError(
            f"The run in {path} can't be opened ({cause[-1][:300]}). {remedy}"
        ) from error
    return StoredRun(model, spec, recipe, run, alignment)


def _check_parts_agree(model: keras.Model, spec: Spec, recipe: Recipe) -> None:
    if recipe.channels and recipe.channels != spec.ch_names:
        raise ValueError("recipe.json and run.json name different channels")
    if not getattr(model, "outputs", None):  # a subclassed model states no shapes
        return
    if model.input_shape[1:] != spec.shape or model.output_shape[1:] != (spec.n_outputs,):
        raise ValueError("model.keras doesn't have the shapes that run.json states")
