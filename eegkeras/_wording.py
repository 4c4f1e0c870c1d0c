"""Messages are written with the command line's flags. In Python, they name keywords instead."""

import contextlib
import contextvars
import re
from collections.abc import Iterator

_KEEPS_FLAGS = contextvars.ContextVar("keeps_flags", default=False)

# Flags that take no value, or whose counterpart in Python is not their own name as a keyword.
_WHOLE = {
    "adapt-to-test": "adapt_to_test=True",
    "calibration": "decoder.calibrate",
    "causal": "causal=True",
    "interpolate": "interpolate=True",
    "out": "path",
    "overwrite": "overwrite=True",
    "per-recording": "per_recording=True",
    "quick": "quick=True",
    "raw": "raw=True",
    "resume": "resume=True",
    "skip-bad": "skip_bad=True",
    "stream": "stream=True",
    "unbalanced": "balanced=False",
}
_RENAMED = {"from": "from_run", "option": "options", "source-option": "source_options"}
# After these, the word that ends a clause is their value, as in "Give --format onnx."
_TAKE_A_WORD = ("align", "format", "model", "protocol")

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_CHOICE = r"(?:(?:cross|within|fine)-[a-z]+|[munµ]?V|prep|ica)\b"  # values wherever they stand
# A whole command stays as it is, since it is meant for the terminal.
_COMMAND = r"(?<![\w/.-])eegkeras [a-z]+(?: [A-Z]+)*(?: --[a-z-]+(?: [^\s`]+)?)+"
_FLAG = r"(?<![^\s(`])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)"
_VALUE = (
    rf"(?P<numbers>{_NUMBER}(?: {_NUMBER})?)(?![\w:]|,\S)"
    r"|(?P<quoted>'[^']*')"
    r"|(?P<metavar>[A-Z]{3,}|[KN])\b"
    rf"|(?P<text>[\w.*]+[=,:][\w*][^\s;]*(?<![.,])|{_CHOICE})"
    r"|(?P<word>[\w-]+)(?=[.,;]|$)"
)
_MENTION = re.compile(rf"{_COMMAND}|{_FLAG}(?P<rest>(?: (?:{_VALUE}))?)")


@contextlib.contextmanager
def keeping_flags() -> Iterator[None]:
    """Within the block, messages name flags: on the command line, and where they are stored."""
    token = _KEEPS_FLAGS.set(True)
    try:
        yield
    finally:
        _KEEPS_FLAGS.reset(token)


def worded(message: str) -> str:
    """The message as its reader would type what it names.

    Examples:
        >>> worded("Give --window 0 1, or add --skip-bad.")
        'Give window=(0, 1), or add skip_bad=True.'
    """
    return message if _KEEPS_FLAGS.get() else _MENTION.sub(_as_keyword, message)


def _as_keyword(mention: re.Match[str]) -> str:
    flag = mention["flag"]
    if flag is None:
        return mention[0]
    rest = mention["rest"]
    if flag in _WHOLE:
        return _WHOLE[flag] + rest
    keyword = _RENAMED.get(flag, flag.replace("-", "_"))
    if numbers := mention["numbers"]:
        return (
            f"{keyword}=({numbers.replace(' ', ', ')})"
            if " " in numbers
            else f"{keyword}={numbers}"
        )
    if as_typed := mention["quoted"] or mention["metavar"]:
        return f"{keyword}={as_typed}"
    text = mention["text"] or (mention["word"] if flag in _TAKE_A_WORD else None)
    if not text and mention.string.startswith(":", mention.end()):
        return keyword + rest  # as in "subjects: there is no such subject"
    if not text:
        return f"{keyword}={rest}"
    if keyword.endswith("options") and "=" in text:
        return f"{keyword}={_as_dict(text)}"
    return f"{keyword}={text!r}"


def _as_dict(option: str) -> str:
    """From `NAME=VALUE`, as `--option` takes it."""
    name, _, value = option.partition("=")
    if value in ("true", "false"):
        value = value.capitalize()
    elif not re.fullmatch(f"None|{_NUMBER}", value):
        value = repr(value)
    return f"{{{name!r}: {value}}}"
