"""A table's columns, read and sorted by what they are."""

import dataclasses
import re
from collections import Counter

import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import Verdict
from eegkeras.recordings._channels.choice import check_size
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers.tables import _clock, _devices, _names, _screening
from eegkeras.recordings._readers.tables._cells import Cells, read_cells
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._names import Role
from eegkeras.recordings._readers.tables._roles import MOST_CLASSES, Roles, holds_times, is_named

__all__ = ["Columns", "is_named", "read_columns"]

_PLAIN_CLOCK = re.compile(r"time ?(?:stamps?)?")


@dataclasses.dataclass(frozen=True)
class Columns:
    """A table's columns by what they are, keyed by their place. All have a value a sample.

    Attributes:
        names: A name for every column, without its unit.
        lines: The line of the file that each sample is on.
        eeg: The EEG channels.
        sensors: Other signals, such as EOG, and columns that don't vary as EEG does.
        clocks: Time stamps, the most trusted first.
        dated: The clocks that were written as dates or times of day, and are now seconds.
        counter: A count of samples.
        trial: The trial that each sample belongs to.
        markers: Columns that mark moments.
        labels: Columns that label every row.
        between: Events on rows of their own, as `(the next sample, name)`.
        verdicts: Each named column that is not EEG, with the reason.
    """

    names: list[str]
    lines: np.ndarray
    eeg: dict[int, np.ndarray]
    sensors: dict[int, np.ndarray]
    clocks: dict[int, np.ndarray]
    dated: list[int]
    counter: np.ndarray | None
    trial: pd.Categorical | None
    markers: dict[int, pd.Categorical]
    labels: dict[int, pd.Categorical]
    between: list[tuple[int, str]]
    verdicts: list[tuple[str, Verdict]]


def read_columns(layout: Layout, label_column: str | None) -> Columns:
    check_size(layout.path, layout.width)
    options = _devices.options_of(layout)
    roles = Roles(layout, label_column)
    having = roles.having
    asked = _asked_for(layout, roles, options)
    if not (asked or having(Role.EEG, Role.UNKNOWN)):
        raise _no_eeg(layout)
    # What is wrong with the cells of an excluded column must not count against the others.
    excluded = [c for c in roles.named(options.exclude) if c in having(Role.EEG, Role.UNKNOWN)]
    if len(excluded) < len(having(Role.EEG, Role.UNKNOWN)):
        for column in excluded:
            roles.verdicts[column] = roles.verdict(column)
            roles.roles[column] = Role.SENSOR
    dated = [c for c in having(Role.CLOCK) if holds_times(layout, c)]
    numeric = {*having(Role.EEG, Role.UNKNOWN, Role.SENSOR, Role.CLOCK, Role.COUNTER), *asked}
    cells = read_cells(layout, sorted(numeric), having(Role.MARKER, Role.LABEL, Role.TRIAL), dated)
    cells.check(layout, having(Role.EEG) + asked)
    cells, between = _without_event_rows(layout, cells, having(Role.EEG), having(Role.MARKER))
    if len(cells.lines) < 2:
        raise RecordingError(f"{layout.path}: it has no samples. Copy or export it again.")
    numbers, texts = cells.numbers, cells.texts

    roles.settle(numbers, options.channels)
    for column in having(Role.LABEL):
        name = layout.names[column] if layout.names else ""
        if column not in texts:
            texts[column] = _as_labels(numbers[column])
        sure = column in layout.nominal or is_named(name, label_column)
        if not sure and not _could_be_labels(texts[column], name):
            roles.roles[column] = Role.OTHER
    if not asked:
        _check_is_recording(layout, roles.roles, len(cells.lines))

    names = roles.names
    eeg = having(Role.EEG) or asked
    clocks = sorted(having(Role.CLOCK), key=lambda c: _trust(names[c], c in dated))
    cells.check(layout, eeg + clocks[:1])
    _check_distinct(layout, [names[column] for column in eeg])
    # A column that only its values kept out may be the dead electrode of a study's other files.
    sensors = sorted({*having(Role.SENSOR), *roles.verdicts, *asked} - {*eeg})
    no_need = {"", *(names[column] for column in having(Role.EEG))}
    return Columns(
        names=names,
        lines=cells.lines,
        eeg={column: numbers[column] for column in eeg},
        sensors={column: numbers[column] for column in sensors},
        clocks={c: _clock.without_wraps(numbers[c]) if c in dated else numbers[c] for c in clocks},
        dated=dated,
        counter=next((numbers[column] for column in having(Role.COUNTER)), None),
        trial=next((texts[column] for column in having(Role.TRIAL)), None),
        markers={column: texts[column] for column in having(Role.MARKER)},
        labels={column: texts[column] for column in having(Role.LABEL)},
        between=between,
        verdicts=[(name, roles.verdict(c)) for c, name in enumerate(names) if name not in no_need],
    )


def _asked_for(layout: Layout, roles: Roles, options: ReadOptions) -> list[int]:
    """The columns that the user wants as channels, although their names say otherwise."""
    named = roles.named((*(options.channels or ()), *(options.reference or ())))
    asked = [column for column in named if roles.roles[column] not in (Role.EEG, Role.UNKNOWN)]
    for column in asked:
        if is_named(roles.names[column], options.label_column):
            raise RecordingError(
                f"{layout.path}: column {layout.name_of(column)} holds the labels, so a model "
                "must not see it. Take it out of --channels."
            )
    return asked


def _trust(name: str, dated: bool) -> tuple[bool, bool, bool]:
    return not _PLAIN_CLOCK.fullmatch(_names.words(name)), _names.role_of(name) != Role.CLOCK, dated


def _could_be_labels(labels: pd.Categorical, name: str) -> bool:
    """Not if most rows have their own, nor if one text fills a column of unknown name."""
    fewest = 1 if _names.role_of(name) is Role.LABEL else 2
    return fewest <= len(labels.categories) <= max(MOST_CLASSES, len(labels) / 4)


def _as_labels(values: np.ndarray) -> pd.Categorical:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    names = pd.Index([str(int(level)) if np.isfinite(level) else "" for level in levels])
    renumbered, labels = pd.factorize(names)
    return pd.Categorical.from_codes(renumbered[codes], labels)


def _without_event_rows(
    layout: Layout, cells: Cells, eeg: list[int], markers: list[int]
) -> tuple[Cells, list[tuple[int, str]]]:
    """Mind Monitor gives each event a row of its own, which is no sample."""
    if not (markers and eeg and _devices.is_mind_monitor(layout)):
        return cells, []
    names = cells.texts[markers[0]]
    apart = (names != "") & np.all([np.isnan(cells.numbers[column]) for column in eeg], axis=0)
    next_sample = np.minimum(np.cumsum(~apart), (~apart).sum() - 1)
    samples = Cells(
        cells.lines[~apart],
        {column: values[~apart] for column, values in cells.numbers.items()},
        {column: labels[~apart] for column, labels in cells.texts.items()},
        cells.faults,
    )
    return samples, list(zip(next_sample[apart].tolist(), names[apart], strict=True))


def _check_is_recording(layout: Layout, roles: list[Role], rows: int) -> None:
    count = roles.count(Role.EEG)
    if not count:
        raise _no_eeg(layout)
    outnumbered = count < roles.count(Role.OTHER) + roles.count(Role.TRIAL) - 1
    if (outnumbered or rows < _screening.FEWEST_ROWS) and not _screening.names_its_eeg(layout):
        raise _no_eeg(layout)


def _no_eeg(layout: Layout) -> RecordingError:
    if not _screening.names_its_eeg(layout):
        return _screening.stray(layout, "its columns are neither named as EEG nor vary like it")
    return RecordingError(
        f"{layout.path}: it has no column of EEG, only {listing(layout.names or ())}. Export it "
        "again with the raw signal, or leave it out with --include."
    )


def _check_distinct(layout: Layout, names: list[str]) -> None:
    uses = Counter(name.casefold() for name in names)
    if twice := [name for name in dict.fromkeys(names) if uses[name.casefold()] > 1]:
        raise RecordingError(
            f"{layout.path}: more than one column is named {listing(twice)}. Rename one."
        )
