"""Showing the settings of `Recipe` in the help of the functions that take them as keywords."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from eegkeras.preprocessing._recipe import Recipe

_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_recipe_settings(function: _Function) -> _Function:
    """Spell out `**settings` in a function's signature and docstring, for `help` and Jupyter.

    The descriptions are those of `Recipe`'s docstring. They take the place of the `**settings`
    entry, so what holds for all of them belongs in the text above `Args`. A setting that the
    function declares itself keeps the function's description.
    """
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    fields = [f for f in dataclasses.fields(Recipe) if f.name not in signature.parameters]
    # No annotations: a field's type is that of the parsed value, and more forms are accepted.
    added = [
        inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for field in fields
    ]
    function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]

    def described(settings: re.Match[str]) -> str:
        entries = "".join(_description(field.name) for field in fields)
        return textwrap.indent(entries, settings["indent"])

    if function.__doc__:  # `python -OO` drops docstrings
        function.__doc__ = _entry_named("**settings").sub(described, function.__doc__)
    return function


def _description(setting: str) -> str:
    """A setting's entry in `Recipe`'s docstring, without its indentation."""
    found = _entry_named(setting).search(Recipe.__doc__ or "")
    return textwrap.dedent(found[0]) if found else ""


def _entry_named(name: str) -> re.Pattern[str]:
    """Matches the line `name: ...` of a docstring, with the further indented lines after it."""
    return re.compile(rf"(?m)^(?P<indent> +){re.escape(name)}: .*\n(?:(?P=indent) +\S.*\n)*")
