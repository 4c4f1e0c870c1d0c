"""Rows that were written more than once, as by two streams or by reads of a buffer that overlap."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from eegkeras.recordings._readers.tables._counter import Losses, losses_of

_FURTHEST_WITHOUT_CLOCK = 64  # rows; half the shortest usual cycle of a counter
_TIMES_CHANCE = 10
_REPEATS_FOR_A_SHORT_PACKET = 100
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def repeated_rows(
    eeg: Collection[np.ndarray], counter: np.ndarray | None, clock: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that repeat an earlier one's EEG with its count or time, and those earlier rows."""
    rows = np.empty(0, int)
    if counter is not None and (np.diff(counter) > 0).any():
        if not _is_flawless(counter):
            rows = _by_counter(_fingerprints(eeg), counter, clock)
    elif clock is not None:
        rows = _by_clock(eeg, clock)
    if not len(rows):
        return rows, rows
    stamps = clock if counter is None else counter
    keys = _fingerprints(eeg if stamps is None else [*eeg, stamps])
    twins = np.arange(len(keys))
    twins[rows] -= _rows_since_twin(keys)[rows]
    while (twins[twins] != twins).any():  # a row may have been written three times or more
        twins = twins[twins]
    return rows, twins[rows]


def _is_flawless(counter: np.ndarray) -> bool:
    """Whether each row has a count of its own, with none left out."""
    losses = losses_of(counter) if np.diff(counter).all() else None
    return losses is not None and not len(losses.rows)


def _by_counter(signal: np.ndarray, counter: np.ndarray, clock: np.ndarray | None) -> np.ndarray:
    # A wrapping counter and a test signal both come round again, but not soon or at one time.
    distance = _rows_since_twin(_fingerprints([signal, counter]))
    repeated = (distance > 0) & (distance <= _FURTHEST_WITHOUT_CLOCK)
    if clock is not None and np.diff(clock).any():
        timed = _rows_since_twin(_fingerprints([signal, counter, clock])) > 0
        repeated |= timed & np.isfinite(clock)
    frozen = _frozen(signal, counter)
    repeated &= ~frozen
    if not repeated.any():
        return np.empty(0, int)
    after = losses_of(counter[~repeated])
    before = losses_of(counter)
    # Coarse samples within a packet can be equal by chance, and dropping them spoils the count.
    if after is None or (before and _lacks_more(after, before, int(repeated.sum()))):
        return np.empty(0, int)
    if after.packet == 1:
        repeated |= frozen & (distance == 1)
    return np.flatnonzero(repeated)


def _lacks_more(after: Losses, before: Losses, dropped: int) -> bool:
    """Whether dropping rows left packets short, and didn't show that each sample has its count."""
    if after.packet == 1 or before.packet == 1:
        return False
    # One pair that is equal by chance must not hide that a whole file was written twice.
    return len(after.rows) - len(before.rows) > dropped / _REPEATS_FOR_A_SHORT_PACKET


def _by_clock(eeg: Collection[np.ndarray], clock: np.ndarray) -> np.ndarray:
    behind = np.flatnonzero(clock[1:] <= np.fmax.accumulate(clock)[:-1]) + 1
    if not len(behind):
        return behind
    # Only rows that share a stamp are compared, which in most files are very few.
    rows = np.flatnonzero(pd.Series(clock).duplicated(keep=False) & np.isfinite(clock))
    twins = _rows_since_twin(_fingerprints([column[rows] for column in (*eeg, clock)])) > 0
    if not twins.any():
        return np.empty(0, int)
    signal = _fingerprints(eeg)
    alive = ~_frozen(signal, clock)
    repeated = np.zeros(len(clock), bool)
    repeated[rows[twins]] = True
    repeated &= alive
    # Only near rows share a stamp, so only their chance of being equal matters.
    distance = _rows_since_twin(signal[alive & ~repeated])
    by_chance = np.count_nonzero((distance > 0) & (distance <= _FURTHEST_WITHOUT_CLOCK))
    return np.flatnonzero(repeated & (repeated.sum() > _TIMES_CHANCE * by_chance))


def _fingerprints(columns: Collection[np.ndarray]) -> np.ndarray:
    """A number a row, equal where all the columns are."""
    mixed = np.zeros(len(next(iter(columns))), np.uint64)
    for column in columns:
        mixed = mixed * _MIXER + pd.util.hash_array(column)
    return mixed


def _rows_since_twin(keys: np.ndarray) -> np.ndarray:
    """For each row, how far back the last one with its key is; 0 if there is none."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[1:]] == keys[order[:-1]]
    distance = np.zeros(len(keys), int)
    distance[order[1:][same]] = np.diff(order)[same]
    return distance


def _frozen(signal: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Mask of the stretches in which the EEG stands still while the count or the time goes on."""
    still = signal[1:] == signal[:-1]
    stretch = np.append(0, np.cumsum(~still))
    return np.isin(stretch, stretch[1:][still & (count[1:] != count[:-1])])
