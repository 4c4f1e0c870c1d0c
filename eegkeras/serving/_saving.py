"""Writing a run only if it can be opened again, in this process and in another."""

import dataclasses
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import keras
import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.errors import ModelError, StorageError
from eegkeras.models._internal import noise_windows
from eegkeras.serving._run_folder import StoredRun, read_stored_run, write_stored_run

_RESERVED_KEYS = ("format_version", "alignment")
_PACKAGES_AT_HAND = ("keras", "eegkeras", "builtins")
_REGISTER = "Decorate it with @keras.saving.register_keras_serializable()"
_TOLERANCE = 1e-3


def write_checked_run(folder: Path, stored: StoredRun) -> None:
    """Write the run's files into a scratch folder, and open them as `Decoder.load` would."""
    model = stored.model
    run = _as_json(stored.run)
    own_code = _own_code(model)
    run.pop("own_code", None)
    if own_code:
        run["own_code"] = [f"{name} (module {module})" for name, module in own_code.items()]
    # A run that is opened must name the channels alike in both files.
    recipe = stored.recipe.replace(channels=stored.recipe.channels and stored.spec.ch_names)
    write_stored_run(folder, dataclasses.replace(stored, recipe=recipe, run=run))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are for whoever opens it
            opened = read_stored_run(folder).model
    except StorageError as error:
        cause = str(error.__cause__ or error).strip().splitlines() or ["no reason given"]
        raise ModelError(
            f"{model.name} was not saved, since it could not be opened again ({cause[-1][:300]}). "
            "Give each layer of your own a get_config with all its arguments, or use `export`."
        ) from error
    if own_code:
        _check_same_output(opened, stored)
    if in_script := [name for name, module in own_code.items() if module == "__main__"]:
        warn(
            f"This run opens only where {listing(in_script)} is defined, which is in this script "
            "or notebook. Move it into a module, and import that before Decoder.load."
        )


def _as_json(run: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    if reserved := [key for key in _RESERVED_KEYS if key in run]:
        raise StorageError(f"The decoder's run can't have the key {reserved[0]!r}. Rename it.")
    try:
        return json.loads(json.dumps(dict(run), default=plain))
    except (TypeError, ValueError, RecursionError) as error:
        raise StorageError(
            f"The decoder's run can't be stored as JSON ({error}). Keep only text, numbers, lists "
            "and dicts in it."
        ) from error


def _own_code(model: keras.Model) -> dict[str, str]:
    """The module of each class or function of the user's that must be imported before loading."""
    try:
        config = keras.saving.serialize_keras_object(model)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise ModelError(
            f"{model.name} can't be saved ({' '.join(str(error).split())[:300]}). Give each layer "
            "of your own a get_config with all its arguments, or use `export`."
        ) from error
    # Not those of a `custom_object_scope`, which another process won't be in.
    registered = keras.saving.get_custom_objects()
    found = {}
    for part in _serialised_objects(config):
        if part["class_name"] == "__lambda__":
            raise ModelError(
                f"{model.name} can't be saved: it holds a Python lambda, as in a Lambda layer, and "
                "a run stores no code. Write it with keras.ops or as a registered layer, or use "
                "`export`."
            )
        is_function = part["class_name"] == "function"
        name = part["config"] if is_function else part.get("registered_name") or part["class_name"]
        module = getattr(registered.get(name), "__module__", None) or part.get("module") or ""
        is_ours = module.partition(".")[0] in _PACKAGES_AT_HAND
        if name in registered and not is_ours:
            found[name.rpartition(">")[2]] = module
        elif name not in registered and (not is_ours or module == "builtins"):
            raise ModelError(
                f"{model.name} can't be saved: Keras would not find {name} when the run is opened. "
                f"{_REGISTER}, or use `export`."
            )
    return found


def _serialised_objects(config: Any) -> Iterator[dict[str, Any]]:
    if isinstance(config, dict):
        if "config" in config and ("module" in config or config.get("class_name") == "__lambda__"):
            yield config
        config = list(config.values())
    for part in config if isinstance(config, list | tuple) else ():
        yield from _serialised_objects(part)


def _check_same_output(opened: keras.Model, stored: StoredRun) -> None:
    windows = noise_windows(stored.spec)
    before, after = (np.asarray(model(windows), float) for model in (stored.model, opened))
    if not np.allclose(after, before, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True):
        raise ModelError(
            f"{stored.model.name} was not saved, since it predicts otherwise when it is opened "
            "again. Give each layer of your own a get_config with all its arguments."
        )
