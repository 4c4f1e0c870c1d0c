"""Finding the windows of a recording that have NaN, or flat or railed channels."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from eegkeras._messages import counted, listing
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import _quality
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.preprocessing._signal_path import SignalPath
from eegkeras.recordings import Recording


def finite_pieces(
    recording: Recording, signal: np.ndarray, names: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """`(start, stop)` of each stretch without a boundary or NaN, and a note on the NaN.

    Each is filtered by itself, so that NaN neither spreads nor leaves a step that rings.
    """
    if np.isfinite(signal.min()) and np.isfinite(signal.max()):
        return recording.segments, []
    finite = np.isfinite(signal)
    if empty := [name for name, row in zip(names, finite, strict=True) if not row.any()]:
        raise RecordingError(
            f"{recording.name}: {listing(empty)} has NaN or infinite values throughout. Leave it "
            "out with --exclude, or rebuild it with --interpolate."
        )
    whole = finite.all(axis=0)
    edges = np.union1d(recording.segments, np.flatnonzero(np.diff(whole)) + 1)
    pieces = np.column_stack([edges[:-1], edges[1:]])[whole[edges[:-1]]]
    unmarked = ~whole
    for start, stop in recording.bad_spans:
        unmarked[max(start, 0) : max(stop, 0)] = False
    if not unmarked.any():
        return pieces, []
    where = np.array(names)[~finite[:, unmarked].all(axis=1)]
    return pieces, [
        f"{listing(where)} has NaN or infinite values in {counted(unmarked.sum(), 'sample')}, "
        f"first at {unmarked.argmax() / recording.sfreq:.3f} s. Their windows are not used."
    ]


def reference_of(signal: np.ndarray, names: Sequence[str], recipe: Recipe) -> str:
    """The name of the recording's own reference electrode, or nothing if it holds none."""
    candidates = _quality.may_be_reference(names, recipe)
    # A glance at a few samples clears nearly every recording.
    for samples in (signal[:, :: max(1, signal.shape[1] // 64)], signal):
        known = np.where(np.isfinite(samples), samples, 0)
        if not (candidates & ~known.any(axis=1)).any():
            return ""
    return "".join(np.array(names)[_quality.recorded_reference(np, known, candidates)])


def start_of_padding(recording: Recording) -> int:
    """Where the zeros start with which EDF writers fill up the last second; else the end."""
    n_times = recording.signal.shape[1]
    last_second = recording.signal[:, -math.ceil(recording.sfreq) :]
    with_signal = np.flatnonzero(last_second.any(axis=0))
    if recording.layout == "trials" or not len(with_signal):
        return n_times
    return n_times - last_second.shape[1] + int(with_signal[-1]) + 1


def with_quality(
    table: pd.DataFrame,
    recording: Recording,
    raw: np.ndarray,
    *,
    names: Sequence[str],
    n_chosen: int,
    path: SignalPath,
    pieces: np.ndarray,
    excused: Collection[str],
    end: int,
) -> pd.DataFrame:
    """The table of windows with the columns `no_signal` and `faulty`, and `reason` to match.

    `raw` has a row for each of `names`, of which the first `n_chosen` go into the examples.
    A window that reaches across sample `end` is not searched for flat or railed channels.
    """
    first, stop = (table["start"].to_numpy(int) + edge for edge in path.extent)
    reason = table["reason"].to_numpy(dtype=object, copy=True)
    no_signal = np.full(len(table), "", dtype=object)
    faulty = np.empty(len(table), dtype=object)
    faulty.fill(())

    within_piece = _lie_within(first, stop, pieces)
    no_signal[_lie_within(first, stop, recording.segments) & ~within_piece] = _quality.NOT_FINITE
    if recording.bands is None:  # band powers may well be equal, or zero
        rows = np.flatnonzero(within_piece & ~((first < end) & (end < stop)))
        n_times = path.extent[1] - path.extent[0]
        faults = _quality.faults_in(raw, first[rows], n_times, recording.sfreq)
        is_excused = np.isin(names, list(excused))
        every, some = _quality.all_and_some(np, faults, is_excused, n_chosen)
        no_signal[rows[every]] = _quality.ALL_FAULTY
        for row, channels in zip(rows[some], faults[some] & ~is_excused, strict=True):
            faulty[row] = tuple(names[channel] for channel in np.flatnonzero(channels).tolist())
    reason = np.where(reason == "", no_signal, reason)
    return table.assign(reason=reason, no_signal=no_signal, faulty=faulty)


def _lie_within(first: np.ndarray, stop: np.ndarray, spans: np.ndarray) -> np.ndarray:
    if not len(spans):
        return np.zeros(len(first), bool)
    span = np.searchsorted(spans[:, 1], first, side="right").clip(max=len(spans) - 1)
    return (first >= spans[span, 0]) & (stop <= spans[span, 1])
