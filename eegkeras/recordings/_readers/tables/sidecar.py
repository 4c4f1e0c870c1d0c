"""Tables that lie beside a recording: its events, and others that are no recording."""

import itertools
import re
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from eegkeras._messages import counted, listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._events.event_tables import event_table
from eegkeras.recordings._readers.base import files_beside
from eegkeras.recordings._readers.tables import _names, _text
from eegkeras.recordings._readers.tables._cells import Cells, read_cells
from eegkeras.recordings._readers.tables._layout import Layout, find_layout
from eegkeras.recordings._readers.tables._values import (
    as_column,
    is_time,
    seconds_in,
    warn_of_lookalikes,
)

PARTICIPANTS_NAMES = r"(?:participant|subject)s?[ _-]info|participants|subjects|demographics"
# Narrow, since `run_with_events.csv` and `14_channels.csv` may well be recordings.
_SIDECAR = re.compile(
    r"(?:.*_)?(?:channels|electrodes|scans|sessions|beh)\.tsv"
    r"|(?:.*(?<!with)(?<!and)(?<![_ -]no)[_. -])?events\.(?:tsv|csv|txt)"
    rf"|(?:{PARTICIPANTS_NAMES}|scores|predictions|readme|licen[cs]e|changes)\.(?:tsv|csv|txt)",
    re.IGNORECASE,
)
_ENDINGS = (
    ("_", ".", "-"),
    ("events", "Events", "markers"),
    (".tsv", ".csv", ".txt", ".TSV", ".CSV"),
)
_TABLE_SUFFIXES = (".tsv", ".csv", ".txt")
_ONSETS = ("onset", "onset time", "start", "start time", "time", "timestamp", "latency")
_ONSETS_AT_NEED = ("begin", "begin time", "from", "t start", "time start", "tmin")
_SAMPLES = ("sample", "samples", "sample index", "onset sample", "start sample", "begin sample")
_DURATIONS = ("duration", "dur")
_ENDS = ("end", "end time", "stop", "stop time", "finish", "t end", "t stop", "time end")
_END_SAMPLES = ("end sample", "stop sample", "offset sample")
# These end a span only beside their own word for its start.
_PAIRED_ENDS = {"onset": "offset", "onset time": "offset time", "from": "to", "tmin": "tmax"}
_STARTS_A_SPAN = re.compile(r"(.+ )(?:start|onset|begin)( time)?")  # seizure start time
_NAMES = ("trial type", "name", "event", "event type", "event name", "type", "label")
_NAMES_AT_NEED = ("description", "annotation", "condition", "stimulus", "class", "stage")
_NAMES_AT_LAST = ("sleep stage", "seizure type", "state")
_CODES = ("value", "code", "event code", "event id", "marker", "trigger")
_DATE = re.compile(r"\d[-./]\w+[-./]\d")
_LONGEST_RECORDING = 30 * 86400
_ROUNDING_SECONDS = 1.0


def is_sidecar(path: Path) -> bool:
    """Whether the name alone shows that a table is no recording."""
    return _SIDECAR.fullmatch(path.name) is not None


def events_file_for(path: Path) -> Path | None:
    """The table of events that is named after a recording, if there is one."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = dict.fromkeys([stem, re.sub(r"[_-](?:i?eeg|raw)$", "", stem, flags=re.IGNORECASE)])
    names = ["".join(parts) for parts in itertools.product(stems, *_ENDINGS)]
    if stem.casefold() == "eeg":
        names += ["events.tsv", "events.csv"]
    names.append(f"{stem}.csv_bi")  # the TUH corpus's table of seizures
    named = files_beside(path, names)
    return named[0] if named else namesake_of_events(path)


def namesake_of_events(path: Path) -> Path | None:
    """`NAME.csv` beside `NAME.edf`, if it lists spans. It might as well be a copy of the signal."""
    if path.suffix.lower() in (*_TABLE_SUFFIXES, ".gz"):
        return None
    files = files_beside(path, (path.stem + suffix for suffix in _TABLE_SUFFIXES))
    return next(filter(_lists_spans, files), None)


def _lists_spans(path: Path) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are given when the table is read
            layout = find_layout(path, _text.head(path))
    except (RecordingError, OSError, EOFError, zlib.error):
        return False
    written = layout.names or ()
    onset = _onset_column(written)
    if onset is None or any(map(_names.is_channel, written)):
        return False
    has_names = _find(written, _NAMES + _NAMES_AT_NEED + _NAMES_AT_LAST) is not None
    has_ends = _find(written, _DURATIONS) is not None or _end_column(layout, onset) is not None
    return has_names and has_ends


def read_events(path: Path, sfreq: float, seconds: float | None = None) -> pd.DataFrame:
    """`onset` and `duration` in seconds, `name`, perhaps `code`, and the table's other columns.

    `seconds` is the length of the recording, which can show the unit of the onsets.
    """
    layout = find_layout(path, _text.head(path))
    written = layout.names or ()
    onset = _onset_column(written)
    duration = _find(written, _DURATIONS)
    name = _find(written, _NAMES + _NAMES_AT_NEED)
    code = _find(written, _CODES)
    if name is None and code is None:
        name = _find(written, _NAMES_AT_LAST)
    if onset is None:
        raise RecordingError(
            f"{path}: a table of events needs a column 'onset', in seconds from the start of the "
            f"recording. Its columns are: {listing(written)}. Name them in the first line."
        )
    end = _end_column(layout, onset) if duration is None else None
    timed = [column for column in (onset, duration, end) if column is not None]
    others = [c for c, title in enumerate(written) if title and c not in (onset, duration)]
    # `dated` are those that are written as times, such as 00:01:30, and not as numbers.
    dated = [c for c in timed if any(map(is_time, layout.first_cells(c)[:3]))]
    cells = read_cells(layout, timed, others, dated)
    cells.check(layout, timed)

    unit = 1.0
    if onset not in dated:
        unit = _onset_unit(layout, onset, cells.numbers[onset], sfreq, seconds)

    def in_seconds(column: int) -> np.ndarray:
        scale = 1.0 if column in dated else _stated_unit(written[column], sfreq) or unit
        return cells.numbers[column] * scale

    onsets = in_seconds(onset)
    durations = np.zeros(len(onsets))
    if duration is not None:
        durations = in_seconds(duration)
        if onset not in dated:
            _check_against_ends(layout, cells, onset, onsets + durations, unit, sfreq)
    elif end is not None:
        durations = _until(layout, cells, end, onsets, in_seconds(end))
    durations = np.nan_to_num(durations, posinf=0, neginf=0)
    written_as_times = layout.first_cells(onset) if onset in dated else []
    _check_times(layout, cells, onsets, durations, written_as_times)

    if (sample := _find(written, _SAMPLES)) in others:
        onsets = _checked_against_samples(layout, cells, onsets, cells.texts[sample], sfreq)

    labels = {column: np.asarray(cells.texts[column], object) for column in others}
    names = np.full(len(onsets), "event", object)
    for column in (code, name):  # a row without a name goes by its code
        if column is not None:
            names = np.where(labels[column] != "", labels[column], names)
    warn_of_lookalikes(dict.fromkeys(names))
    events = event_table(onsets, names, durations)
    if name is not None and code is not None:
        events["code"] = pd.Series(labels[code], dtype=str)
    for column in others:
        title = written[column]
        if column in (name, code) and title in events:
            continue
        if _names.words(title) not in _SAMPLES:
            clashes = title in events or title == "code"
            events[f"{title}_{column + 1}" if clashes else title] = as_column(cells.texts[column])
    return events[np.isfinite(onsets)].reset_index(drop=True)


def _find(written: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column of the first of the wanted names that is there."""
    names = [_names.words(name).replace(" ", "") for name in written]
    joined = (name.replace(" ", "") for name in wanted)
    return next((names.index(name) for name in joined if name in names), None)


def _onset_column(written: Sequence[str]) -> int | None:
    column = _find(written, _ONSETS + _SAMPLES + _ONSETS_AT_NEED)
    starts = [c for c, name in enumerate(written) if _STARTS_A_SPAN.fullmatch(_names.words(name))]
    return starts[0] if column is None and len(starts) == 1 else column


def _end_column(layout: Layout, onset: int) -> int | None:
    written = layout.names or ()
    start = _names.words(written[onset])
    wanted = [*_ENDS, *_END_SAMPLES, *(end for key, end in _PAIRED_ENDS.items() if key == start)]
    if span := _STARTS_A_SPAN.fullmatch(start):
        wanted += [f"{span[1]}{word}{span[2] or ''}" for word in ("end", "stop", "offset")]
    column = _find(written, wanted)
    if column is None or not layout.holds_values(column):
        return None
    # `stop` may mark the stop trials of a task, and `offset` be that of a stimulus on the screen.
    if start == "onset" or _names.words(written[onset]) in ("time", "timestamp", "latency"):
        rows = ([layout.notation.number(row[c]) for c in (onset, column)] for row in layout.sample)
        early = [end < begin for begin, end in rows if begin is not None and end is not None]
        if 2 * sum(early) > len(early):
            return None
    return column


def _until(
    layout: Layout, cells: Cells, column: int, onsets: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """The duration of each event, from the column of its end."""
    if (early := (ends < onsets) & np.isfinite(onsets)).any():
        raise RecordingError(
            f"{layout.path}: the event on line {cells.lines[early.argmax()]} ends before it "
            f"starts. Correct its cell in column {layout.name_of(column)}."
        )
    return ends - onsets


def _check_against_ends(
    layout: Layout, cells: Cells, onset: int, ends: np.ndarray, unit: float, sfreq: float
) -> None:
    """`ends` follow from the durations, which may be in another unit than the rest of the table."""
    written = layout.names or ()
    # Beside BIDS's `onset` and `duration`, an `end` may be that of anything, such as the trial.
    if _names.words(written[onset]) == "onset" or (end := _end_column(layout, onset)) is None:
        return
    stated = pd.to_numeric(np.asarray(cells.texts[end]), errors="coerce")
    gaps = np.abs(stated * (_stated_unit(written[end], sfreq) or unit) - ends)
    if (wrong := gaps > _ROUNDING_SECONDS).any():
        layout.warn(
            f"the duration on line {cells.lines[wrong.argmax()]} doesn't fit its start and end. "
            "The durations were used. If the ends are right, remove the column of durations."
        )


def _checked_against_samples(
    layout: Layout, cells: Cells, onsets: np.ndarray, written: pd.Categorical, sfreq: float
) -> np.ndarray:
    """The onsets, or the times of the samples where the onsets are merely those rounded."""
    times = pd.to_numeric(np.asarray(written), errors="coerce") / sfreq
    both = np.isfinite(times) & np.isfinite(onsets)
    # Some count samples from 1, and a millisecond is as exact as most write an onset.
    slack = max(1.5 / sfreq, 1e-3)
    gaps = np.where(both, np.abs(times - onsets), 0)
    in_order = times[both][np.lexsort((times[both], onsets[both]))]
    if not (gaps > slack).any() or (np.diff(in_order) < 0).sum() > len(in_order) / 5:
        return onsets  # they agree, or this is another thing, as in a match-to-sample task
    finding = (
        f"onset and sample disagree by up to {gaps.max():.3g} s at {sfreq:g} Hz, "
        f"first on line {cells.lines[(gaps > slack).argmax()]}."
    )
    for decimals in (2, 1, 0):
        is_rounded = np.allclose(onsets[both], onsets[both].round(decimals), rtol=0, atol=1e-9)
        if is_rounded and gaps.max() < 10**-decimals and np.ptp((times - onsets)[both]) > slack:
            layout.warn(f"{finding} The onsets look rounded, so the samples were used.")
            return np.where(both, times, onsets)
    layout.warn(
        f"{finding} The onsets were used. If the samples are right, remove the column of onsets."
    )
    return onsets


def _stated_unit(name: str, sfreq: float) -> float | None:
    """The seconds in one unit of a column, if its name says."""
    unit = _names.split_unit(name)[1] or ""
    is_named_so = _names.words(name) in (*_SAMPLES, *_END_SAMPLES)
    in_samples = is_named_so or unit.casefold().startswith("sample")
    return 1 / sfreq if in_samples else seconds_in(unit)


def _onset_unit(
    layout: Layout, column: int, values: np.ndarray, sfreq: float, seconds: float | None
) -> float:
    name = (layout.names or ())[column]
    if unit := _stated_unit(name, sfreq):
        return unit
    values = np.unique(values[np.isfinite(values)])
    far_apart = len(values) > 2 and np.median(np.diff(values)) >= 100
    # Seizures are far apart too. In a smaller unit, all would lie at the recording's very start.
    if far_apart and seconds is not None and values[-1] <= seconds:
        far_apart = False
    # BIDS fixes `onset` as seconds; EEGLAB counts `latency` in samples, and others don't.
    if _names.words(name) == "latency" or (far_apart and _names.words(name) != "onset"):
        raise RecordingError(
            f"{layout.path}: column {name!r} could be in seconds, milliseconds or samples. Name "
            f"it '{name} (s)', '{name} (ms)' or '{name} (samples)'."
        )
    return 1.0


def _check_times(
    layout: Layout, cells: Cells, onsets: np.ndarray, durations: np.ndarray, written: list[str]
) -> None:
    """`written` are the first onsets, if the table has them as times and not as numbers."""
    known = np.isfinite(onsets)
    wrong = known & (np.abs(onsets) > _LONGEST_RECORDING)
    # 00:01:30 is a time since the start, but 10:31:30 and a date are not.
    if written and (_DATE.search(written[0]) or onsets[known].min(initial=np.inf) > 3600):
        wrong = known
    if wrong.any():
        raise RecordingError(
            f"{layout.path}: the onset on line {cells.lines[wrong.argmax()]} looks like the time "
            "on a clock. Give onsets in seconds from the start of the recording."
        )
    if (wrong := (durations < 0) | (durations > _LONGEST_RECORDING)).any():
        raise RecordingError(
            f"{layout.path}: line {cells.lines[wrong.argmax()]} has a duration of "
            f"{durations[wrong][0]:g} s. Correct it, or leave the cell empty."
        )
    if not known.all():
        warn(
            f"{layout.path.name} has no onset for {counted((~known).sum(), 'event')}, first on "
            f"line {cells.lines[known.argmin()]}. They were left out."
        )
