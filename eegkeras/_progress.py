"""One progress bar for a whole job, however deeply its folds, networks and stages nest."""

import contextlib
import contextvars
import dataclasses
import sys
from collections.abc import Iterator

from tqdm import tqdm

_FORMAT = "{percentage:3.0f}%|{bar:12}| {elapsed} gone, {remaining} left | {desc}"


@dataclasses.dataclass(frozen=True)
class _Step:
    """A part of the job, which fills the bar from `start` to `start + share`."""

    bar: tqdm | None = None
    titles: tuple[str, ...] = ()
    start: float = 0.0
    share: float = 1.0


_CURRENT: contextvars.ContextVar[_Step | None] = contextvars.ContextVar("step", default=None)


def _current() -> _Step:
    return _CURRENT.get() or _Step()


@contextlib.contextmanager
def _entered(entering: _Step) -> Iterator[None]:
    token = _CURRENT.set(entering)
    try:
        yield
    finally:
        _CURRENT.reset(token)


@contextlib.contextmanager
def job(*, verbose: bool) -> Iterator[None]:
    """Show a bar for the block, which vanishes when it ends."""
    # None turns it off in a log file, where every update would stay. A notebook can redraw it.
    disable = None if "ipykernel" not in sys.modules else False
    with (
        tqdm(
            total=1.0,
            bar_format=_FORMAT,
            leave=False,
            disable=disable if verbose else True,
            dynamic_ncols=True,
            miniters=0,
            smoothing=0,  # the time left follows from the pace of the whole job so far
        ) as bar,
        _entered(_Step(bar)),
    ):
        yield


@contextlib.contextmanager
def step(title: str, index: int = 0, count: int = 1) -> Iterator[None]:
    """The block is one of `count` equal parts of the current step. `index` counts from 0."""
    outer = _current()
    share = outer.share / count
    start = outer.start + min(index, count - 1) * share
    with _entered(
        _Step(outer.bar, (*outer.titles, title) if title else outer.titles, start, share)
    ):
        advance(0)
        yield
        advance(1)


def advance(done: float, detail: str = "") -> None:
    """Show that this share of the current step is done. The bar never goes back."""
    current = _current()
    bar = current.bar
    if bar is None or bar.disable:
        return
    bar.set_description_str(", ".join(filter(None, [*current.titles, detail])), refresh=False)
    reached = min(current.start + done * current.share, 1.0)
    bar.update(max(reached - bar.n, 0.0))
    if done == 0:  # a new step may be silent for long, so its title can't wait for the next update
        bar.refresh()


def titles() -> tuple[str, ...]:
    """The titles of the steps that are under way, from the outermost."""
    return _current().titles


def write(line: str) -> None:
    """Print a line to the standard error, above the bar."""
    tqdm.write(line, file=sys.stderr)
