"""What Jupyter shows of our objects."""

import html
from collections.abc import Iterable, Mapping
from typing import Any


def card(
    title: str,
    facts: Mapping[str, object],
    tables: Iterable[Any] = (),
    notes: Iterable[str] = (),
    opening: Iterable[str] = (),
) -> str:
    """An object's summary as HTML, with all text escaped.

    Args:
        title: Shown in bold.
        facts: Shown as a table of names and values.
        tables: DataFrames, shown below the facts.
        notes: Paragraphs in italics, at the end.
        opening: Paragraphs above the title.
    """
    parts = [f"<p>{html.escape(paragraph)}</p>" for paragraph in opening]
    parts.append(f"<strong>{html.escape(title)}</strong>")
    if facts:
        rows = "".join(_fact_row(name, value) for name, value in facts.items())
        parts.append(f"<table>{rows}</table>")
    for table in tables:
        parts.append(table.to_html(escape=True, border=0, float_format="{:.3f}".format))
    for note in notes:
        parts.append(f"<p><em>{html.escape(note)}</em></p>")
    # Without these classes, Jupyter would take a pair of `$` for a formula.
    return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"


def _fact_row(name: str, value: object) -> str:
    cell = f"<td style='text-align: left'>{html.escape(str(value))}</td>"
    return f"<tr><th>{html.escape(name)}</th>{cell}</tr>"
