"""A name for all that an estimator is, so that its saved folds are used for no other."""

import io
import pickle
import sys
import types
from pathlib import Path
from typing import Any

import joblib

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


class _PackageFinder(pickle.Pickler):
    """Notes the package of every class and function that an object consists of."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.packages: set[str] = set()

    def persistent_id(self, part: Any) -> None:
        if isinstance(part, type | types.FunctionType):
            self.packages.add(str(part.__module__).partition(".")[0])


def estimator_key(estimator: Any) -> list[Any] | None:
    """The hash of an unfitted estimator's classes and parameters, and its packages' versions.

    It is None if a part is the user's own code, whose changes no hash would show.
    """
    finder = _PackageFinder()
    try:
        finder.dump(estimator)
        content = joblib.hash(estimator, hash_name="sha1")
    except (pickle.PicklingError, TypeError, AttributeError):  # as for a lambda
        return None
    versions = {name: _released_version(name) for name in finder.packages}
    return None if None in versions.values() else [content, versions]


def _released_version(package: str) -> str | None:
    if package in sys.stdlib_module_names or package == "eegkeras":
        return ""  # every saved fold depends on these two versions anyway
    module = sys.modules.get(package)
    file = getattr(module, "__file__", None)
    if not (file and _INSTALL_FOLDERS.intersection(Path(file).parts)):
        return None
    version = getattr(module, "__version__", None)
    return None if version is None else str(version)
