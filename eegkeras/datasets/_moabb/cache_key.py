"""When a dataset that was built from one of MOABB's is out of date."""

import hashlib
import inspect
import json
import os
import pickle
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import mne

from eegkeras.datasets._building import cache
from eegkeras.datasets._moabb.request import MoabbRequest

# MOABB's classes for a user's own files, and for a user's own choice among other datasets.
_FOR_OWN_DATA = ("moabb.datasets.base", "moabb.datasets.compound_dataset.base")
# `metadata` appears on first use, and the key lists the subjects that are asked for.
_IMMATERIAL = ("metadata", "subject_list")


def folder_of(request: MoabbRequest, root: Path, skip_bad: bool) -> Path | None:
    """Where the dataset is or would be built; None if a change to it could go unnoticed."""
    key = _key_of(request, skip_bad)
    if key is None:
        return None
    return root / cache.MOABB / f"{request.name}-{key}" / cache.TFDS_VERSION


def _key_of(request: MoabbRequest, skip_bad: bool) -> str | None:
    """A name for the build, found without reading a recording.

    A published dataset is known by MOABB's version and its attributes. Its files are not looked
    at, since asking MOABB for them downloads them. Any other is also known by its classes' code
    and by the files that its `data_path` lists.
    """
    import moabb

    dataset = request.dataset
    files = [] if _is_published(dataset) else _files(request)
    if files is None:
        return None
    attributes = {name: value for name, value in vars(dataset).items() if name not in _IMMATERIAL}
    try:
        state = joblib.hash(attributes, hash_name="sha1")
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    code = [_code_of(kind) for kind in type(dataset).__mro__ if _is_own_code(kind)]
    described = [
        cache.cache_key([], request.recipe, skip_bad),
        [cache.stamp(file) for file in files],
        moabb.__version__,
        list(map(str, request.subjects)),
        state,
        code,
    ]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]


def _is_published(dataset: Any) -> bool:
    """Whether the dataset is one that comes with MOABB."""
    kind = type(dataset)
    return not _is_own_code(kind) and kind.__module__ not in _FOR_OWN_DATA


def _is_own_code(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("moabb", "abc", "builtins")


def _files(request: MoabbRequest) -> list[Path] | None:
    """Every file of the subjects; or None if the dataset doesn't list some subject's files."""
    files = []
    for subject in request.subjects:
        try:
            with mne.use_log_level("warning"):
                listed = list(_paths_in(request.dataset.data_path(subject)))
        except Exception:  # the user's code may raise anything; reading will say what is wrong
            return None
        own = [file for path in listed for file in _files_at(path)]
        if not own:
            return None
        files += own
    return files


def _paths_in(listed: Any) -> Iterator[Path]:
    if isinstance(listed, str | os.PathLike):
        yield Path(listed)
    elif isinstance(listed, list | tuple | dict):
        for part in listed.values() if isinstance(listed, dict) else listed:
            yield from _paths_in(part)


def _files_at(path: Path) -> list[Path]:
    """A folder's files; or a file and those of its name, such as the data beside a header."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if not path.is_file():
        return []
    return sorted(file for file in path.parent.iterdir() if file.stem == path.stem)


def _code_of(kind: type) -> str:
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):  # a class of a notebook has no file
        return repr({name: _member(value) for name, value in vars(kind).items()})


def _member(value: Any) -> Any:
    """A method's instructions or a constant's value, without any address in memory."""
    value = getattr(value, "__func__", None) or getattr(value, "fget", None) or value
    if isinstance(value, types.FunctionType):
        value = value.__code__
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, [_member(part) for part in value.co_consts]]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    is_plain = isinstance(value, str | int | float | tuple | list | dict | os.PathLike)
    return value if is_plain else None
