"""Turning what users type or pass into a recipe's immutable values.

Each parser takes the flag, which its error names, and the value.
"""

import itertools
import math
import numbers
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from eegkeras.errors import RecipeError

_CLEANING_STEPS = ("prep", "ica")
# A whole name in double quotes, with each of its own doubled. Quotes around a name that needs
# none are part of that name.
_QUOTED = re.compile(r"""(?:^|(?<=[,=+]))\s*"((?:[^",=+]|"")*[,=+](?:[^"]|"")*)"\s*(?=[,=+]|$)""")
_HOW_TO_QUOTE = "Put a name that holds a comma, = or + in double quotes, as in"


class Groups(Mapping[str, tuple[str, ...]]):
    """An immutable mapping from class names to their event codes or path patterns."""

    def __init__(self, groups: Mapping[str, tuple[str, ...]]) -> None:
        self._groups = dict(sorted(groups.items()))

    def __getitem__(self, name: str) -> tuple[str, ...]:
        return self._groups[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    def __hash__(self) -> int:
        return hash(tuple(self._groups.items()))

    def __repr__(self) -> str:
        return repr(self._groups)


def codes_of(events: Mapping[str, tuple[str, ...]] | None) -> list[str]:
    """The event codes of all the classes."""
    return [code for codes in (events or {}).values() for code in codes]


def number(flag: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise RecipeError(f"{flag} must be a finite number; got {value!r}.")


def positive(flag: str, value: Any) -> float:
    if number(flag, value) <= 0:
        raise RecipeError(f"{flag} must be above 0; got {value!r}.")
    return float(value)


def positives(flag: str, value: Any) -> tuple[float, ...]:
    return tuple(sorted({positive(flag, item) for item in _items(flag, value, ",")}))


def open_interval(flag: str, value: Any) -> tuple[float | None, float | None]:
    """Two rising numbers, either of which may be None."""
    items = _items(flag, value)
    if len(items) != 2:
        raise RecipeError(f"{flag} takes two numbers, a start and an end; got {value!r}.")
    low, high = (None if str(item).lower() == "none" else number(flag, item) for item in items)
    if low is not None and high is not None and low >= high:
        raise RecipeError(f"{flag} must end above its start; got {low:g} and {high:g}.")
    return low, high


def interval(flag: str, value: Any) -> tuple[float, float]:
    low, high = open_interval(flag, value)
    return number(flag, low), number(flag, high)


def band(flag: str, value: Any) -> tuple[float | None, float | None] | None:
    low, high = open_interval(flag, value)
    low = positive(flag, low) if low else None  # 0 Hz is no edge
    high = None if high is None else positive(flag, high)
    return (low, high) if low or high else None


def switch(flag: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise RecipeError(f"{flag} must be True or False; got {value!r}.")
    return value


def text(flag: str, value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{float(value):.15g}"
    if not isinstance(value, str) or not value.strip():
        raise RecipeError(f"{flag} needs a name; got {value!r}.")
    return value.strip()


def name_or_path(flag: str, value: Any) -> str:
    return text(flag, os.fspath(value) if isinstance(value, os.PathLike) else value)


def bit_mask(flag: str, value: Any) -> int:
    """A whole number above 0. As text, it may be written `0xFF` or `0b1111`."""
    try:
        mask = int(str(value), 0)
    except ValueError:
        mask = 0
    if not 0 < mask < 2**53:
        raise RecipeError(f"{flag} takes the bits to keep, as in 255 or 0xFF; got {value!r}.")
    return mask


def names(flag: str, value: Any, separator: str | None = ",") -> tuple[str, ...]:
    parsed = tuple(text(flag, item) for item in _items(flag, value, separator))
    for name in parsed:
        if parsed.count(name) > 1:
            raise RecipeError(f"{flag} names {name!r} twice. Name it once.")
    return parsed


def codes(flag: str, value: Any) -> tuple[str, ...]:
    return names(flag, _members(value) if isinstance(value, str) else value, None)


def globs(flag: str, value: Any) -> tuple[str, ...]:
    return names(flag, value, None)


def pattern(flag: str, value: Any) -> str:
    try:
        return re.compile(text(flag, value)).pattern
    except re.error as error:
        raise RecipeError(f"{flag} {value!r} is not a regular expression: {error}.") from error


def reference(flag: str, value: Any) -> str | tuple[str, ...]:
    return "average" if str(value).lower() == "average" else names(flag, value)


def cleaning(flag: str, value: Any) -> tuple[str, ...]:
    asked = {name.lower() for name in names(flag, value)}
    if not asked <= set(_CLEANING_STEPS):
        raise RecipeError(f"{flag} takes any of {', '.join(_CLEANING_STEPS)}; got {value!r}.")
    return tuple(step for step in _CLEANING_STEPS if step in asked)


def alignment(flag: str, value: Any) -> str:
    if value not in ("subject", "session"):
        raise RecipeError(f"{flag} takes subject or session; got {value!r}.")
    return value


def groups(flag: str, value: Any) -> Groups:
    """From a mapping, a list of names, or text such as `target=2,drift=251+252,T1`.

    In text, double quotes keep a name whole, as in `a="switch,3"`. A mapping needs none.
    """
    pairs: list[tuple[Any, Any]] = []
    if isinstance(value, Mapping):
        pairs.extend(value.items())
    else:
        for item in _split(value, ",") if isinstance(value, str) else _items(flag, value):
            name, *rest = _split(text(flag, item), "=")
            pairs.append((_unquoted(name), _members("=".join(rest)) if rest else _unquoted(name)))
    try:
        return _checked_groups(flag, pairs)
    except RecipeError as error:
        if isinstance(value, Mapping) or not re.search("[,=+]", str(value)):
            raise
        example = f'{flag} \'a="switch,3",b="x=1"\''
        raise RecipeError(f"{error} {_HOW_TO_QUOTE} {example}.") from None


def _checked_groups(flag: str, pairs: list[tuple[Any, Any]]) -> Groups:
    class_names = names(flag, [name for name, _ in pairs])
    parsed = {
        name: names(f"{flag} {name}=", members, None)
        for name, (_, members) in zip(class_names, pairs, strict=True)
    }
    owners: dict[str, str] = {}
    for name, group in parsed.items():
        for member in group:
            if owners.setdefault(member, name) != name:
                raise RecipeError(
                    f"{flag} gives {member!r} to both {owners[member]!r} and {name!r}. "
                    "Give it to one class."
                )
    return Groups(parsed)


def quoting_advice(event_names: Iterable[str]) -> str:
    """A sentence on how to type a name that holds a separator, or nothing if none does."""
    awkward = next((name for name in event_names if re.search("[,=+]", name)), None)
    if awkward is None:
        return ""
    quoted = '"' + awkward.replace('"', '""') + '"'
    return f" {_HOW_TO_QUOTE} --events {shlex.quote(f'a={quoted}')}."


def _split(written: str, separator: str) -> list[str]:
    """Split at each separator that is not in a quoted name."""
    hidden = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), written)
    edges = [-1, *(at for at, letter in enumerate(hidden) if letter == separator), len(written)]
    return [written[start + 1 : stop] for start, stop in itertools.pairwise(edges)]


def _members(written: str) -> list[str]:
    return [_unquoted(member) for member in _split(written, "+")]


def _unquoted(name: str) -> str:
    quoted = _QUOTED.fullmatch(name)
    return quoted[1].replace('""', '"') if quoted else name


def _items(flag: str, value: Any, separator: str | None = None) -> list[Any]:
    if isinstance(value, str):
        return value.split(separator) if separator else [value]
    items = list(value) if isinstance(value, Iterable) else [value]
    if not items:
        raise RecipeError(f"{flag} is empty. Give at least one value, or leave it out.")
    return items
