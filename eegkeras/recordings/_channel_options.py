"""The user's options for channels, where no `Recipe` and no reader deals with them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from eegkeras._storage import PathLike
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings import _channels
from eegkeras.recordings._channel_choice import unknown_names
from eegkeras.recordings._channels import Verdict
from eegkeras.recordings._montages import parse_montage
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._recording import Recording

Names = str | Sequence[str] | None
Montage = PathLike | mne.channels.DigMontage | Mapping[str, Sequence[float]] | None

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
    found = (_channels.find_channel(name, recording.ch_names) for name in asked)
    rows = list(dict.fromkeys(row for row in found if row is not None))
    unknown = unknown_names("--channels", asked, list(recording.verdicts))
    if not rows:
        cause = unknown[0] if unknown else "--exclude leaves none of --channels. Name fewer."
        raise RecordingError(f"{recording.name}: {cause}")
    recording = _with_rows(recording, rows, _NOT_CHOSEN)
    return dataclasses.replace(recording, warnings=(*recording.warnings, *unknown))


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
