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
_ENDING = re.compile(r"\.[A-Za-z]\w*(?:\.gz)?$")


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


def _doubt(doubted: Iterable[Identity], others: Iterable[str], pattern_of_others: str) -> None:
    doubted = list(doubted)
    subjects = sorted({one.subject for one in doubted}, key=natural_key)
    message = (
        f"the paths don't show for certain who is who. The subjects were taken to be "
        f"{listing(subjects, 4)}, and not {listing(sorted(set(others), key=natural_key), 4)}. If "
        "that is wrong, one person can be on both sides of a split. Settle it with "
        f"--subject-from, a pattern whose group is the person, such as '{pattern_of_others}' for "
        "the latter."
    )
    for one in doubted:
        one.doubt = message


def _pattern_for(short_id: str) -> str:
    return re.sub(r"\d+", r"\\d+", short_id)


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
    first, second = _pattern_for(pairs[0][0].subject), _pattern_for(pairs[0][1])
    if swap:
        for one, later_id in pairs:
            if one.session == UNKNOWN and first_is_s:
                one.session = one.subject
            one.subject = later_id
        _doubt((one for one, _ in pairs), firsts, f"({first})")
    elif not is_sure:
        _doubt((one for one, _ in pairs), seconds, f"{first}.*({second})")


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
    while len(pieces) > 2 and names_no_one(pieces[0], conditions) and pieces[2][:2].isalpha():
        if len(pieces[2]) < 2:
            break
        del pieces[:2]
    return "".join(pieces)


def _look_before_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/s1/` and `alice_s1.edf`, against `rest/s01.edf`."""
    places = [_place_of_short_id(one) or (0, 0) for one in identities]
    before = [one.name[:start] for one, (start, _) in zip(identities, places, strict=True)]
    rows = [
        (one, owner, one.name[stop:])
        for one, owner, (_, stop) in zip(
            identities, _owners(before, conditions), places, strict=True
        )
        if owner
    ]
    owners, ids = {owner for _, owner, _ in rows}, {one.subject for one, _, _ in rows}
    if len(owners) < 2:
        return
    ids_recur = _recurs((one.subject, owner) for one, owner, _ in rows)
    owners_recur = _recurs((owner, one.subject) for one, owner, _ in rows)
    id_pattern = _pattern_for(rows[0][0].subject)

    are_dated = all(_YEAR_AFTER_VISIT.match(after) for _, _, after in rows)
    are_files = all(
        one.name.rpartition("/")[2].startswith(one.subject) and "/" not in after
        for one, _, after in rows
    )
    if _are_padded(ids):
        are_few = len(ids) < len(owners) and not are_files
    else:
        are_few = len(ids) <= 2 * len(owners)
    counts_visits = min(_numbers(name)[0] for name in ids) <= 1 and are_few
    if ids_recur and (are_dated or counts_visits):
        for one, owner, _ in rows:
            one.session = one.subject if one.session == UNKNOWN else one.session
            one.subject = owner
        if not (are_dated and all(owner in after for _, owner, after in rows)):
            _doubt((one for one, _, _ in rows), ids, f"({id_pattern})")
    elif owners_recur and (ids_recur or len(owners) > 2 or not _are_padded(ids)):
        _doubt((one for one, _, _ in rows), owners, f"([^/]+)[/_-]{id_pattern}")


def _look_after_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `s1/alice.edf`. Since `s1/faces.edf` is far more usual, the id stays the subject."""
    identities = [one for one in identities if not one.doubt]
    ids = {one.subject for one in identities}
    if len(ids) < 2 or _are_padded(ids):
        return
    after = [_ENDING.sub("", one.name.partition(one.subject)[2]) for one in identities]
    after = [text.replace(one.subject, "") for one, text in zip(identities, after, strict=True)]
    rows = [
        (one, owner)
        for one, owner in zip(identities, _owners(after, conditions), strict=True)
        if owner and owner.isalpha() and len(owner) > 1
    ]
    owners = {owner for _, owner in rows}
    if len(owners) > len(ids) and _recurs((owner, one.subject) for one, owner in rows):
        pattern = _pattern_for(rows[0][0].subject)
        _doubt((one for one, _ in rows), owners, f"{pattern}[/_-]([^/_.]+)")


def _look_before_the_session(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/session1/`, where nothing else says whose a recording is."""
    if not all(one.session in one.name for one in identities):
        return
    owners = _owners([one.name.partition(one.session)[0] for one in identities], conditions)
    rows = [(one, owner) for one, owner in zip(identities, owners, strict=True) if owner]
    if len(rows) < len(identities) or not _recurs((one.session, owner) for one, owner in rows):
        return
    subjects = listing(sorted({owner for _, owner in rows}, key=natural_key), 4)
    for one, owner in rows:
        one.subject = owner
        one.doubt = (
            f"no path names a subject, so what stands before the session was taken for one: "
            f"{subjects}. If those are not people, one person can be on both sides of a split. "
            "Settle it with --subject-from, a pattern whose group is the person."
        )
