"""Subjects and sessions from all the paths of a study together.

One path can't tell whether the `s1` of `alice/s1/` and of `rest/s1/` is a session or a subject.
The other paths, and the words around the id, often can. What stays a guess is reported.

An *id* here is a mere letter and number, such as `s1`. Its *owner* is another part of the same
path that may name a person, such as `alice`.
"""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from eegkeras._messages import listing
from eegkeras.recordings._people.layout_words import names_no_one, names_someone, words_of
from eegkeras.recordings._people.path_identity import UNKNOWN, natural_key, short_ids

UNSURE_WHO_IS_WHO = "the paths don't show for certain who is who."

_DATE_AFTER_VISIT = re.compile(r"_(?:19|20)\d\d[^/]*/")
_NAME = re.compile(r"[^\W\d]{2}")
_CODE_OR_INITIALS = re.compile(r".*\d\d.*|[A-Z]{2,3}")
_COMPONENT = re.compile(r"[pP]\d")
_ENDING = re.compile(r"\.[A-Za-z]\w*(?:\.gz)?$")
# A study has many more people than conditions, and seldom many more visits than people. So with
# more ids than this for each owner, the ids are the people. Visits are less often zero-padded.
_MOST_PADDED_VISITS_PER_OWNER = 2
_MOST_VISITS_PER_OWNER = 4
# If known conditions such as `rest/` have over a third of the recordings, so may the rest be.
_LEAST_SHARE_OWNED = 2 / 3
_PATTERNS_TO_SUGGEST = (
    *(rf"{before}({letter}\d+)" for letter in "sSpP" for before in ("", "(?:^|[/_-])", ".*")),
    *(f"{'[^/]+/' * depth}([^/]+)/" for depth in range(6)),
    *(r"([^/]+)[/_-][sS]\d", r"([^/_]+)[/_-][sS]\d", r"[sS]\d+[/_-]([^/_.]+)", r"([^/_]+)_"),
)


@dataclasses.dataclass
class Identity:
    """Whose a recording is. `name` is its path below the source folder."""

    name: str
    subject: str
    session: str
    doubt: str | None = None


# Recordings, each with a part of its path that may name the person.
Candidates = Sequence[tuple[Identity, str]]


def settle_subjects(identities: Sequence[Identity], classes: Collection[str] = ()) -> None:
    """Correct, in place, the subjects that the paths gave one at a time.

    `classes` are the names that the user gave to classes, which are therefore no people.
    """
    conditions = {word for name in classes for word in words_of(name)}
    with_id = [one for one in identities if _place_of_id(one)]
    _pass_over_a_component(with_id)
    _choose_between_two_ids(with_id)
    # Only `s` stands for both subject and session.
    with_s = [one for one in with_id if one.subject[0] in "sS" and not one.doubt]
    _look_before_the_id(with_s, conditions)
    _look_after_the_id([one for one in with_s if _place_of_id(one) and not one.doubt], conditions)
    if all(one.subject == UNKNOWN for one in identities):
        _look_before_the_session(identities, conditions)


def settle_sessions(identities: Sequence[Identity]) -> None:
    """Take an `s2` that is not the subject for the session, in place."""
    found = []
    for one in identities:
        if one.session != UNKNOWN or one.subject == UNKNOWN or "_task-" in one.name:
            continue
        own = _place_of_id(one)
        name = one.name if own else one.name.replace(one.subject, "/")
        ids = [m[1] for m in short_ids(name) if m[1][0] in "sS" and m.span() != own]
        if ids:
            found.append((one, _first_other(ids, one.subject)))
    # In `subject7/s7.edf` it only repeats the subject.
    if any(_numbers(one.subject) != _numbers(session) for one, session in found):
        for one, session in found:
            one.session = session


def _pass_over_a_component(identities: Sequence[Identity]) -> None:
    """`P3/s01.edf` beside `N170/s01.edf` is of s01."""
    subjects = {one.subject for one in identities}
    components = set(filter(_COMPONENT.fullmatch, subjects))
    for one, later in _with_later_ids(identities):
        if components == {one.subject} and later in subjects:
            one.subject = later


def _choose_between_two_ids(identities: Sequence[Identity]) -> None:
    """As in `P01/S1/`, `S1/P01.edf` and `s01_s02.edf`. The person usually comes first."""
    later = _with_later_ids(identities)
    firsts = {one.subject for one, _ in later}
    seconds = {second for _, second in later}
    if len(seconds) < 2 or not _recurs((second, one.subject) for one, second in later):
        return  # whichever is the person, nobody is under two of the subjects
    first_is_s, second_is_s = (all(i[0] in "sS" for i in ids) for ids in (firsts, seconds))
    padding_favours_first = _are_padded(firsts) and not _are_padded(seconds)
    padding_favours_second = _are_padded(seconds) and not _are_padded(firsts)
    if first_is_s and not second_is_s:  # `S1/P01`, or `S01/P1` for a part or a phase
        is_sure = padding_favours_first
        swap = not is_sure and (padding_favours_second or len(seconds) >= len(firsts))
    elif second_is_s and not first_is_s:  # `P01/S1`
        swap = False
        is_sure = not (padding_favours_second and len(seconds) > len(firsts))
    else:
        swap = padding_favours_second
        is_sure = not swap and (padding_favours_first or len(firsts) > len(seconds))
    others = _swap(later) if swap else later
    if not is_sure:
        _doubt(others)


def _look_before_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/s1/` and `alice_s1.edf`, against `rest/s01.edf`."""
    owned = _owned(identities, [_around_id(one)[0] for one in identities], conditions)
    ids = {one.subject for one, _ in owned}
    owners = {owner for _, owner in owned}
    if len(owners) < 2:
        return
    afters = [_around_id(one)[1] for one, _ in owned]
    ids_recur = _recurs((one.subject, owner) for one, owner in owned)
    owners_recur = _recurs((owner, one.subject) for one, owner in owned)
    are_dated = all(map(_DATE_AFTER_VISIT.match, afters))
    # A few people of a clinical archive may each have kept another visit, so no id need recur.
    if not (ids_recur or (are_dated and owners_recur)):
        return
    named_again = all(owner in after for (_, owner), after in zip(owned, afters, strict=True))
    if all(map(names_someone, owners)) or (are_dated and named_again):
        _swap(owned)  # `user1/s1/`, `kxq/s001_2001/kxq_s001.edf`
        return
    most = _MOST_PADDED_VISITS_PER_OWNER if _are_padded(ids) else _MOST_VISITS_PER_OWNER
    are_many = len(ids) > most * len(owners)
    beside_conditions = len(owned) <= _LEAST_SHARE_OWNED * len(identities)
    if not beside_conditions and ((are_dated and not are_many) or _count_visits(owned)):
        _doubt(_swap(owned))
        return
    may_be_people = are_dated or all(map(_CODE_OR_INITIALS.fullmatch, owners)) or _are_uneven(owned)
    if owners_recur and (may_be_people or not are_many):
        _doubt(owned)


def _are_uneven(owned: Candidates) -> bool:
    """Whether one owner has at most half the ids of another. Conditions have about the same."""
    counts = Counter(owner for _, owner in {(one.subject, owner) for one, owner in owned})
    return 2 * min(counts.values()) <= max(counts.values())


def _count_visits(owned: Candidates) -> bool:
    """Whether the ids start from 1 and are few beside their owners, as sessions are."""
    ids = {one.subject for one, _ in owned}
    owners = {owner for _, owner in owned}
    if min(_numbers(name)[0] for name in ids) > 1:
        return False
    if not _are_padded(ids) or all(map(_CODE_OR_INITIALS.fullmatch, owners)):
        return len(ids) <= len(owners)
    name_files = all(one.name.rpartition("/")[2].startswith(one.subject) for one, _ in owned)
    return len(ids) < len(owners) and not name_files


def _look_after_the_id(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `s1/alice.edf`. Since `s1/faces.edf` is far more usual, the id stays the subject."""
    ids = {one.subject for one in identities}
    if len(ids) < 2 or _are_padded(ids):
        return
    afters = [_ENDING.sub("", _around_id(one)[1]).replace(one.subject, "") for one in identities]
    owned = [
        (one, owner)
        for one, owner in _owned(identities, afters, conditions)
        if owner.isalpha() and len(owner) > 1
    ]
    if (
        len(owned) > _LEAST_SHARE_OWNED * len(identities)
        and len({owner for _, owner in owned}) > len(ids)
        and _recurs((owner, one.subject) for one, owner in owned)
    ):
        _doubt(owned)


def _look_before_the_session(identities: Sequence[Identity], conditions: Collection[str]) -> None:
    """As in `alice/session1/`, where nothing else says whose a recording is."""
    if not all(one.session in one.name for one in identities):
        return
    befores = [one.name.partition(one.session)[0] for one in identities]
    owned = _owned(identities, befores, conditions)
    if len(owned) < len(identities) or not _recurs((one.session, owner) for one, owner in owned):
        return
    _swap(owned)
    if not all(names_someone(owner) for _, owner in owned):
        doubt = (
            f"{UNSURE_WHO_IS_WHO} What stands before the session was taken for the subject: "
            f"{_listed(owned)}. If those are people, confirm it with {_flag_that_gives(owned)}. "
            "If not, one person can be on both sides of a split."
        )
        for one in identities:
            one.doubt = doubt


def _swap(candidates: Candidates) -> Candidates:
    """Make the candidates the subjects, and return the subjects that they replace."""
    replaced = [(one, one.subject) for one, _ in candidates]
    for one, candidate in candidates:
        if one.session == UNKNOWN and one.subject[0] in "sS":
            one.session = one.subject
        one.subject = candidate
    return replaced


def _doubt(others: Candidates) -> None:
    """Record that the person of each recording may be this other part of its path."""
    taken = [(one, one.subject) for one, _ in others]
    doubt = (
        f"{UNSURE_WHO_IS_WHO} The subjects were taken to be {_listed(taken)}; if so, confirm it "
        f"with {_flag_that_gives(taken)}. If they are {_listed(others)}, add "
        f"{_flag_that_gives(others)}, or one person will be on both sides of a split."
    )
    for one, _ in others:
        one.doubt = doubt


def _listed(candidates: Candidates) -> str:
    return listing(sorted({candidate for _, candidate in candidates}, key=natural_key), most=4)


def _flag_that_gives(candidates: Candidates) -> str:
    """`--subject-from` with a pattern that finds each candidate, if a plain one does."""
    for pattern in _PATTERNS_TO_SUGGEST:
        matches = ((re.search(pattern, one.name), wanted) for one, wanted in candidates)
        if all(match and match[1] == wanted for match, wanted in matches):
            return f"--subject-from '{pattern}'"
    return "--subject-from and a pattern whose group is that part of a path"


def _owned(
    identities: Sequence[Identity], pieces: Sequence[str], conditions: Collection[str]
) -> Candidates:
    """The recordings for which this piece of their path may name a person, with that name."""
    shared = set.intersection(*(set(words_of(piece)) for piece in pieces)) if pieces else set()
    # A shared `user` or `control` does name someone, together with the number that varies.
    no_one = {*conditions, *shared}
    names = [
        [
            _without_conditions(part, conditions)
            for part in piece.split("/")
            if not names_no_one(part, no_one)
        ]
        for piece in pieces
    ]
    # Go down through folders that only sort people, such as `000/`.
    depth = 0
    while all(len(own) > depth + 1 for own in names if own) and any(names):
        if _recurs((own[depth + 1], own[depth]) for own in names if own):
            break
        depth += 1
    return [(one, own[depth]) for one, own in zip(identities, names, strict=True) if own]


def _without_conditions(name: str, conditions: Collection[str]) -> str:
    """`rest_alice` and `task_alice` are one person."""
    pieces = re.split(r"([_ ])", name.strip("_-. "))
    while len(pieces) > 2 and names_no_one(pieces[-1], conditions):
        del pieces[-2:]
    # The first word of `patient_a` or `control_03` is part of the name.
    while len(pieces) > 2 and names_no_one(pieces[0], conditions) and _NAME.match(pieces[2]):
        del pieces[:2]
    return "".join(pieces)


def _with_later_ids(identities: Sequence[Identity]) -> Candidates:
    """The recordings that have a second id after the subject, with that id."""
    found = []
    for one in identities:
        ids = [match[1] for match in short_ids(one.name)]
        if later := ids[ids.index(one.subject) + 1 :]:
            found.append((one, _first_other(later, one.subject)))
    return found


def _first_other(ids: Sequence[str], subject: str) -> str:
    """A file often repeats its folder's id, as in `s01/s01_s2.edf`."""
    return next((other for other in ids if other != subject), subject)


def _place_of_id(one: Identity) -> tuple[int, int] | None:
    """Where the subject stands in the path, if it is a mere letter and number."""
    return next((m.span() for m in short_ids(one.name) if m[1] == one.subject), None)


def _around_id(one: Identity) -> tuple[str, str]:
    """The path before and after such a subject."""
    start, stop = _place_of_id(one) or (0, 0)
    return one.name[:start], one.name[stop:]


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _are_padded(ids: Iterable[str]) -> bool:
    return all(re.search(r"\d\d", name) for name in ids)


def _recurs(pairs: Iterable[tuple[str, str]]) -> bool:
    """Whether some first value occurs with several second values."""
    groups = defaultdict(set)
    for first, second in pairs:
        groups[first].add(second)
    return any(len(group) > 1 for group in groups.values())
