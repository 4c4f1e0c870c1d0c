"""An HTML page that needs no other file and no network."""

import dataclasses
import re
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from eegkeras._plots import data_uri
from eegkeras._storage import PathLike, is_ours, local_path, staged
from eegkeras._version import __version__
from eegkeras.errors import StorageError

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


@dataclasses.dataclass(frozen=True)
class Section:
    """A part of the page. Everything in it is text, and is escaped."""

    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None
    facts: dict[str, str] = dataclasses.field(default_factory=dict)
    items: list[str] = dataclasses.field(default_factory=list)


def write_page(
    path: PathLike,
    title: str,
    sections: list[Section],
    notes: list[str],
    *,
    simulated: bool,
    overwrite: bool,
) -> None:
    """Write a new page, with the notes highlighted above the sections."""
    page = _render("report", title=title, sections=sections, notes=notes, simulated=simulated)
    with staged(path, overwrite=overwrite, folder=False) as file:
        file.write_bytes(page)


def put_explanation(
    path: PathLike, *, title: str, sections: list[Section], simulated: bool
) -> None:
    """End a page with these sections, replacing an earlier explanation. A missing page is made."""
    report = local_path(path)
    try:
        page = _EXPLANATION.sub(b"", report.read_bytes())
    except FileNotFoundError:
        page = _render("report", title=title, sections=[], notes=[], simulated=simulated)
    except OSError as error:
        raise StorageError(
            f"{path}: can't open this report ({error.strerror}). Move it away, and it is made anew."
        ) from error
    explanation = _OPENING + _render("sections", sections=sections) + _CLOSING
    wholly_ours = not report.exists() or is_ours(report)  # a page that the user edited stays theirs
    with staged(path, overwrite=True, folder=False, listed=wholly_ours) as file:
        file.write_bytes(_PAGE_END.sub(lambda end: explanation + end[0], page, count=1))


def _render(template: str, **content: Any) -> bytes:
    text = _TEMPLATES.get_template(f"{template}.html.jinja").render(
        version=__version__, data_uri=data_uri, cell=_format_cell, **content
    )
    return text.encode(errors="replace")


def _format_cell(value: Any) -> str:
    if isinstance(value, float):
        return "n/a" if pd.isna(value) else f"{value:.3f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
