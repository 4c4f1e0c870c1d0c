"""The channels of a table as an MNE Raw."""

import mne
import numpy as np

from eegkeras._messages import counted, listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels.channel_names import ChannelFacts
from eegkeras.recordings._readers.base import RawWithFacts
from eegkeras.recordings._readers.tables import _devices, _names
from eegkeras.recordings._readers.tables._columns import Columns
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._markers import runs
from eegkeras.recordings._units import microvolts_in, normalise_unit, unit_named

_LARGEST = 1e20  # beyond this a value is a stand-in for "none", and would overflow float32


def raw_of(
    layout: Layout, columns: Columns, sfreq: float, asked: str | None
) -> tuple[RawWithFacts, str | None, bool]:
    """The Raw, with `unit` and `unit_is_stated` as `Contents` has them.

    Missing values become bad spans. Each column is released once it has been copied.
    """
    verdicts = dict(columns.verdicts)
    kinds = dict.fromkeys(columns.eeg, "eeg")
    taken = {columns.names[column] for column in kinds}
    for column in columns.sensors:
        if (name := columns.names[column]) not in taken:
            kind = verdicts[name].kind
            kinds[column] = kind if kind in _names.BODY_SIGNALS else "misc"
            taken.add(name)
    missing, empty = _bridge_missing(layout, columns)
    stated = _stated_units(layout, [column for column, kind in kinds.items() if kind != "misc"])
    first_unit, *other_units = {stated[column] for column in columns.eeg}
    # With one unit for all, the caller weighs `--units` against it. Else it fills the blanks.
    usual = (asked if other_units else first_unit) or "uV"
    if asked and other_units and (own := set(stated.values()) - {None, normalise_unit(asked)}):
        named = listing(sorted(map(str, own)))
        warn(f"--units {asked} is not used where the file states {named}.")
    scales = {column: microvolts_in(unit or usual) / 1e6 for column, unit in stated.items()}
    order = sorted(kinds)
    data = np.empty((len(order), len(columns.lines)))
    for row, column in zip(data, order, strict=True):
        source = columns.eeg if column in columns.eeg else columns.sensors
        np.multiply(source.pop(column), scales.get(column, 1.0), out=row)
    info = mne.create_info([columns.names[c] for c in order], sfreq, [kinds[c] for c in order])
    info["bads"] = [columns.names[column] for column in empty]
    raw = RawWithFacts(data, info, verbose="error")
    if missing.any():
        starts, lengths = runs(missing)
        bad = missing[starts]
        raw.annotations.append(
            starts[bad] / sfreq, lengths[bad] / sfreq, ["BAD_missing"] * bad.sum()
        )
    unscaled = {
        columns.names[column]: _microvolts_in_number(layout, column, usual)
        for column in order
        if column not in scales
    }
    given = _devices.options_of(layout).channel_names
    raw.facts = ChannelFacts(
        verdicts=verdicts, unscaled=unscaled, renamed=bool(given) and layout.names == given
    )
    common_unit = None if other_units else usual
    return raw, common_unit, first_unit is not None


def _microvolts_in_number(layout: Layout, column: int, usual: str) -> float:
    """A column without a unit has that of the EEG. One that is no voltage keeps its numbers."""
    unit = _names.split_unit(layout.names[column])[1] if layout.names else None
    return microvolts_in(usual if unit is None else unit_named(unit) or "uV")


def _stated_units(layout: Layout, columns: list[int]) -> dict[int, str | None]:
    for_all = _devices.stated_unit(layout)
    written = layout.names or ("",) * layout.width
    return {c: unit_named(_names.split_unit(written[c])[1]) or for_all for c in columns}


def _bridge_missing(layout: Layout, columns: Columns) -> tuple[np.ndarray, list[int]]:
    """Bridge missing values, so that filters don't ring. Gives their rows, and empty channels."""
    missing = np.zeros(len(columns.lines), bool)
    empty, firsts = [], []
    for column, values in columns.eeg.items():
        lost = ~(np.abs(values) < _LARGEST)
        if lost.all():
            empty.append(column)
            values[:] = 0
        elif lost.any():
            values[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), values[~lost])
            missing |= lost
            firsts.append((int(columns.lines[lost.argmax()]), column))
    if len(empty) == len(columns.eeg):
        raise RecordingError(f"{layout.path}: its EEG columns are empty. Export it again.")
    if empty:
        warn(f"columns with no values are marked as bad: {listing(map(layout.name_of, empty))}.")
    if firsts:
        line, column = min(firsts)
        finding = (
            f"NaN, infinite or empty cells in {counted(missing.sum(), 'row')} of {len(missing):,}, "
            f"first on line {line} in column {layout.name_of(column)}"
        )
        if missing.mean() > 0.5:
            raise RecordingError(
                f"{layout.path}: {finding}. Remove the rows or columns that hold no EEG."
            )
        warn(f"{finding}. Windows that touch them are dropped; to keep those, fill the cells.")
    return missing, empty
