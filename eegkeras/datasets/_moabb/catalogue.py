"""From `moabb:NAME` to one of MOABB's dataset objects."""

import inspect
import sys
from collections.abc import Mapping
from typing import Any

from eegkeras._extras import import_extra
from eegkeras._messages import listing, suggestion
from eegkeras.errors import DataError, RecipeError

PREFIX = "moabb:"


def is_name(source: Any) -> bool:
    return isinstance(source, str) and source[: len(PREFIX)].casefold() == PREFIX


def is_dataset(source: Any) -> bool:
    """Whether this is a MOABB dataset, or the class of one. Whoever has one has imported MOABB."""
    base = sys.modules.get("moabb.datasets.base")
    kind = source if inspect.isclass(source) else type(source)
    return base is not None and issubclass(kind, base.BaseDataset)


def dataset_of(source: Any, options: Mapping[str, Any] | None) -> Any:
    """The dataset that a name, a class or an object stands for. `options` go to its constructor."""
    if options is not None and not isinstance(options, Mapping):
        raise RecipeError(f"source_options is a dict, as in {{'accept': True}}; got {options!r}.")
    if is_name(source):
        return _constructed(_class_named(source), options or {})
    if inspect.isclass(source):
        return _constructed(source, options or {})
    if options:
        raise RecipeError(
            f"source_options go to a dataset's constructor, and this {type(source).__name__} is "
            "made already. Give them to its constructor instead."
        )
    return source


def _class_named(source: str) -> type:
    import_extra("moabb", "moabb", source, DataError)
    from moabb import datasets
    from moabb.datasets import compound_dataset, utils

    offered = vars(compound_dataset) | vars(datasets) | utils.dataset_dict
    classes = {
        name: kind
        for name, kind in offered.items()
        if inspect.isclass(kind) and is_dataset(kind) and not inspect.isabstract(kind)
    }
    name = source[len(PREFIX) :].strip()
    if name in classes:
        return classes[name]
    # MOABB's tables write a dataset's code, such as BNCI2014-001, which is nearly its class's name.
    alike = {kind for known, kind in classes.items() if _plain(known) == _plain(name)}
    if len(alike) == 1:
        return alike.pop()
    raise DataError(
        f"{source}: MOABB has no dataset {name!r}.{suggestion(name, classes)} Give the name of a "
        "class in moabb.datasets, as in moabb:BNCI2014_001."
    )


def _plain(name: str) -> str:
    return name.casefold().replace("-", "").replace("_", "")


def _constructed(kind: type, options: Mapping[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters.values()
    known = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    for name in options:
        if name not in known:
            raise RecipeError(
                f"{kind.__name__} has no option {name!r}.{suggestion(str(name), known)} Its "
                f"options are: {listing(known, most=30)}."
            )
    try:
        return kind(**options)
    except (TypeError, ValueError, LookupError, AssertionError) as error:
        raise RecipeError(
            f"MOABB can't make {kind.__name__} with these options ({error}). Check "
            f"--source-option; it takes {listing(known, most=30)}."
        ) from error
