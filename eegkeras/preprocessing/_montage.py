"""Choosing channels by name, repairing them, and re-referencing."""

import dataclasses
from collections.abc import Sequence

import mne
import numpy as np

from eegkeras._messages import listing, suggestion
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.recordings import Recording
from eegkeras.recordings._internal import find_channel, normalise_name, positions_of, row_of

_FEWEST_TO_INTERPOLATE_FROM = 4


def spelled_as_in(ch_names: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    """Each name as `ch_names` spells it; normalised, if it is not among them."""
    rows = (find_channel(name, ch_names) for name in names)
    return tuple(
        normalise_name(name) if row is None else ch_names[row]
        for name, row in zip(names, rows, strict=True)
    )


def channel_positions(recording: Recording, names: Sequence[str]) -> np.ndarray:
    positions = positions_of(names)
    for index, name in enumerate(names):
        if (row := find_channel(name, recording.ch_names)) is not None:
            positions[index] = recording.positions[row]
    return positions


def raw_channels(chosen: Sequence[str], recipe: Recipe) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The chosen channels, then those that only the reference needs; and the reference's rows."""
    named = chosen if recipe.reference == "average" else recipe.reference or ()
    named = spelled_as_in(chosen, named)
    channels = tuple(dict.fromkeys([*chosen, *named]))
    return channels, tuple(map(channels.index, named))


def referenced(signal: np.ndarray, n_chosen: int, references: Sequence[int]) -> np.ndarray:
    """The chosen rows of `raw_channels`, less the reference. It overwrites `signal`."""
    if references:
        every_row = tuple(references) == tuple(range(len(signal)))
        with np.errstate(invalid="ignore"):  # infinite samples, which no window holds
            signal[:n_chosen] -= (signal if every_row else signal[list(references)]).mean(axis=0)
    return signal[:n_chosen]


def gather(
    recording: Recording, asked: Sequence[str], interpolate: bool
) -> tuple[np.ndarray, list[str], list[str]]:
    """A copy of these channels in this order, the names of those rebuilt, and notes."""
    recording, notes = _with_spare_channels(recording, asked, interpolate)
    names = spelled_as_in(recording.ch_names, asked)
    rows = {name: row for row, name in enumerate(recording.ch_names)}
    missing = [name for name in dict.fromkeys(names) if name not in rows]
    if missing and not interpolate:
        raise _lacks(recording, missing)
    signal = recording.signal[[rows.get(name, 0) for name in names]]
    broken = []
    if interpolate:
        usable = _usable_rows(recording.signal)
        good = [n for n in rows if usable[rows[n]] and n not in recording.bad_channels]
        if broken := [name for name in dict.fromkeys(names) if name not in good]:
            weights = _spline_weights(recording, good, broken)
            for index, name in enumerate(names):
                if name in broken:
                    used = np.flatnonzero(weights[name])
                    with np.errstate(invalid="ignore"):
                        signal[index] = weights[name][used] @ recording.signal[used]
            notes.append(f"interpolated {listing(broken)}.")
    elif marked := [name for name in recording.bad_channels if name in names]:
        notes.append(
            f"{listing(marked)} marked as bad but used. Rebuild with --interpolate, or leave out "
            "with --channels."
        )
    return signal, broken, notes


def _with_spare_channels(
    recording: Recording, asked: Sequence[str], interpolate: bool
) -> tuple[Recording, list[str]]:
    """Take back the channels that only their signal in this one recording kept from being EEG."""
    aside = list(recording.spare)
    lacking = [name for name in asked if aside and find_channel(name, recording.ch_names) is None]
    rows = (find_channel(name, aside) for name in lacking)
    taken = {aside[row]: recording.spare[aside[row]] for row in rows if row is not None}
    if not taken:
        return recording, []
    doubted = [name for name in taken if recording.verdicts[name].basis == "signal"]
    broken = [name for name in doubted if interpolate and np.isfinite(taken[name].position).all()]
    bad = [name for name in taken if taken[name].is_bad or name in broken]
    notes = []
    if used := [f"{n!r} ({recording.verdicts[n].reason})" for n in doubted if n not in broken]:
        notes.append(
            f"used all the same, as the first recording or --reference needs it: {listing(used)}. "
            "To leave one out of every recording, name it in --exclude."
        )
    whole = dataclasses.replace(
        recording,
        signal=np.vstack([recording.signal, *(spare.signal for spare in taken.values())]),
        ch_names=(*recording.ch_names, *taken),
        positions=np.vstack([recording.positions, *(spare.position for spare in taken.values())]),
        bad_channels=(*recording.bad_channels, *bad),
    )
    return whole, notes


def _lacks(recording: Recording, missing: list[str]) -> RecipeError:
    known = list(recording.verdicts)
    row = row_of(missing[0], known)
    why = suggestion(missing[0], [*recording.ch_names, *recording.other_channels])
    if row is not None:
        why = (
            f" {known[row]!r} is not taken for EEG, since {recording.verdicts[known[row]].reason}."
        )
    others = listing(recording.other_channels)
    also = f"; and, not taken for EEG: {others}" if recording.other_channels else ""
    return RecipeError(
        f"{recording.name} has no EEG channel {listing(map(repr, missing))}.{why} It has: "
        f"{listing(recording.ch_names, most=32)}{also}. Choose among these with --channels, or "
        "rebuild missing ones with --interpolate."
    )


def _usable_rows(signal: np.ndarray) -> np.ndarray:
    """Those that vary and have no NaN of their own. NaN in most channels at once is a gap."""
    finite = np.isfinite(signal)
    if not finite.all():
        recorded = 2 * finite.sum(axis=0) > len(signal)
        signal = signal[:, recorded] if recorded.any() else signal
    with np.errstate(invalid="ignore"):
        spans = np.ptp(signal, axis=1)
    return np.isfinite(spans) & (spans > 0)


def _spline_weights(
    recording: Recording, good: list[str], broken: list[str]
) -> dict[str, np.ndarray]:
    """For each broken channel, MNE's spherical-spline weights over the recording's channels."""
    places = dict(zip(good + broken, channel_positions(recording, good + broken), strict=True))
    good = [name for name in good if np.isfinite(places[name]).all()]
    if unplaced := [name for name in broken if not np.isfinite(places[name]).all()]:
        raise RecipeError(
            f"{recording.name}: {listing(unplaced)} can't be interpolated, having no known "
            f"position.{suggestion(unplaced[0], good)} Choose others with --channels."
        )
    if len(good) < _FEWEST_TO_INTERPOLATE_FROM:
        raise RecipeError(
            f"{recording.name}: interpolating {listing(broken)} takes at least "
            f"{_FEWEST_TO_INTERPOLATE_FROM} good channels of known position, and there are "
            f"{len(good)}. Choose good ones with --channels, or leave the file out."
        )
    # Interpolation is linear, so its response to one channel at a time is its matrix.
    info = mne.create_info(good + broken, 1.0, "eeg")
    impulses = mne.io.RawArray(np.eye(len(good + broken), len(good)), info, verbose="error")
    montage = mne.channels.make_dig_montage(
        {name: places[name] for name in good + broken}, coord_frame="head"
    )
    impulses.set_montage(montage, verbose="error").info["bads"] = broken
    impulses.interpolate_bads(origin=(0.0, 0.0, 0.04), verbose="error")
    weights = np.zeros((len(broken), len(recording.ch_names)), dtype=np.float32)
    weights[:, [recording.ch_names.index(name) for name in good]] = impulses.get_data()[len(good) :]
    return dict(zip(broken, weights, strict=True))
