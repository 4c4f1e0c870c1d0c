"""`help()` is enough: everything public says what it takes, returns and raises."""

import ast
import dataclasses
import importlib
import inspect
import operator
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import pytest
from public_surface import HOOKS, MODULES, ours

import eegkeras as ek
from eegkeras.errors import DataError

PACKAGES = sorted({*MODULES, "eegkeras.estimators", "eegkeras.live"})
MAIN = [
    *("load", "from_arrays", "read", "inspect", "Recipe", "train", "fine_tune", "evaluate"),
    *("Dataset.split", "Dataset.batches", "Dataset.arrays", "models.create"),
    *("Decoder", "Decoder.predict", "Stream"),
]


def section(doc: str, title: str) -> str:
    found = re.search(rf"(?m)^{title}:\n((?:    .*\n|\n)*)", doc + "\n")
    return found[1].strip("\n") if found else ""


def entries(doc: str, title: str) -> set[str]:
    """The names that have a line of their own in a section."""
    return set(re.findall(r"(?m)^    \*{0,2}(\w+): \S", section(doc, title)))


def errors_raised_in(function: Callable[..., Any]) -> set[str]:
    """Ours that the function's own body raises. Those of the functions it calls are not seen."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except OSError:  # a dataclass's `__init__` has no source
        return set()
    raised = (node.exc for node in ast.walk(tree) if isinstance(node, ast.Raise))
    names = {ast.unparse(error.func) for error in raised if isinstance(error, ast.Call)}
    return names & set(ek.errors.__all__)


def gaps_in_arguments(function: Callable[..., Any], doc: str, fields: set[str]) -> Iterator[str]:
    """`fields` are arguments that a dataclass has described already, as attributes."""
    taken = set(inspect.signature(function).parameters) - {"self"}
    described = entries(doc, "Args")
    for name in sorted(taken - described - fields):
        if not name.startswith("_"):
            yield f"Args lacks {name}"
    for name in sorted(described - taken):
        yield f"Args has {name}, which is no argument"


def gaps_in_errors(function: Callable[..., Any], doc: str) -> Iterator[str]:
    for name in sorted(errors_raised_in(function) - entries(doc, "Raises")):
        yield f"Raises lacks {name}"


def gaps_in_function(function: Callable[..., Any], doc: str) -> Iterator[str]:
    yield from gaps_in_arguments(function, doc, fields=set())
    yield from gaps_in_errors(function, doc)
    returns_nothing = inspect.signature(function).return_annotation in (None, "None")
    if not (returns_nothing or section(doc, "Returns") or section(doc, "Yields")):
        yield "Returns is missing"


def gaps_in_constructor(cls: type, doc: str) -> Iterator[str]:
    constructor = cls.__init__  # type: ignore[misc]
    if dataclasses.is_dataclass(cls):
        yield from gaps_in_arguments(constructor, doc, fields=entries(doc, "Attributes"))
    elif ours(constructor) and "__init__" in vars(cls):  # a base class describes its own
        yield from gaps_in_arguments(constructor, doc, fields=set())
    for step in (constructor, getattr(cls, "__post_init__", None)):
        if ours(step):
            yield from gaps_in_errors(step, doc)


def doc_of_member(cls: type, name: str) -> str:
    """A member's docstring, or that of the member of ours which it overrides."""
    bases = (base for base in cls.__mro__ if ours(base) and name in vars(base))
    return inspect.cleandoc(next(filter(None, (getattr(b, name).__doc__ for b in bases)), ""))


def gaps_in_members(cls: type) -> Iterator[tuple[str, str]]:
    names = {name for base in cls.__mro__ if ours(base) for name in vars(base)}
    fields = getattr(cls, "__dataclass_fields__", ())
    for name in sorted(names - HOOKS - set(fields)):
        member = getattr(cls, name, None)
        is_method = inspect.isroutine(member) and ours(member)
        if name.startswith(("_", "on_")) or not (is_method or isinstance(member, property)):
            continue
        if not (doc := doc_of_member(cls, name)):
            yield name, "there is no docstring"
        elif is_method:
            yield from ((name, gap) for gap in gaps_in_function(member, doc))


def gaps_in(name: str, thing: Any) -> list[str]:
    doc = inspect.cleandoc(thing.__doc__ or "")
    if not doc:
        return [f"{name}: there is no docstring"]
    if not inspect.isclass(thing):
        return [f"{name}: {gap}" for gap in gaps_in_function(thing, doc)]
    return [
        *(f"{name}: {gap}" for gap in gaps_in_constructor(thing, doc)),
        *(f"{name}.{member}: {gap}" for member, gap in gaps_in_members(thing)),
    ]


@pytest.mark.parametrize("package", PACKAGES)
def test_everything_public_says_what_it_takes_returns_and_raises(package: str) -> None:
    module = importlib.import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    gaps = [
        gap for name, thing in public.items() if callable(thing) for gap in gaps_in(name, thing)
    ]
    assert not gaps, "\n".join(gaps)


def test_each_kind_of_gap_is_found() -> None:
    def scale(signal: Any, gain: float) -> Any:
        """Scale a signal.

        Args:
            signal: The signal, whose description mentions
                gain: which is no line of its own.
            factor: An argument that has gone.
        """
        if not gain:
            raise DataError("The gain is 0.")
        return signal * gain

    assert gaps_in("scale", scale) == [
        "scale: Args lacks gain",
        "scale: Args has factor, which is no argument",
        "scale: Raises lacks DataError",
        "scale: Returns is missing",
    ]


@pytest.mark.parametrize("name", MAIN)
def test_main_ones_have_an_example_that_runs(name: str) -> None:
    """pytest runs them as doctests."""
    examples = section(inspect.getdoc(operator.attrgetter(name)(ek)) or "", "Examples")
    assert [line for line in examples.splitlines() if ">>>" in line and "+SKIP" not in line]


@pytest.mark.parametrize("name", ["load", "from_arrays"])
def test_help_shows_every_setting_of_the_recipe(name: str) -> None:
    function = getattr(ek, name)
    settings = {field.name for field in dataclasses.fields(ek.Recipe)}
    assert settings <= set(inspect.signature(function).parameters)
    assert settings <= entries(inspect.getdoc(function) or "", "Args")
