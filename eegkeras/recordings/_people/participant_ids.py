"""Which rows of a participants table are a subject's, however each of them spells the id."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable

import pandas as pd

from eegkeras.recordings._people.participants_table import Participants, value_of
from eegkeras.recordings._people.path_identity import UNKNOWN

_PERSON = "participant|subject|subj|sbj|sub|proband|person|vp|pp"
# In order of preference: a column `patient` or `code` may be something else.
_ID_TITLES = (
    re.compile("participantid"),
    re.compile(rf"(?:{_PERSON})s?(?:id|code|name|number|num|nr|no)?"),
    re.compile(r"patient(?:id|code|number|nr|no)|[sp]?id"),
)
_SESSION = "session|sess|ses|visit|night|day"
_SESSION_TITLE = re.compile(rf"(?:{_SESSION})(?:id|number|nr|no)?")
_BEFORE_SESSION_LABEL = re.compile(rf"^(?:{_SESSION}|s(?=\d))?[ _-]?0*", re.IGNORECASE)
_ANYONE = re.compile(rf"^(?:{_PERSON})[ _-]?(?=\d)|^sub-")
_NUMBERED = re.compile(r"(s|p|patient)?[ _-]?0*(\d+[a-z]?)(?:\.0)?")


def id_column(cells: pd.DataFrame) -> str | None:
    """The column whose title says that it identifies the person."""
    titles = list(map(str, cells))
    return next((t for form in _ID_TITLES for t in titles if form.fullmatch(_letters(t))), None)


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


@functools.lru_cache(maxsize=8)
def rows_of(table: Participants, subjects: frozenset[str]) -> dict[str, pd.DataFrame]:
    """The rows of each subject that the table lists."""
    cells = table.cells
    known = subjects - {UNKNOWN}
    column = id_column(cells)
    ids = match_ids(known, cells[column]) if column else {}
    if not ids:
        column, ids = _column_that_matches(cells, known, numbers_count=column is None)
    return {subject: cells[cells[column] == own] for subject, own in ids.items()}


def _column_that_matches(
    cells: pd.DataFrame, subjects: Collection[str], numbers_count: bool
) -> tuple[str | None, dict[str, str]]:
    matches = {title: match_ids(subjects, cells[title]) for title in map(str, cells)}
    spelled = {
        title: ids
        for title, ids in matches.items()
        if any(isinstance(value_of(own), str) for own in ids.values())
    }
    if spelled:
        return max(spelled.items(), key=lambda item: len(item[1]))
    # Ages and scores are numbers too, so bare numbers must come first and match better than they.
    first, *others = matches or [""]
    if numbers_count and first and all(len(matches[t]) < len(matches[first]) for t in others):
        return first, matches[first]
    return None, {}


def match_ids(subjects: Collection[str], listed: Iterable[str]) -> dict[str, str]:
    """The listed id of each subject: the same, or else spelled otherwise and like no other."""
    ids = set(listed) - {""}
    found = {subject: subject for subject in subjects if subject in ids}
    # A study with both S01 and P01 means two kinds of people by those letters.
    own_letters, listed_letters = ({_parts(name)[0] for name in names} for names in (subjects, ids))

    def letters_agree(subject: str, listed_id: str) -> bool:
        own, other = _parts(subject)[0], _parts(listed_id)[0]
        in_use = own in listed_letters or other in own_letters
        return own == other or not (own and other and in_use)

    spellings: list[Callable[[str], object]] = [_plain, _parts, lambda name: _parts(name)[1]]
    for spelling in spellings:
        free = defaultdict(list)
        for name in ids - set(found.values()):
            free[spelling(name)].append(name)
        waiting = [subject for subject in subjects if subject not in found]
        rivals = Counter(map(spelling, set(map(_plain, waiting))))
        for subject in waiting:
            alike = free[spelling(subject)]
            if len(alike) == rivals[spelling(subject)] == 1 and letters_agree(subject, alike[0]):
                found[subject] = alike[0]
    return found


def _plain(name: str) -> str:
    return _ANYONE.sub("", name.casefold())


def _parts(name: str) -> tuple[str, str]:
    """`S01` is `("s", "1")`, `sub-01` is `("", "1")` and `ctl_01` is `("", "ctl1")`."""
    plain = _plain(name)
    if numbered := _NUMBERED.fullmatch(plain):
        return numbered[1] or "", numbered[2]
    return "", re.sub(r"(?<=\D)[ _-]?0*(?=\d)", "", plain)


def rows_of_session(rows: pd.DataFrame, session: str) -> pd.DataFrame:
    """Those of a subject's rows that are of one session, where the table has a row a session."""

    def label(name: str) -> str:
        return _BEFORE_SESSION_LABEL.sub("", name).casefold()

    for title in filter(lambda title: _SESSION_TITLE.fullmatch(_letters(title)), map(str, rows)):
        if (same := rows[title].map(label) == label(session)).any():
            return rows[same]
    return rows
