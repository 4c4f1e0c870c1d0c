"""A TFDS dataset folder for each public study. Import this package, and `tfds.load` knows them.

Nothing heavy is imported here: a builder is imported when TFDS is asked for it.
"""

import importlib as _importlib
import pkgutil as _pkgutil
import typing as _typing

import wrapt as _wrapt

__all__: list[str] = []


class _Provider:
    """TFDS's `DatasetBuilderProvider`, over the folders of this package."""

    def has_dataset(self, name: str) -> bool:
        return any(found.ispkg and found.name == name for found in _pkgutil.iter_modules(__path__))

    def get_builder_cls(self, name: str) -> _typing.Any:
        return _importlib.import_module(f"{__name__}.{name}.{name}_dataset_builder").Builder


def _register_provider(_: _typing.Any) -> None:
    registry = _importlib.import_module("tensorflow_datasets.core.registered")
    registry.add_dataset_builder_provider(_Provider(), index=0)


# This runs at once if TFDS is imported already, and otherwise as soon as it is.
_wrapt.register_post_import_hook(_register_provider, "tensorflow_datasets")
