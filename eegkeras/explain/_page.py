"""An HTML page that needs no other file and no network."""

import dataclasses
import html
import re
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots import changed_names, data_uri
from eegkeras._storage import PathLike, is_ours, local_path, staged
from eegkeras._version import __version__
from eegkeras.errors import StorageError
from eegkeras.explain._contents import with_contents

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("eegkeras.explain", "."),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
# Users' text is escaped, so it can't pass for these marks.
_OPENING = b"<!-- explanation -->\n"
_CLOSING = b"<!-- /explanation -->\n"
_EXPLANATION = re.compile(rb"<!-- explanation -->.*?<!-- /explanation -->\s*", re.DOTALL)
_PAGE_END = re.compile(rb"<footer>|</body>|\Z")
_LONGEST_UNBROKEN_CELL = 24
_SCORE = re.compile(r"[-\d.]+( ± [\d.]+| \(\S+ to \S+\))?")
# Only a command of ours is set as code. Other backticks may be part of a user's name, and stay.
_COMMAND = re.compile(r"(?<= )`(eegkeras [a-z]+(?: --[a-z-]+(?: [A-Za-z-]+)?)*)`")


@dataclasses.dataclass(frozen=True)
class Section:
    """A part of the page. Everything in it is text, and is escaped."""

    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None
    facts: dict[str, str] = dataclasses.field(default_factory=dict)
    items: list[str] = dataclasses.field(default_factory=list)
    terms: dict[str, str] = dataclasses.field(default_factory=dict)  # explained in small print


@dataclasses.dataclass(frozen=True)
class Problem:
    """One kind of problem in the data, with a detail for each case of it."""

    headline: str
    details: list[str]


@dataclasses.dataclass(frozen=True)
class Opening:
    """What stands above the table of contents. Everything in it is text, and is escaped."""

    subtitle: str
    verdicts: list[str]
    problems: list[Problem]
    notes: list[str]


def write_page(
    path: PathLike,
    title: str,
    sections: list[Section],
    opening: Opening | None,
    *,
    simulated: bool,
    overwrite: bool,
) -> None:
    """Write a new page: the opening, a table of contents, and the sections."""
    page = _render("report", title=title, sections=sections, opening=opening, simulated=simulated)
    with staged(path, overwrite=overwrite, folder=False) as file:
        file.write_bytes(with_contents(page))


def put_explanation(
    path: PathLike, *, title: str, sections: list[Section], simulated: bool
) -> None:
    """End a page with these sections, replacing an earlier explanation. A missing page is made.

    The table of contents is renewed, or added to a page that has none.
    """
    report = local_path(path)
    try:
        page = _EXPLANATION.sub(b"", report.read_bytes())
    except FileNotFoundError:
        page = _render("report", title=title, sections=[], opening=None, simulated=simulated)
    except OSError as error:
        raise StorageError(
            f"{path}: can't open this report ({error.strerror}). Move it away, and it is made anew."
        ) from error
    explanation = _OPENING + _render("sections", sections=sections) + _CLOSING
    page = _PAGE_END.sub(lambda end: explanation + end[0], page, count=1)
    wholly_ours = not report.exists() or is_ours(report)  # a page that the user edited stays theirs
    with staged(path, overwrite=True, folder=False, listed=wholly_ours) as file:
        file.write_bytes(with_contents(page))


def _render(template: str, **content: Any) -> bytes:
    text = _TEMPLATES.get_template(f"{template}.html.jinja").render(
        version=__version__,
        data_uri=data_uri,
        changed_names=changed_names,
        cell=_format_cell,
        cell_class=_cell_class,
        prose=_prose,
        **content,
    )
    return text.encode(errors="replace")


def _prose(text: str) -> str:
    """The text as HTML: escaped, with the commands that it names set as code."""
    return _COMMAND.sub(r"<code>\1</code>", html.escape(text))


def _cell_class(value: Any) -> str:
    """A score stays on one line with its spread or interval, and a long name may break anywhere."""
    text = _format_cell(value)
    if _SCORE.fullmatch(text):
        return "number"
    return "long" if len(text) > _LONGEST_UNBROKEN_CELL else ""


def _format_cell(value: Any) -> str:
    if isinstance(value, float):
        return "n/a" if pd.isna(value) else f"{value:.3f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
