"""Subject and session, from the names of folders and files in one path."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegkeras.errors import RecipeError

UNKNOWN = "unknown"
_FOLDERS_ABOVE_SOURCE = 3
_DATE = r"\d{4}[-_.]\d\d[-_.]\d\d(?!\d)|\d\d[-.]\d\d[-.]\d{4}"
_WORDS_AFTER_SUB = "bands?|sampled?|sets?|folders?|groups?|study|tasks?"


class _Patterns(NamedTuple):
    """The forms of an id, from the surest to the least sure."""

    bids: re.Pattern[str]
    word: re.Pattern[str]
    letter: re.Pattern[str]
    named_folder: re.Pattern[str]


def _patterns(bids: str, words: str, letters: str) -> _Patterns:
    number = rf"(?:{_DATE}|\d+[a-z](?![a-z0-9])|\d+)"
    return _Patterns(
        # A label without a digit counts only among other entities: `sub-band` is no one.
        re.compile(
            rf"(?<![A-Za-z0-9])({bids}-(?:[A-Za-z+]*\d[A-Za-z0-9+]*|"
            r"[A-Za-z+]+(?=_(?:ses|task|acq|run)-|_i?eeg\.)))"
        ),
        re.compile(rf"(?:(?<![a-z])|(?<=eeg))((?:{words})[ _-]?{number})", re.IGNORECASE),
        re.compile(
            rf"(?<![a-z0-9])(?!p(?:[1-46]00|3[ab])(?!\d))((?:{letters})[_-]?(?!{_DATE})\d{{1,4}})"
            r"(?=$|[^a-z0-9]|[a-z](?![a-z])|(?:run|ses|day|trial|block))",
            re.IGNORECASE,
        ),
        re.compile(rf"({bids}-(?!(?:{_WORDS_AFTER_SUB})$)[A-Za-z+]+)"),
    )


_SUBJECT = _patterns("sub", "subject|subj|sbj|sub|participant|patient", "s|p|vp|pp")
_SESSION = _patterns("ses", "session|sess|ses|visit", "day")
# Public corpora whose names the general forms would misread, or miss.
_TUH = re.compile(r"(?<![^/])(aaa[a-z]{5}|0\d{7})[/_](s\d{3})(?![a-z0-9])")
_SLEEP_EDF = re.compile(r"((?:SC4|ST7)\d\d)(\d)[A-Z][A-Z0-9]-PSG\.")
_CHB_MIT = re.compile(r"(chb\d\d)[a-c]?_\d\d")
# By the description of the corpus, case 21 is the person of case 1, a year and a half later.
_SAME_PERSON_IN_CHB_MIT = {"chb21": "chb01"}


def identify(
    path: Path, root: Path, subject_from: str | None, session_from: str | None
) -> tuple[str, str]:
    """The subject and session of a file that was found under `root`."""
    inside = path.relative_to(root)
    # Someone who points at `subject3/session1` still means subject3.
    spellings = (Path(os.path.normpath(root.absolute())), root.resolve())
    above = [folder.parts[::-1][:_FOLDERS_ABOVE_SOURCE] for folder in spellings]
    subject, session = _in_a_corpus(inside, above[0]) or (
        _infer(_SUBJECT, inside, above),
        _infer(_SESSION, inside, above),
    )
    return (
        by_option(inside, subject_from, "--subject-from") if subject_from else subject,
        by_option(inside, session_from, "--session-from") if session_from else session,
    )


def _in_a_corpus(inside: Path, above: Sequence[str]) -> tuple[str, str] | None:
    if match := _SLEEP_EDF.match(inside.name):
        return match[1], f"night{match[2]}"
    if match := _CHB_MIT.match(inside.name):
        return _SAME_PERSON_IN_CHB_MIT.get(match[1], match[1]), match[1]
    if match := _TUH.search("/".join([*above[::-1], *inside.parts])):
        return match[1], match[2]
    return None


def short_ids(name: str) -> Iterator[re.Match[str]]:
    """Each id in a path that is a mere letter and number, such as `s01` or `P3`, as group 1."""
    return _SUBJECT.letter.finditer(name)


def by_option(path: Path, pattern: str, flag: str) -> str:
    match = re.search(pattern, path.as_posix())
    found = match and match[1 if match.re.groups else 0]
    if not found:
        raise RecipeError(
            f"{path}: {flag} {pattern!r} doesn't match this path. Change the pattern, or leave "
            "the file out with --include."
        )
    return found


def _infer(patterns: _Patterns, inside: Path, above: Sequence[Sequence[str]]) -> str:
    """`above` names the folders above, nearest first: as given, and with links followed."""
    folders = inside.parts[-2::-1]
    outer = [name for names in above for name in names]
    near = [name for names in above for name in names[:2]]
    sure = (patterns.bids, patterns.word)
    # A folder that is an id and nothing else wins over `subject1-10`. Further up, no other counts.
    searches = [
        *(patterns.bids.search(part) for part in inside.parts[::-1]),
        *(patterns.word.fullmatch(part) for part in folders),
        *(patterns.word.search(part) for part in inside.parts[::-1]),
        *(pattern.fullmatch(part) for pattern in sure for part in outer),
        *(patterns.letter.fullmatch(part) for part in folders[::-1]),
        *(patterns.letter.match(part) for part in inside.parts),
        *(patterns.letter.fullmatch(part) for part in near),
        *(patterns.named_folder.fullmatch(part) for part in (*folders, *outer)),
        # Within a name, P3 may well be an electrode or a component.
        *(m for m in patterns.letter.finditer(inside.name) if not re.fullmatch(r"[pP]\d", m[1])),
    ]
    return next((match[1] for match in searches if match), UNKNOWN)


def natural_key(name: str) -> list[str | int]:
    """Sorts `run2` before `run10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
