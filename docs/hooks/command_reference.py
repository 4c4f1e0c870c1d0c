"""An MkDocs hook that writes the command reference from the command line's own parser."""

import argparse
import html
import re
from collections.abc import Iterator
from typing import Any

from eegkeras.cli._main import build_parser

_PLACEHOLDER = "<!-- the commands, from the parser -->"
_CODE_SPAN = re.compile(r"(`[^`]*`)")


def on_page_markdown(markdown: str, **_: Any) -> str:
    if _PLACEHOLDER not in markdown:
        return markdown
    return markdown.replace(_PLACEHOLDER, "\n".join(_reference()))


def _reference() -> Iterator[str]:
    actions = build_parser()._actions
    (commands,) = (action for action in actions if isinstance(action, argparse._SubParsersAction))
    yield "| command | what it does |\n| --- | --- |"
    for name, parser in commands.choices.items():
        yield f"| [`{name}`](#{name}) | {_sentence(parser.description)} |"
    for name, parser in commands.choices.items():
        yield f"\n## `{name}`\n\n{_sentence(parser.description)}\n"
        yield from _arguments(parser)


def _arguments(parser: argparse.ArgumentParser) -> Iterator[str]:
    """The usage line, and a table for each group of arguments that `--help` has."""
    formatter = parser._get_formatter()
    required = [
        f"{' '.join(action.option_strings[:1])} {formatter._format_args(action, action.dest)}"
        for action in parser._actions
        if action.required or not action.option_strings
    ]
    yield f"```text\n{parser.prog} {' '.join([*map(str.strip, required), '[options]'])}\n```"
    for group in parser._action_groups:
        rows = [
            f"| `{formatter._format_action_invocation(action)}` "
            f"| {_plain(formatter._expand_help(action) if action.help else '')} |"
            for action in group._group_actions
            if action.help != argparse.SUPPRESS and action.dest != "help"
        ]
        if not rows:
            continue
        if group.description:
            yield f"\n{_sentence(group.description)}"
        yield f"\n| {_plain(group.title)} | meaning |\n| --- | --- |"
        yield from rows
    if parser.epilog:
        yield f"\n{_plain(parser.epilog)}"


def _sentence(text: str | None) -> str:
    plain = _plain(text).rstrip(".")
    return f"{plain[:1].upper()}{plain[1:]}."


def _plain(text: str | None) -> str:
    """Help text as one line of Markdown, in which only its `code` is markup."""
    parts = _CODE_SPAN.split(" ".join((text or "").split()))
    return "".join(part if _CODE_SPAN.fullmatch(part) else _escaped(part) for part in parts)


def _escaped(text: str) -> str:
    return re.sub(r"[\\*_|\[\]]", r"\\\g<0>", html.escape(text, quote=False))
