"""Finding recordings without reading them."""

import dataclasses
import fnmatch
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from eegkeras._messages import listing, suggestion
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings._finding import Found, Paths, describe, find_files, unclaimed_event_tables
from eegkeras.recordings._people import participants
from eegkeras.recordings._people.participants_table import Participants
from eegkeras.recordings._people.path_identity import UNKNOWN, by_option, identify, natural_key
from eegkeras.recordings._people.tree_identity import Identity, settle_sessions, settle_subjects
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers import SUFFIXES, arrays
from eegkeras.recordings._reading import companions, read_recording
from eegkeras.recordings._recording import Recording

PUBLIC_STUDY_HINT = (
    "A public study in a layout of its own is read by name, with --source-dir: see "
    "`eegkeras datasets`."
)


@dataclasses.dataclass(frozen=True)
class Source:
    """A recording that has been found and can be read on demand.

    Attributes:
        name: Unique within a dataset; for a file, its path below the source folder.
        read: A function without arguments that reads the recording and returns a `Recording`.
        subject: The id of the person who was recorded.
        session: The id of the session, among that person's.
        files: Every file that `read` opens. A change to one outdates a built dataset.
        doubts: What looks wrong about the paths, such as why `subject` is only a guess.
    """

    name: str
    read: Callable[[], Recording]
    subject: str = UNKNOWN
    session: str = UNKNOWN
    files: tuple[Path, ...] = ()
    doubts: tuple[str, ...] = ()


def matches_glob(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches a path, or its end from any folder on. `*` also crosses `/`."""
    return any(
        fnmatch.fnmatchcase(name, pattern) or fnmatch.fnmatchcase(f"/{name}", f"*/{pattern}")
        for pattern in patterns
    )


def find_sources(
    path: Paths,
    options: ReadOptions,
    *,
    include: Sequence[str] | None = None,
    subject_from: str | None = None,
    session_from: str | None = None,
    classes: Collection[str] = (),
    for_labels: bool = True,
) -> list[Source]:
    """The recordings in a file, folder, glob or list of them, in natural order of their paths.

    Ids come from all of them, so that `include` changes none. `classes` are the names of
    `label_from`. Without `for_labels`, a participants table only says who is who.
    """
    named = participants.named_table(options)
    found = find_files(path)
    files = {name: found.files[name] for name in sorted(found.files, key=natural_key)}
    if named and len(files) > 1:
        files = {name: file for name, file in files.items() if not _is_same(file, named.file)}
    if not files:
        raise RecordingError(
            f"{describe(path)} holds no recording. Point at a folder with files that end in "
            f"{listing(SUFFIXES, most=30)}. {PUBLIC_STUDY_HINT}"
        )
    files = _without_stray_arrays(files, include)
    included = _included(list(files), include)
    tables = participants.tables_for(Found(found.root, files), options.label_column, named)

    identities = _identities(
        found.root,
        files,
        included,
        tables,
        classes,
        subject_from=subject_from,
        session_from=session_from,
    )

    sources = {}
    unclaimed = unclaimed_event_tables(files.values()) if for_labels else {}
    for name in included:
        file = files[name]
        identity = identities[name]
        read = functools.partial(read_recording, file, options)
        doubts: tuple[str, ...] = (identity.doubt,) if identity.doubt else ()
        if strays := unclaimed.get(file):
            doubts += (
                f"no table of events is named after it, and {listing([s.name for s in strays], 3)} "
                "beside it is not used. The table of NAME.edf is NAME_events.csv or .tsv.",
            )
        sources[name] = Source(
            name, read, identity.subject, identity.session, (file, *companions(file)), doubts
        )
    if for_labels:
        for table in dict.fromkeys(tables.values()):
            sharing = [identities[name] for name in tables if tables[name] is table]
            sources |= _joined(sources, sharing, table, options)
    return list(sources.values())


def _identities(
    root: Path,
    files: Mapping[str, Path],
    included: Sequence[str],
    tables: Mapping[str, Participants],
    classes: Collection[str],
    *,
    subject_from: str | None,
    session_from: str | None,
) -> dict[str, Identity]:
    """Each file's subject and session: by the user's patterns, or else from all the paths."""
    identities = {name: Identity(name, *identify(root / name, root, None, None)) for name in files}
    if subject_from is None:
        settle_subjects(list(identities.values()), classes)
        participants.name_the_unknown(identities.values(), tables)
    else:
        for name in included:
            identities[name].subject = by_option(Path(name), subject_from, "--subject-from")
    settle_sessions(list(identities.values()))
    if session_from is not None:
        for name in included:
            identities[name].session = by_option(Path(name), session_from, "--session-from")
    return identities


def with_participants(sources: Sequence[Source], options: ReadOptions) -> list[Source]:
    """Sources that are no files, with what the table that the user named says of their subjects."""
    if (table := participants.named_table(options)) is None:
        return list(sources)
    identities = [Identity(source.name, source.subject, source.session) for source in sources]
    return list(_joined({s.name: s for s in sources}, identities, table, options).values())


def _joined(
    sources: Mapping[str, Source],
    sharing: Sequence[Identity],
    table: Participants,
    options: ReadOptions,
) -> dict[str, Source]:
    """Those of the sources that are among the recordings `sharing` a table, joined with it."""
    ids = participants.ids_to_look_up(table, sharing)
    everyone = frozenset(ids.values())
    joined = {}
    for source in (sources[name] for name in ids if name in sources):
        read = participants.Joined(
            source.read, table.file, options, everyone, ids[source.name], source.session
        )
        files = (*source.files, table.file) if source.files else ()
        joined[source.name] = dataclasses.replace(source, read=read, files=files)
    return joined


def _without_stray_arrays(files: dict[str, Path], include: Sequence[str] | None) -> dict[str, Path]:
    """`.npy` files are often labels or a cache. `include` can ask for them all the same."""
    asked = [files[name] for name in _included(list(files), include)]
    kept = set(arrays.without_stray_arrays(asked))
    reads_arrays = any(map(arrays.is_npy, kept))
    others = set(files.values()).difference(asked)  # they still count towards the ids
    kept.update(file for file in others if reads_arrays or not arrays.is_npy(file))
    return {name: file for name, file in files.items() if file in kept}


def _is_same(file: Path, other: Path) -> bool:
    return file.exists() and file.samefile(other)


def choose_sources(
    sources: Sequence[Source],
    *,
    include: Sequence[str] | None = None,
    subjects: Sequence[str] | None = None,
) -> list[Source]:
    names = set(_included([source.name for source in sources], include))
    chosen = [source for source in sources if source.name in names]
    if subjects is None:
        return chosen
    known = {source.subject for source in chosen}
    wanted = {subject for subject in known if is_asked_for(subject, subjects)}
    if UNKNOWN not in known:
        check_subjects(subjects, known)
    elif len(wanted) < len(subjects):
        wanted.add(UNKNOWN)  # a file of trials may name its subjects inside
    return [source for source in chosen if source.subject in wanted]


def is_asked_for(subject: str, subjects: Sequence[str]) -> bool:
    spellings = (subject.casefold(), subject.casefold().removeprefix("sub-"))
    return any(asked.casefold() in spellings for asked in subjects)


def check_subjects(subjects: Sequence[str], known: Collection[str]) -> None:
    for asked in subjects:
        if not any(is_asked_for(subject, [asked]) for subject in known):
            raise RecipeError(
                f"--subjects: there is no subject {asked!r}.{suggestion(asked, known)} "
                f"The subjects are: {listing(sorted(known, key=natural_key))}."
            )


def _included(names: list[str], include: Sequence[str] | None) -> list[str]:
    for pattern in include or ():
        if not any(matches_glob(name, [pattern]) for name in names):
            raise RecipeError(
                f"--include {pattern!r} matches no recording. The paths are: {listing(names, 5)}."
            )
    return [name for name in names if include is None or matches_glob(name, include)]
