"""An MkDocs hook that makes a page of each notebook, from its stored outputs. It runs nothing."""

import html
import re
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
_SECTION = "Notebooks"
_PLACEHOLDER = "<!-- the list of notebooks -->"
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def on_config(config: MkDocsConfig) -> None:
    """Add the pages to the navigation's section for them."""
    (section,) = (
        entry[_SECTION]
        for entry in config.nav or ()
        if isinstance(entry, dict) and _SECTION in entry
    )
    section.extend(_page_of(path) for path in _paths())


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in _paths():
        files.append(File.generated(config, _page_of(path), content=_markdown(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    if _PLACEHOLDER not in markdown:
        return markdown
    links = (f"1. [{_title(path)}]({_page_of(path)})" for path in _paths())
    return markdown.replace(_PLACEHOLDER, "\n".join(links))


def _paths() -> list[Path]:
    return sorted(_NOTEBOOKS.glob("*.ipynb"))


def _page_of(path: Path) -> str:
    return f"notebooks/{path.stem}.md"


def _title(path: Path) -> str:
    first_cell = nbformat.read(path, as_version=4).cells[0]
    return first_cell.source.splitlines()[0].lstrip("# ")


def _markdown(path: Path) -> str:
    parts = []
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "markdown":
            # A notebook links to the manual from its own folder.
            parts.append(cell.source.replace("](../docs/", "](../"))
        elif cell.cell_type == "code":
            parts.append(f"````python\n{cell.source}\n````")
            parts.extend(f'<div class="output">{_html(output)}</div>' for output in cell.outputs)
    parts.append(f"To run this page, open `notebooks/{path.name}` in Jupyter.")
    return "\n\n".join(parts)


def _html(output: nbformat.NotebookNode) -> str:
    """The richest form of an output that a page can show without a script."""
    data = output.get("data", {})
    if "image/png" in data:
        encoded = "".join(data["image/png"].split())
        return f'<img alt="The plot of the code above" src="data:image/png;base64,{encoded}">'
    if "text/html" in data:
        return data["text/html"]
    text = data.get("text/plain") or output.get("text") or "\n".join(output.get("traceback", ()))
    return f"<pre>{html.escape(_TERMINAL_COLOUR.sub('', text))}</pre>"
