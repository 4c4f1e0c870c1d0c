"""The user's options for channels, where no `Recipe` and no reader deals with them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import mne
import numpy as np

from eegkeras._messages import listing
from eegkeras._storage import PathLike
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings._channels import kinds
from eegkeras.recordings._channels.channel_names import Verdict, find_channel, is_trigger_name
from eegkeras.recordings._channels.choice import placed, unknown_names
from eegkeras.recordings._channels.montages import parse_montage
from eegkeras.recordings._channels.signal_checks import Finding
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._recording import Recording

Names = str | Sequence[str] | None
Montage: TypeAlias = PathLike | mne.channels.DigMontage | Mapping[str, Sequence[float]] | None

_NOT_CHOSEN = Verdict("misc", "--channels doesn't name it", "user")


def parsed_options(
    *,
    channels: Names,
    exclude: Names,
    channel_names: Names,
    montage: Montage,
    trigger_mask: int | str | None,
    **plain: Any,
) -> ReadOptions:
    """From the keywords of `read` and `inspect`, which are written as those of `Recipe` are."""
    return ReadOptions(
        channels=_names("--channels", channels),
        exclude=_names("--exclude", exclude),
        channel_names=_names("--channel-names", channel_names),
        montage=None if montage is None else parse_montage("--montage", montage),
        trigger_mask=None if trigger_mask is None else _mask(trigger_mask),
        **plain,
    )


def _names(flag: str, value: Names) -> tuple[str, ...] | None:
    if value is None:
        return None
    items = value.split(",") if isinstance(value, str) else value
    names = [str(item).strip() for item in (items if isinstance(items, Iterable) else [items])]
    if not (names and all(names)):
        raise RecipeError(f"{flag} takes names, as in Fz,Cz; got {value!r}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise RecipeError(f"{flag} names {twice[0]!r} twice. Name it once.")
    return tuple(names)


def _mask(value: int | str) -> int:
    try:
        mask = int(str(value), 0)
    except ValueError:
        mask = 0
    if not 0 < mask < 2**53:
        raise RecipeError(
            f"--trigger-mask must be a whole number above 0, such as 255 or 0xFF; got {value!r}."
        )
    return mask


def only_channels(recording: Recording, asked: Sequence[str] | None) -> Recording:
    """With the channels that a build would take of it, and a warning for any that it lacks."""
    if asked is None:
        return recording
    found = (find_channel(name, recording.ch_names) for name in asked)
    rows = list(dict.fromkeys(row for row in found if row is not None))
    unknown = unknown_names("--channels", asked, list(recording.verdicts))
    if not rows:
        cause = unknown[0] if unknown else "--exclude leaves none of --channels. Name fewer."
        raise RecordingError(f"{recording.name}: {cause}")
    recording = _with_rows(recording, rows, _NOT_CHOSEN)
    return dataclasses.replace(recording, warnings=(*recording.warnings, *unknown))


def as_given(recording: Recording, options: ReadOptions) -> Recording:
    """Apply `exclude` and `montage` to an array, every other channel of which is meant as input.

    One that looks like a trigger, by its name or its values, gets a warning.
    """
    names = recording.ch_names
    excluded = {find_channel(name, names) for name in options.exclude or ()}
    notes = [] if options.channels else unknown_names("--exclude", options.exclude, names)
    rows = [row for row in range(len(names)) if row not in excluded]
    if not rows:
        raise RecordingError(f"{recording.name}: --exclude leaves it no channel. Name fewer.")
    if len(rows) < len(names):
        recording = _with_rows(recording, rows, kinds.EXCLUDED)
    is_signal = recording.bands is None
    if is_signal and not options.channels and (lines := _trigger_like(recording)):
        notes.append(
            f"used, but like a trigger and unlike EEG: {listing(lines)}. Such a channel can give "
            "the label away. To leave one out, name it in --exclude."
        )
    positions = placed(recording.name, recording.ch_names, recording.positions, options)
    return dataclasses.replace(
        recording, positions=positions, warnings=(*recording.warnings, *notes)
    )


def _trigger_like(recording: Recording) -> list[str]:
    names = recording.ch_names
    taken = [Verdict("eeg", "it is in the array", "user")] * len(names)
    checked = kinds.check(names, taken, dict(enumerate(recording.signal)))
    stepped = (Finding.LEVELS.value, Finding.HELD.value, Finding.SWITCHES.value)
    has_eeg = any(verdict.doubt is None for verdict in checked)
    return [
        name
        for name, verdict in zip(names, checked, strict=True)
        if is_trigger_name(name) or (has_eeg and verdict.doubt in stepped)
    ]


def _with_rows(recording: Recording, rows: list[int], of_the_rest: Verdict) -> Recording:
    names = tuple(recording.ch_names[row] for row in rows)
    rest = [name for name in recording.ch_names if name not in names]
    return dataclasses.replace(
        recording,
        signal=recording.signal[rows],
        ch_names=names,
        positions=np.asarray(recording.positions)[rows],
        bad_channels=tuple(name for name in recording.bad_channels if name in names),
        other_channels={**recording.other_channels, **dict.fromkeys(rest, of_the_rest.kind)},
        verdicts={**recording.verdicts, **dict.fromkeys(rest, of_the_rest)},
    )
