"""The named datasets that installed packages announce."""

from importlib import metadata

from eegkeras._messages import listing, suggestion
from eegkeras.datasets._studies.study import Study
from eegkeras.errors import DataError

_GROUP = "eegkeras.datasets"


def names() -> list[str]:
    """List the named datasets of the installed packages, without importing their builders.

    Returns:
        The names that `load` takes, sorted.
    """
    return sorted(metadata.entry_points(group=_GROUP).names)


def study(name: str) -> type[Study]:
    """Look up a named dataset, for its description, citation, licence and configs.

    Args:
        name: One of `names()`.

    Returns:
        The dataset's subclass of `Study`.

    Raises:
        DataError: There is no such dataset, or its package doesn't announce it correctly.
    """
    entries = {entry.value: entry for entry in metadata.entry_points(group=_GROUP, name=name)}
    if not entries:
        raise DataError(
            f"There is no dataset {name!r}.{suggestion(name, names())} The datasets are: "
            f"{listing(names(), most=30)}."
        )
    if len(entries) > 1:
        raise DataError(f"{listing(entries)} each claim the name {name!r}. Uninstall all but one.")
    [entry] = entries.values()
    try:
        loaded = entry.load()
    except (ImportError, AttributeError) as error:
        raise DataError(
            f"The dataset {name!r} can't be imported from {entry.value} ({error}). Install its "
            "package again."
        ) from error
    found = getattr(loaded, "STUDY", loaded)  # the entry may name the builder instead
    if not (isinstance(found, type) and issubclass(found, Study)):
        raise DataError(f"{entry.value} is no subclass of Study. Correct the entry point {name!r}.")
    if getattr(found, "NAME", None) != name:
        raise DataError(f"{entry.value} is announced as {name!r}. Set its NAME to the same.")
    return found
