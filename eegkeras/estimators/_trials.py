"""An estimator's `X`, whether an array or MNE Epochs, as trials in microvolts."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from sklearn.utils import check_array

from eegkeras._messages import listing, warn
from eegkeras.estimators._input_errors import InputError, checking_input
from eegkeras.recordings import Recording
from eegkeras.recordings._internal import ReadOptions, find_channel, microvolts_in

_WHAT_X_IS = "X is an array (trials, channels, times), an mne.Epochs, or a list of Epochs."
# EEG varies by 1 to 200 µV. Beyond these bounds, volts and microvolts have been confused.
_LEAST_SPREAD_UV = 1e-3
_MOST_SPREAD_UV = 1e5
_TRIALS_TO_MEASURE = 32


@dataclasses.dataclass(frozen=True, eq=False)
class Trials:
    """Trials, and what their source says of them. An array says nothing, so it leaves None.

    Attributes:
        microvolts: float32 `(trials, channels, times)`.
        sfreq: Samples a second.
        tmin: Seconds from the event to a trial's first sample.
        ch_names: The channels, in order.
        positions: `(channels, 3)` head coordinates in metres.
    """

    microvolts: np.ndarray
    sfreq: float | None = None
    tmin: float | None = None
    ch_names: Sequence[str] | None = None
    positions: np.ndarray | None = None


def read_trials(X: Any, channels: Sequence[str] | None, units: str | None) -> Trials:
    """Every trial of `X`, in order.

    Args:
        X: An array, an `mne.Epochs`, or a list of them, as cross-validation makes of Epochs.
        channels: Those to take from Epochs, by name; by default the EEG channels.
        units: The unit of the values, if not microvolts for an array and volts for Epochs.
    """
    members = list(X) if isinstance(X, list | tuple) else [X]
    are_epochs = [isinstance(member, mne.BaseEpochs) for member in members]
    if any(are_epochs) and not all(are_epochs):
        raise InputError(f"X mixes Epochs with other things. {_WHAT_X_IS}")
    if any(are_epochs):
        trials = _from_epochs(members, channels)
        taken_for = "V"
    else:
        trials = Trials(_as_array(X))
        taken_for = "uV"
    if units is None:
        _check_unit(trials.microvolts, taken_for)
        return trials
    gain = np.float32(microvolts_in(units) / microvolts_in(taken_for))
    return dataclasses.replace(trials, microvolts=trials.microvolts * gain)


def is_same_rate(one: float, other: float) -> bool:
    """Whether two rates differ by no more than the rounding of a stored one."""
    return math.isclose(one, other, rel_tol=1e-6)


def _as_array(X: Any) -> np.ndarray:
    if isinstance(X, mne.io.BaseRaw | str) or hasattr(X, "arrays"):
        raise InputError(
            f"X is a {type(X).__name__}. {_WHAT_X_IS} For a Dataset, pass data.arrays(); to cut "
            "a recording into trials, use eegkeras.load."
        )
    with checking_input(_WHAT_X_IS):
        array = check_array(
            X, dtype=np.float32, allow_nd=True, ensure_2d=False, ensure_all_finite=False
        )
    if array.ndim != 3 or not array.size:
        raise InputError(
            f"X has the shape {array.shape}. Reshape your data to (trials, channels, times), with "
            "at least one of each; a single trial is X[np.newaxis]."
        )
    _check_finite(array)
    return array


def _check_finite(trials: np.ndarray) -> None:
    finite = np.isfinite(trials).all(axis=(1, 2))
    if not finite.all():
        raise InputError(
            f"X has NaN or infinite values in {(~finite).sum()} of its trials, first in "
            f"X[{finite.argmin()}]. Drop those trials or fill the values."
        )


def _check_unit(trials: np.ndarray, taken_for: str) -> None:
    sample = trials[:: max(1, len(trials) // _TRIALS_TO_MEASURE)]
    spreads = sample.std(axis=-1, dtype=float)
    if not spreads.any():
        return
    spread = float(np.median(spreads[spreads > 0]))
    if taken_for == "uV" and spread < _LEAST_SPREAD_UV:
        raise InputError(
            f"X varies by about {spread:.2g}, which looks like volts, and an array is taken as "
            'microvolts. Give the estimator units="V", or pass X * 1e6 or the Epochs themselves.'
        )
    if taken_for == "V" and spread > _MOST_SPREAD_UV:
        raise InputError(
            f"The Epochs vary by about {spread / 1e6:.2g}, which looks like microvolts, and "
            'Epochs are taken as volts. Give the estimator units="uV", or scale them by 1e-6.'
        )


def _from_epochs(members: Sequence[mne.BaseEpochs], channels: Sequence[str] | None) -> Trials:
    first = members[0]
    for member in members:
        _check_same_times(member, first)
    blocks = []
    positions = None
    # Cross-validation hands over one Epochs for each trial. Those of one layout are read at once.
    for _, alike in itertools.groupby(members, key=lambda epochs: epochs.ch_names):
        recording = _as_recording(list(alike), channels)
        channels = channels or recording.ch_names
        rows = _rows_of(channels, recording)
        if positions is None:
            positions = recording.positions[rows]
        signal = recording.signal[rows].reshape(len(rows), -1, len(first.times))
        blocks.append(signal.transpose(1, 0, 2))  # (trials, channels, times)
    microvolts = np.concatenate(blocks)
    _check_finite(microvolts)
    return Trials(microvolts, float(first.info["sfreq"]), float(first.tmin), channels, positions)


def _check_same_times(epochs: mne.BaseEpochs, first: mne.BaseEpochs) -> None:
    if len(epochs.times) != len(first.times) or not np.allclose(epochs.times, first.times):
        spans = [
            f"{each.tmin:g} to {each.tmax:g} s at {each.info['sfreq']:g} Hz"
            for each in (first, epochs)
        ]
        raise InputError(
            f"The Epochs of X differ: {' and '.join(spans)}. Resample and crop them alike."
        )


def _as_recording(alike: Sequence[mne.BaseEpochs], channels: Sequence[str] | None) -> Recording:
    """Which channels are EEG is decided as for any other source."""
    volts = np.concatenate([epochs.get_data(copy=False, verbose="error") for epochs in alike])
    if not len(volts):
        raise InputError("The Epochs of X hold no trials. Check what was dropped from them.")
    joined = mne.EpochsArray(volts, alike[0].info, proj=False, verbose="error")
    options = ReadOptions(channels=None if channels is None else tuple(channels))
    recording = Recording.from_epochs(joined, "X", options=options)
    for note in recording.warnings:
        warn(f"X: {note}")
    return recording


def _rows_of(channels: Sequence[str], recording: Recording) -> list[int]:
    found = {name: find_channel(name, recording.ch_names) for name in channels}
    if missing := [name for name, row in found.items() if row is None]:
        raise InputError(
            f"Channels are matched by name, and the Epochs lack {listing(missing)}. They have "
            f"{listing(recording.verdicts, most=32)}. Give the estimator ch_names that all of the "
            "data has."
        )
    rows = [row for row in found.values() if row is not None]
    used = [recording.ch_names[row] for row in rows]
    if marked := [name for name in used if name in recording.bad_channels]:
        warn(
            f"X: {listing(marked)} is marked as bad, and is used all the same. Interpolate it, or "
            "leave it out of ch_names."
        )
    return rows
