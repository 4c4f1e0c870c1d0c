"""From the rows of a table to evenly spaced samples: repeats, losses and breaks."""

import dataclasses

import mne
import numpy as np

from eegkeras._messages import counted, warn
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._readers.tables import _rows
from eegkeras.recordings._readers.tables._columns import Columns
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._rate import Pace, rate_and_pace
from eegkeras.recordings._readers.tables._repeats import repeated_rows

_LONGEST_INTERPOLATED = 0.025  # seconds, a quarter of an alpha wave
_LONGEST_PUT_BACK = 1.0  # seconds; a longer loss is a pause
# Rare losses cost few windows, so nothing is made up for them.
_RARE_LOSS_SECONDS = 10
_RARE_LOSSES = 3
_MANY_BREAKS = 10


@dataclasses.dataclass(frozen=True)
class Timeline:
    """When a table's samples were taken.

    Attributes:
        sfreq: Samples a second.
        breaks: The samples that don't follow on from the one before.
        skips: `(first sample, length)` of each stretch that only holds the place of lost samples.
    """

    sfreq: float
    breaks: np.ndarray
    skips: np.ndarray

    def mark(self, raw: mne.io.BaseRaw) -> None:
        if len(self.breaks):
            event_tables.mark_boundaries(raw, self.breaks)
        if len(self.skips):
            onsets, durations = self.skips.T / self.sfreq
            names = ["BAD_ACQ_SKIP"] * len(onsets)
            event_tables.annotate(raw, event_tables.event_table(onsets, names, durations))


def evenly_sampled(
    layout: Layout, columns: Columns, asked: float | None
) -> tuple[Columns, Timeline]:
    """The columns with a row a sample. The user is told of each row that went or came."""
    columns = _without_repeats(_without_totals(columns))
    sfreq, pace = rate_and_pace(layout, columns, asked)
    longest = max(1, int(_LONGEST_INTERPOLATED * sfreq))
    put_back = _to_put_back(pace, sfreq, longest)
    breaks = np.union1d(pace.breaks, np.flatnonzero(pace.lost > put_back))
    skipped = np.flatnonzero(put_back > longest)
    _tell_of_losses(columns.lines, pace.lost, put_back[put_back <= longest].sum())
    _tell_of_breaks(columns.lines, np.union1d(breaks, skipped), sfreq)

    places = np.arange(len(put_back)) + np.cumsum(put_back)
    skips = np.column_stack([places[skipped] - put_back[skipped], put_back[skipped]])
    if put_back.any():
        columns = _rows.with_rows_put_back(columns, put_back)
    return columns, Timeline(sfreq, places[breaks], skips)


def _without_totals(columns: Columns) -> Columns:
    """A spreadsheet's row of sums would be a huge sample, and the sum of the markers an event."""
    clock = next(iter(columns.clocks.values()), None)
    if clock is None or np.isfinite(clock[-1]) or not np.isfinite(clock[:-1]).all():
        return columns
    warn(
        f"line {columns.lines[-1]}, the last, is the only one without a time, as a row of totals "
        "would be. It was left out."
    )
    last = np.array([len(clock) - 1])
    return _rows.without_rows(columns, last, twins=last)


def _without_repeats(columns: Columns) -> Columns:
    clock = next(iter(columns.clocks.values()), None)
    rows, twins = repeated_rows(columns.eeg.values(), columns.counter, clock)
    if not len(rows):
        return columns
    warn(
        f"{counted(len(rows), 'row')} of {len(columns.lines):,} repeated an earlier row, first on "
        f"line {columns.lines[rows[0]]}. Each sample and its marker count once."
    )
    return _rows.without_rows(columns, rows, twins)


def _to_put_back(pace: Pace, sfreq: float, longest: int) -> np.ndarray:
    """How many samples to insert before each row: none, unless short losses are frequent."""
    lost = np.where(pace.lost <= _LONGEST_PUT_BACK * sfreq, pace.lost, 0)
    lost[pace.breaks] = 0
    short = np.count_nonzero((lost > 0) & (lost <= longest))
    frequent = short > max(_RARE_LOSSES, len(lost) / sfreq / _RARE_LOSS_SECONDS)
    mostly_recorded = lost.sum() < len(lost)
    return lost if frequent and mostly_recorded else np.zeros_like(lost)


def _tell_of_losses(lines: np.ndarray, lost: np.ndarray, interpolated: int) -> None:
    if not (total := int(lost.sum())):
        return
    rows = np.flatnonzero(lost)
    share = 100 * total / (total + len(lines))
    finding = (
        f"it lacks {counted(total, 'sample')} ({share:.2g}%), lost at "
        f"{counted(len(rows), 'place')}, first before line {lines[rows[0]]}. Any marker on them "
        "is lost too."
    )
    if interpolated:
        finding += (
            f" {interpolated:,} of them, in gaps of up to {_LONGEST_INTERPOLATED * 1e3:g} ms, were "
            "interpolated from their neighbours, so that windows can be cut and events keep their "
            "times. That weakens high frequencies."
        )
    warn(finding)


def _tell_of_breaks(lines: np.ndarray, rows: np.ndarray, sfreq: float) -> None:
    if not len(rows):
        return
    finding = (
        f"the signal breaks off at {counted(len(rows), 'place')}, first before line "
        f"{lines[rows[0]]}. No window will span a break."
    )
    if len(rows) >= _MANY_BREAKS:
        seconds = np.diff(rows, prepend=0, append=len(lines)) / sfreq
        finding += (
            f" The median stretch between breaks lasts {np.median(seconds):.3g} s, and the "
            f"longest {seconds.max():.3g} s."
        )
    warn(finding)
