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
    """Users' text is escaped. Jupyter would also take a pair of `$` for a formula."""
    row = "<tr><th>{}</th><td style='text-align: left'>{}</td></tr>"
    rows = "".join(row.format(html.escape(n), html.escape(str(v))) for n, v in facts.items())
    parts = [f"<p>{html.escape(paragraph)}</p>" for paragraph in opening]
    parts += [f"<strong>{html.escape(title)}</strong>", f"<table>{rows}</table>" * bool(rows)]
    parts += [
        table.to_html(escape=True, border=0, float_format="{:.3f}".format) for table in tables
    ]
    parts += [f"<p><em>{html.escape(note)}</em></p>" for note in notes]
    return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"
