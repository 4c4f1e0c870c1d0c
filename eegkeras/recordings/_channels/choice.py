"""From the channels of an MNE object to those of a `Recording`: names, rows, units and places."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from eegkeras._limits import HIGHEST_RATE, MOST_CHANNELS
from eegkeras._messages import counted, listing, suggestion, warn
from eegkeras.errors import EEGKerasError, RecordingError
from eegkeras.recordings._channels import channel_names, kinds
from eegkeras.recordings._channels.channel_names import ChannelFacts, Verdict
from eegkeras.recordings._channels.montages import montage_positions, parse_montage, positions_in
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._units import LARGEST_CODE_IN_VOLTS

_MICROVOLTS_IN_A_VOLT = 1e6


class Spare(NamedTuple):
    """A channel that is not EEG in this recording, but that a build may still need of it."""

    signal: np.ndarray
    position: np.ndarray
    is_bad: bool


def check_size(
    name: object, n_channels: int, sfreq: float = 1.0, error: type[EEGKerasError] = RecordingError
) -> None:
    if n_channels > MOST_CHANNELS:
        raise error(
            f"{name} has {n_channels:,} channels, and eegkeras takes at most {MOST_CHANNELS:,}. "
            "Check that channels and samples aren't swapped, or keep fewer channels."
        )
    if sfreq > HIGHEST_RATE:
        raise error(
            f"{name} is sampled at {sfreq:,.0f} Hz, and eegkeras takes at most "
            f"{HIGHEST_RATE:,.0f}. Check that the rate is in hertz, or resample it first."
        )


def _holds_codes(name: str, kind: str) -> bool:
    """A channel that a file calls EEG is in volts, whatever its name."""
    return kind == "stim" or (kind != "eeg" and channel_names.is_trigger_name(name))


class ChannelChoice:
    """Decides which channels to read, and then, given their signal, which of those are EEG.

    Attributes:
        names: Every channel's name, after `channel_names`.
        rows: The channels to read.
        scales: For each of `rows`, the microvolts in one of MNE's values.
        kinds_for_triggers: A type for every channel. A trigger channel stays one, even if it is
            used as EEG too.
    """

    def __init__(self, info: mne.Info, name: str, options: ReadOptions, facts: ChannelFacts):
        check_size(name, len(info.ch_names), info["sfreq"])
        self._info = info
        self._name = name
        self._options = options
        written = info.ch_names
        types = info.get_channel_types()
        self._is_code = [
            channel not in facts.unscaled and _holds_codes(channel, kind)
            for channel, kind in zip(written, types, strict=True)
        ]
        passed_on = set(written)
        self._not_passed_on = {n: v for n, v in facts.verdicts.items() if n not in passed_on}

        guesses = kinds.guess(written, types, facts)
        self.names = list(written)
        self._renamed = list(range(len(written))) if facts.renamed else []
        if options.channel_names and not facts.renamed:
            self.names = renamed(name, written, guesses, options)
            self._renamed = [row for row, old in enumerate(written) if self.names[row] != old]
            guesses = self._after_renaming(guesses)
        self._verdicts = kinds.overrule(self.names, guesses, options)
        by_name = kinds.guess(self.names, types, ChannelFacts())
        self.kinds_for_triggers = [
            own.kind if verdict.is_eeg and row not in self._renamed else verdict.kind
            for row, (verdict, own) in enumerate(zip(self._verdicts, by_name, strict=True))
        ]
        if not any(verdict.is_eeg for verdict in self._verdicts):
            if kinds.EXCLUDED in self._verdicts:
                raise RecordingError(f"{name}: --exclude leaves it no EEG channel. Name fewer.")
            raise RecordingError(
                f"{name} has no EEG channel, only {listing(self.names)}. Name those to use with "
                "--channels, or leave it out with --include."
            )
        self._references = kinds.rows_named(options.reference or (), self.names, guesses)
        self._unknown = unknown_names(
            "--exclude",
            None if options.channels else options.exclude,
            [*self.names, *self._not_passed_on],
        )
        self.rows = [
            row
            for row, verdict in enumerate(self._verdicts)
            if verdict.is_eeg or verdict.basis == "signal" or row in self._references
        ]
        self.scales = np.array([self._scale(row, facts) for row in self.rows])

    def _after_renaming(self, guesses: list[Verdict]) -> list[Verdict]:
        """A new name replaces what the old one said, and what the file says if it says more."""
        by_name = kinds.by_names(self.names)
        verdicts = list(guesses)
        for row in self._renamed:
            is_telling = channel_names.is_scalp_site(self.names[row]) or not by_name[row].is_eeg
            if is_telling or guesses[row].basis in ("name", "signal"):
                verdicts[row] = by_name[row]
        return verdicts

    def _scale(self, row: int, facts: ChannelFacts) -> float:
        """A channel that holds no voltage keeps the file's own numbers."""
        channel = self._info["chs"][row]
        if channel["ch_name"] in facts.unscaled:
            return facts.unscaled[channel["ch_name"]]
        in_volts = channel["unit"] in (FIFF.FIFF_UNIT_V, FIFF.FIFF_UNIT_NONE)
        return _MICROVOLTS_IN_A_VOLT if in_volts and not self._is_code[row] else 1.0

    def fields(self, signal: np.ndarray) -> dict[str, Any]:
        """The fields of a `Recording`. `signal` holds `rows`, scaled, and is overwritten."""
        signals = dict(zip(self.rows, signal, strict=True))
        for row, values in signals.items():
            if self._is_code[row] and np.abs(values).max() < LARGEST_CODE_IN_VOLTS:
                values *= _MICROVOLTS_IN_A_VOLT  # the file gave its codes the unit of its EEG
        verdicts = kinds.check(self.names, self._verdicts, signals, self._renamed)
        if self._options.channels:
            verdicts = self._for_chosen_channels(verdicts)
        names = self._final_names()
        measured = np.array([self._info["chs"][row]["loc"][:3] for row in self.rows])
        places = self._places([names[row] for row in self.rows], measured, verdicts)
        is_bad = [channel in self._info["bads"] for channel in self._info.ch_names]

        spare = {}
        kept: list[int] = []
        for index, row in enumerate(self.rows):
            if not verdicts[row].is_eeg:
                spare[names[row]] = Spare(signal[index].copy(), places[index], is_bad[row])
                continue
            if spare:  # close the gap in place, since a copy would double the memory
                signal[len(kept)] = signal[index]
            kept.append(index)
        eeg = [self.rows[index] for index in kept]
        ch_names = tuple(names[row] for row in eeg)
        by_name = dict(zip(names, verdicts, strict=True))
        return {
            "signal": signal[: len(kept)],
            "ch_names": ch_names,
            "positions": places[kept],
            "bad_channels": tuple(names[row] for row in eeg if is_bad[row]),
            "other_channels": {n: v.kind for n, v in by_name.items() if not v.is_eeg},
            "verdicts": by_name
            | {n: v for n, v in self._not_passed_on.items() if n not in by_name},
            "spare": spare,
            "warnings": (*kinds.doubts_about(by_name), *self._unknown),
        }

    def _places(
        self, names: list[str], measured: np.ndarray, verdicts: list[Verdict]
    ) -> np.ndarray:
        """For `rows`. That a sensor has no position must not discredit those of the electrodes."""
        is_eeg = np.array([verdicts[row].is_eeg for row in self.rows])
        is_needed = is_eeg
        if self._options.channels:
            is_needed = np.array([verdicts[row].basis == "user" for row in self.rows]) & is_eeg
        places = channel_names.positions_of(names, measured)
        if not is_eeg.all():
            eeg = np.array(names)[is_eeg].tolist()
            places[is_eeg] = channel_names.positions_of(eeg, measured[is_eeg])
        return placed(self._name, names, places, self._options, is_needed)

    def _for_chosen_channels(self, verdicts: list[Verdict]) -> list[Verdict]:
        """With `channels` given, the reference's channels are used, and the rest don't matter."""
        for row, verdict in enumerate(verdicts):
            if row in self._references and not verdict.is_eeg:
                verdicts[row] = Verdict("eeg", "--reference names it", "user")
            elif verdict.basis != "user":
                verdicts[row] = dataclasses.replace(verdict, doubt=None)
        return verdicts

    def _final_names(self) -> list[str]:
        """Channels that are read get their 10-05 spelling, and any other of that name gives way."""
        names, taken = list(self.names), set(self.names)
        normalised = channel_names.normalise_names([names[row] for row in self.rows])
        for row, new in zip(self.rows, normalised, strict=True):
            if new in taken and new != names[row]:
                other = names.index(new)
                names[other] = f"{new} ({self._verdicts[other].kind})"
            names[row] = new
        return names


def renamed(
    name: str, written: Sequence[str], verdicts: Sequence[Verdict], options: ReadOptions
) -> list[str]:
    """The names of all channels, with `channel_names` in the place of all or of the EEG's."""
    given = options.channel_names or ()
    eeg = [row for row, verdict in enumerate(verdicts) if verdict.is_eeg]
    choices = [
        list(range(len(written))),
        [
            row
            for row, verdict in enumerate(verdicts)
            if verdict.is_eeg or verdict.basis == "signal"
        ],
        eeg,
        [row for row, verdict in enumerate(verdicts) if verdict.kind != "stim"],
    ]
    rows = next((rows for rows in choices if len(rows) == len(given)), None)
    own = kinds.rows_named(given, written, verdicts)
    # Channels are matched by name, so a file that has these names needs none. A model that was
    # trained with them may well be given a file that has more.
    if len(set(own)) == len(given) and (rows or options.channels):
        if own != sorted(own):
            warn("--channel-names is not used: the file has these names itself, in another order.")
        return list(written)
    needed = options.channels or ()
    if needed and len(kinds.rows_named(needed, written, verdicts)) == len(needed) and not rows:
        return list(written)
    if rows is None:
        or_eeg = f", or each of the {len(eeg)} that may be EEG" if len(eeg) < len(written) else ""
        raise RecordingError(
            f"{name} has {counted(len(written), 'channel')} ({listing(written)}), but "
            f"--channel-names gives {counted(len(given), 'name')}. Name each channel{or_eeg}, in "
            "the file's order."
        )
    names = list(written)
    for row, new in zip(rows, given, strict=True):
        names[row] = new
    if twice := [new for new in given if names.count(new) > 1]:
        raise RecordingError(
            f"{name}: --channel-names would give two channels the name {listing(twice)}. Choose "
            "another, or name every channel."
        )
    moved = [
        f"{old} is now {new}"
        for old, new in zip(written, names, strict=True)
        if channel_names.has_standard_place(old)
        and channel_names.has_standard_place(new)
        and channel_names.normalise_name(old) != channel_names.normalise_name(new)
    ]
    if moved and not channel_names.is_in_banks(written):
        warn(f"--channel-names overrules the sites that the file names: {listing(moved, 4)}.")
    return names


def unknown_names(flag: str, asked: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """A note, if a flag names channels that the recording doesn't have."""
    unknown = [name for name in asked or () if channel_names.row_of(name, known) is None]
    if not unknown:
        return []
    return [
        f"{flag} names {listing(map(repr, unknown))}, but there is no such channel."
        f"{suggestion(unknown[0], known)} The channels are: {listing(known, most=32)}."
    ]


def placed(
    name: str,
    ch_names: Sequence[str],
    positions: np.ndarray,
    options: ReadOptions,
    is_needed: np.ndarray | bool = True,
) -> np.ndarray:
    """`positions`, with those of the user's montage laid over them."""
    if options.montage is None:
        return positions
    montage = parse_montage("--montage", options.montage)
    given = montage_positions(montage, ch_names)
    unlisted = np.isnan(given).any(axis=1)
    if unlisted.all():
        raise RecordingError(
            f"{name}: --montage has none of its channels ({listing(ch_names, 6)}), only "
            f"{listing(positions_in(montage), 6)}. Choose another montage, or name the "
            "channels with --channel-names."
        )
    if (lacking := unlisted & is_needed).any():
        warn(f"--montage has no position for {listing(np.array(ch_names)[lacking])}.")
    return np.where(unlisted[:, np.newaxis], positions, given)
