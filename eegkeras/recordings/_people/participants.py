"""Finding the participants table of each recording, and joining the two."""

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from eegkeras._messages import counted, listing, suggestion
from eegkeras._storage import local_path
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings._events.event_tables import text_of
from eegkeras.recordings._finding import Found, normalised
from eegkeras.recordings._people.layout_words import names_no_one
from eegkeras.recordings._people.participant_ids import id_column, rows_of, rows_of_session
from eegkeras.recordings._people.participants_table import Participants, has_column, value_of
from eegkeras.recordings._people.path_identity import UNKNOWN, identify, natural_key
from eegkeras.recordings._people.tree_identity import UNSURE_WHO_IS_WHO, Identity
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers import bids
from eegkeras.recordings._readers.tables._values import lookalikes
from eegkeras.recordings._readers.tables.sidecar import PARTICIPANTS_NAMES
from eegkeras.recordings._recording import Recording

_SUFFIXES = (".tsv", ".csv", ".xlsx")
_FILE_NAME = re.compile(rf"(?:{PARTICIPANTS_NAMES})\.(?:tsv|csv|xlsx)", re.IGNORECASE)
_BIDS_ID = re.compile(r"(?:^|/)(sub-[A-Za-z0-9+]+)")


def named_table(options: ReadOptions) -> Participants | None:
    """The table of `--participants`, which must have the column that was asked for."""
    if options.participants is None:
        return None
    file = local_path(options.participants, "--participants").expanduser()
    asked = options.label_column
    if not file.is_file():
        raise RecordingError(f"{file}: there is no such file. Check --participants.")
    table = Participants.read(file, asked)
    if table.problem:
        raise RecordingError(table.problem)
    if asked and not has_column(table.cells, asked):
        raise RecipeError(
            f"{file} has no column {asked!r}.{suggestion(asked, table.cells)} Its columns are: "
            f"{listing(table.cells, most=30)}."
        )
    return table


def tables_for(
    found: Found, asked: str | None, named: Participants | None
) -> dict[str, Participants]:
    """The table of each recording that has one: the nearest that has the column asked for."""
    if named:
        return dict.fromkeys(found.files, named)

    @functools.cache
    def tables_in(folder: Path) -> list[Participants]:
        return [Participants.read(file, asked) for file in _table_files(folder)]

    root = normalised(found.root)
    tables = {}
    for name in found.files:
        folders = [root / folder for folder in Path(name).parents]
        folders += bids.folders_to_root(root / name)
        if identify(root / "_", root, None, None)[0] != UNKNOWN:  # the source is one subject's
            folders += root.parents[:2]
        near = [table for folder in folders for table in tables_in(folder)]
        if near:
            tables[name] = next(
                (table for table in near if has_column(table.cells, asked)), near[0]
            )
    return tables


def _table_files(folder: Path) -> list[Path]:
    """The files of a folder that are named as a participants table, the likeliest first."""
    try:
        files = [file for file in folder.iterdir() if _FILE_NAME.fullmatch(file.name)]
    except OSError:
        return []
    return sorted(
        filter(Path.is_file, files),
        key=lambda f: (f.stem.lower() != "participants", _SUFFIXES.index(f.suffix.lower()), f.name),
    )


def name_the_unknown(identities: Iterable[Identity], tables: Mapping[str, Participants]) -> None:
    """Where a path shows no subject but holds an id of the table, take that one, in place."""
    waiting = defaultdict(list)
    for one in identities:
        if one.subject == UNKNOWN and one.name in tables:
            waiting[tables[one.name]].append(one)
    for table, unknown in waiting.items():
        candidates = [_possible_ids(one.name) for one in unknown]
        rows = rows_of(table, frozenset(name for names in candidates for name in names))
        titled = id_column(table.cells)
        for one, names in zip(unknown, candidates, strict=True):
            if listed := next((name for name in names if name in rows), None):
                # A table that lists files may have two of one person.
                one.subject = (titled and rows[listed][titled].iloc[0]) or listed
                if not titled and listed in (one.name, one.name.rpartition("/")[2]):
                    one.doubt = (
                        f"{UNSURE_WHO_IS_WHO} {table.file.name} lists files, and each was taken "
                        "for a person. If someone has several, add a column participant_id, or "
                        "one person will be on both sides of a split."
                    )


def _possible_ids(name: str) -> list[str]:
    """Each folder, the file, and how their names start: `alice` of `alice_rest.edf`."""
    *folders, file = name.split("/")
    ids: list[str] = []
    for part in (*folders, file.partition(".")[0]):
        starts = [part[: cut.start()] for cut in re.finditer("[_ -]", part)]
        # In `alice/1.edf`, the number is no person's.
        own = [t for t in (part, *starts[::-1]) if t and not (ids and t.isdecimal())]
        ids += [text for text in own if not names_no_one(text)]
    return [*ids, name, file]


def ids_to_look_up(table: Participants, identities: Sequence[Identity]) -> dict[str, str]:
    """For each recording its subject; or its BIDS id, if `--subject-from` gave a family or site."""
    subjects = {one.name: one.subject for one in identities}
    in_bids = {name: (_BIDS_ID.findall(name) or [UNKNOWN])[-1] for name in subjects}
    choices = (ids for ids in (subjects, in_bids) if rows_of(table, frozenset(ids.values())))
    return next(choices, subjects)


@dataclasses.dataclass(frozen=True)
class Joined:
    """Reads a recording, and gives it what a participants table says of its subject.

    A table that merely lies beside the data is reported on only if the labels come from it, or
    if it is part of a BIDS dataset.

    Attributes:
        read: Reads the recording alone.
        file: The participants table.
        options: They say which column is asked for, and whether the user named the table.
        everyone: The subjects that share the table. Their ids are matched together.
        subject: Whose the recording is.
        session: Which of that person's sessions.
    """

    read: Callable[[], Recording]
    file: Path
    options: ReadOptions
    everyone: frozenset[str]
    subject: str
    session: str

    def __call__(self) -> Recording:
        recording = self.read()
        asked = self.options.label_column
        has_own = has_column([*recording.events, *recording.attributes, *recording.traces], asked)
        is_needed = self.options.participants is not None or (asked is not None and not has_own)
        is_bids = self.file.name == "participants.tsv" and self.subject.startswith("sub-")
        if not (is_needed or is_bids):
            return recording
        table = Participants.read(self.file, asked)
        if table.problem:
            raise RecordingError(table.problem)
        if is_needed and recording.layout == "trials" and "subject" in recording.events:
            return self._trial_by_trial(recording, table)
        rows = rows_of(table, self.everyone)
        if is_needed and has_column(table.cells, asked) and not rows:
            raise _nobody(table, self.everyone)
        values, notes = self._values(table, rows, self.subject)
        if is_needed and not self.options.label_is_number:
            notes += _notes_on_spelling(table, asked)
        return dataclasses.replace(
            recording,
            attributes={**recording.attributes, **values},
            warnings=(*recording.warnings, *table.notes, *notes),
        )

    def _trial_by_trial(self, recording: Recording, table: Participants) -> Recording:
        subjects = recording.events["subject"].map(text_of)
        if not (rows := rows_of(table, frozenset(subjects))):
            raise _nobody(table, set(subjects))
        found = {subject: self._values(table, rows, subject) for subject in subjects.unique()}
        columns = {
            title: [found[subject][0][title] for subject in subjects]
            for title in table.cells
            if has_column([title], self.options.label_column)
        }
        notes = [note for _, own_notes in found.values() for note in own_notes]
        return dataclasses.replace(
            recording,
            events=recording.events.assign(**columns),
            warnings=(*recording.warnings, *table.notes, *notes),
        )

    def _values(
        self, table: Participants, rows_by_subject: Mapping[str, pd.DataFrame], subject: str
    ) -> tuple[dict[str, str | float | None], list[str]]:
        """The subject's value in each column, or None where their rows disagree; and notes."""
        rows = rows_by_subject.get(subject, table.cells.iloc[:0])
        if len(rows) > 1:
            rows = rows_of_session(rows, self.session)
        distinct = {title: set(map(value_of, rows[title])) for title in map(str, rows)}
        values = {
            title: next(iter(own)) if len(own) == 1 else None for title, own in distinct.items()
        }
        disagreeing = [title for title, own in distinct.items() if len(own) > 1]
        if len(rows) and not has_column(disagreeing, self.options.label_column):
            return values, []
        count = counted(len(rows), "row")
        return values, [f"{table.file.name} has {count} for {subject}, and should have one."]


def _notes_on_spelling(table: Participants, column: str | None) -> list[str]:
    """`patient` and `Patient` are two classes, which is seldom what was meant."""
    titles = [title for title in table.cells if has_column([title], column)]
    classes = [cell for title in titles for cell in table.cells[title] if value_of(cell)]
    if pair := lookalikes(classes):
        return [
            f"in {table.file.name}, {pair[0]!r} and {pair[1]!r} count as two classes. If they are "
            "one, spell them alike."
        ]
    return []


def _nobody(table: Participants, subjects: Iterable[str]) -> RecordingError:
    column = id_column(table.cells) or table.cells.columns[0]
    return RecordingError(
        f"{table.file} has a row for none of the subjects, which are: "
        f"{listing(sorted(subjects, key=natural_key), 5)}. Its column {column!r} has "
        f"{listing(table.cells[column], 5)}. Name the column of ids participant_id, and say with "
        "--subject-from which part of a path is that id."
    )
