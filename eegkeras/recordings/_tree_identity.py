"""Subjects and sessions from all the paths of a study together.

One path can't tell whether the `s1` of `alice/s1/` and of `rest/s1/` is a session or a subject.
The other paths, and the words around the id, often can. What stays a guess is reported.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from eegkeras._messages import listing
from eegkeras.recordings._identity import UNKNOWN, natural_key, short_ids
from eegkeras.recordings._layout_words import names_no_one, words_of

_YEAR_AFTER_VISIT = re.compile(r"_(?:19|20)\d\d[^/]*/")
_NAME = re.compile(r"[^\W\d]{2}")
_ENDING = re.compile(r"\.[A-Za-z]\w*(?:\.gz)?$")
_PATTERNS_TO_SUGGEST = (
    *(rf"{before}({letter}\d+)" for letter in "sSpP" for before in ("", "(?:^|[/_-])", ".*")),
    *(f"{'[^/]+/' * depth}([^/]+)/" for depth in range(6)),
    *(r"([^/]+)[/_-][sS]\d", r"([^/_]+)[/_-][sS]\d", r"[sS]\d+[/_-]([^/_.]+)"),
)


@dataclasses.dataclass
class Identity:
    """Whose a recording is. `name` is its path below the source folder."""

    name: str
    subject: str
    session: str
    doubt: str | None = None


def settle_subjects(identities: Sequence[Identity], classes: Collection[str] = ()) -> None:
    """Correct, in place, the subjects that the paths gave one at a time.

    `classes` are the names that the user gave to classes, which are therefore no people.
    """
    conditions = {word for name in classes for word in words_of(name)}
    _choose_between_two_ids([one for one in identities if _place_of_short_id(one)])
    by_s = [one for one in identities if one.subject[0] in "sS" and _place_of_short_id(one)]
    undoubted = [one for one in by_s if not one.doubt]
    _look_before_the_id(undoubted, conditions)
    _look_after_the_id([one for one in undoubted if _place_of_short_id(one)], conditions)
    if all(one.subject == UNKNOWN for one in identities):
        _look_before_the_session(identities, conditions)


def settle_sessions(identities: Sequence[Identity]) -> None:
    """Take an `s2` that is not the subject for the session, in place."""
    found = []
    for one in identities:
        if one.session != UNKNOWN or one.subject == UNKNOWN or "_task-" in one.name:
            continue
        own = _place_of_short_id(one)
        name = one.name if own else one.name.replace(one.subject, "/")
        ids = [m[1] for m in short_ids(name) if m[1][0] in "sS" and not (own and m.span() == own)]
        if ids:
            found.append((one, next((i for i in ids if i != one.subject), ids[0])))
    # In `subject7/s7.edf` it only repeats the subject.
    if any(_numbers(one.subject) != _numbers(session) for one, session in found):
        for one, session in found:
            one.session = session


def _place_of_short_id(one: Identity) -> tuple[int, int] | None:
    """Where the subject stands in the path, if it is a mere letter and number."""
    return next((m.span() for m in short_ids(one.name) if m[1] == one.subject), None)


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _are_padded(ids: Iterable[str]) -> bool:
    return all(re.search(r"\d\d", name) for name in ids)


def _groups(pairs: Iterable[tuple[str, str]]) -> list[set[str]]:
    """For each first value, the second values that occur with it."""
    groups = defaultdict(set)
    for first, second in pairs:
        groups[first].add(second)
    return list(groups.values())


def _recurs(pairs: Iterable[tuple[str, str]]) -> bool:
    """Whether some first value occurs with several second values."""
    return any(len(group) > 1 for group in _groups(pairs))


def _doubt(others: Sequence[tuple[Identity, str]]) -> None:
    """Record that the person of each recording may be this other part of its path."""
    choices = ([(one.name, one.subject) for one, _ in others], [(o.name, i) for o, i in others])
    taken, passed = (listing(sorted({i for _, i in ids}, key=natural_key), 4) for ids in choices)
    confirm, overrule = map(_flag_that_gives, choices)
    for one, _ in others:
        one.doubt = (
            f"the paths don't show for certain who is who. The subjects were taken to be {taken}; "
            f"if so, confirm it with {confirm}. If they are {passed}, add {overrule}, or one "
            "person will be on both sides of a split."
        )


def _flag_that_gives(ids: Sequence[tuple[str, str]]) -> str:
    """`--subject-from` with a pattern that finds each id in its path, if a plain one does."""
    for pattern in _PATTERNS_TO_SUGGEST:
        if all((match := re.search(pattern, name)) and match[1] == own for name, own in ids):
            return f"--subject-from '{pattern}'"
    return "--subject-from and a pattern whose group is that part of a path"


def _choose_between_two_ids(identities: Sequence[Identity]) -> None:
    """As in `P01/S1/`, `S1/P01.edf` and `s01_s02.edf`. The person usually comes first."""
    pairs = []
    for one in identities:
        ids = [match[1] for match in short_ids(one.name)]
        if later := ids[ids.index(one.subject) + 1 :]:
            pairs.append((one, next((i for i in later if i != one.subject), later[0])))
    firsts, seconds = {one.subject for one, _ in pairs}, {second for _, second in pairs}
    if len(seconds) < 2 or not _recurs((second, one.subject) for one, second in pairs):
        return  # whichever is the person, nobody is under two of the subjects
    first_is_s, second_is_s = (all(i[0] in "sS" for i in ids) for ids in (firsts, seconds))
    padding_favours_second = _are_padded(seconds) and not _are_padded(firsts)
    if first_is_s and not second_is_s:
        alike = _are_padded(firsts) == _are_padded(seconds)
        swap, is_sure = padding_favours_second or (alike and len(seconds) >= len(firsts)), False
    elif second_is_s and not first_is_s:
        swap, is_sure = False, not (padding_favours_second and len(seconds) > len(firsts))
    else:
        swap = padding_favours_second
        is_sure = not swap and len(firsts) > len(seconds)
    if swap:
        earlier = [(one, one.subject) for one, _ in pairs]
        for one, later_id in pairs:
            if one.session == UNKNOWN and first_is_s:
                one.session = one.subject
            one.subject = later_id
        _doubt(earlier)
    elif not is_sure:
        _doubt(pairs)


def _owners(texts: Sequence[str], conditions: Collection[str]) -> list[str | None]:
    """The part of each piece of a path that may name a person, if one does."""
    shared = set.intersection(*(set(words_of(text)) for text in texts)) if texts else set()
    # A shared `user` or `control` does name someone, together with the number that varies.
    no_one = {*conditions, *shared}
    names = [
        [
            _without_conditions(part, conditions)
            for part in text.split("/")
            if not names_no_one(part, no_one)
        ]
        for text in texts
    ]
    # Go down through folders that only sort people, such as `000/`.
    depth = 0
    while all(len(own) > depth + 1 for own in names if own) and any(names):
        if _recurs((own[depth + 1], own[depth]) for own in names if own):
            break
        depth += 1
    return [own[depth] if own else None for own in names]


def _without_conditions(name: str, conditions: Collection[str]) -> str:
    """`rest_alice` and `task_alice` are one person."""
    pieces = re.split(r"([_ ])", name.strip("_-. "))
    while len(pieces) > 2 and names_no_one(pieces[-1], conditions):
        del pieces[-2:]
    # The first word of `patient_a` or `control_03` is part of the name.
    while len(pieces) > 2 and names_no_one(pieces[0], conditions) and _NAME.match(pieces[2]):
        del pieces[:2]
    return "".join(pieces)


def _look_before_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/s1/` and `alice_s1.edf`, against `rest/s01.edf`."""
    owners = _owners([_around_id(one)[0] for one in identities], conditions)
    rows = [(one, owner) for one, owner in zip(identities, owners, strict=True) if owner]
    if len({owner for _, owner in rows}) < 2:
        return
    ids_recur = _recurs((one.subject, owner) for one, owner in rows)
    # Beside `rest/`, an unknown word is likelier to be a task than a person.
    beside_conditions = len(rows) <= 2 / 3 * len(identities)
    are_dated = all(_YEAR_AFTER_VISIT.match(_around_id(one)[1]) for one, _ in rows)
    if ids_recur and not beside_conditions and (are_dated or _count_visits(rows)):
        is_sure = are_dated and all(owner in _around_id(one)[1] for one, owner in rows)
        ids = [(one, one.subject) for one, _ in rows]
        for one, owner in rows:
            one.session = one.subject if one.session == UNKNOWN else one.session
            one.subject = owner
        if not is_sure:
            _doubt(ids)
    elif _recurs((owner, one.subject) for one, owner in rows):
        _doubt(rows)


def _around_id(one: Identity) -> tuple[str, str]:
    """The path before and after a subject that is a mere letter and number."""
    start, stop = _place_of_short_id(one) or (0, 0)
    return one.name[:start], one.name[stop:]


def _count_visits(rows: Sequence[tuple[Identity, str]]) -> bool:
    """Whether the ids start from 1 and are few beside their owners, as sessions are."""
    ids, owners = {one.subject for one, _ in rows}, {owner for _, owner in rows}
    if min(_numbers(name)[0] for name in ids) > 1:
        return False
    if not _are_padded(ids):
        return len(ids) <= 2 * len(owners)
    name_files = all(one.name.rpartition("/")[2].startswith(one.subject) for one, _ in rows)
    return len(ids) < len(owners) and not name_files


def _look_after_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `s1/alice.edf`. Since `s1/faces.edf` is far more usual, the id stays the subject."""
    identities = [one for one in identities if not one.doubt]
    ids = {one.subject for one in identities}
    if len(ids) < 2 or _are_padded(ids):
        return
    after = [_ENDING.sub("", _around_id(one)[1]) for one in identities]
    after = [text.replace(one.subject, "") for one, text in zip(identities, after, strict=True)]
    rows = [
        (one, owner)
        for one, owner in zip(identities, _owners(after, conditions), strict=True)
        if owner and owner.isalpha() and len(owner) > 1
    ]
    owners = {owner for _, owner in rows}
    if len(owners) > len(ids) and _recurs((owner, one.subject) for one, owner in rows):
        _doubt(rows)


def _look_before_the_session(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/session1/`, where nothing else says whose a recording is."""
    if not all(one.session in one.name for one in identities):
        return
    owners = _owners([one.name.partition(one.session)[0] for one in identities], conditions)
    rows = [(one, owner) for one, owner in zip(identities, owners, strict=True) if owner]
    if len(rows) < len(identities) or not _recurs((one.session, owner) for one, owner in rows):
        return
    subjects = listing(sorted({owner for _, owner in rows}, key=natural_key), 4)
    confirm = _flag_that_gives([(one.name, owner) for one, owner in rows])
    for one, owner in rows:
        one.subject = owner
        one.doubt = (
            f"no path names a subject, so what stands before the session was taken for one: "
            f"{subjects}. If those are people, confirm it with {confirm}. If not, one person "
            "can be on both sides of a split."
        )
