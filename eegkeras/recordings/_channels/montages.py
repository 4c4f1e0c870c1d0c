"""Electrode positions that the user gives: one of MNE's montages, or a file."""

import functools
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegkeras._messages import listing, suggestion
from eegkeras.errors import RecipeError
from eegkeras.recordings._channels.channel_names import at_head_size, normalise_name

Position = tuple[float, float, float]
_DIGITISED = {".fif": "read_dig_fif", ".bvct": "read_dig_captrak"}
_OLD_PREFIX, _NEW_PREFIX = "standard_", "colin27_"  # MNE has renamed these montages


class Positions(Mapping[str, Position]):
    """Head coordinates in metres by channel name. Immutable.

    A recipe holds these in place of their file, so that a change to the file outdates the cache,
    and a trained model doesn't need it.
    """

    def __init__(self, positions: Mapping[str, Position]) -> None:
        self._positions = dict(positions)

    def __getitem__(self, name: str) -> Position:
        return self._positions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def __hash__(self) -> int:
        return hash(frozenset(self._positions.items()))

    def __repr__(self) -> str:
        return f"<positions of {listing(self._positions, most=3)}>"


def parse_montage(flag: str, value: Any) -> str | Positions:
    """The name of one of MNE's montages, or the positions of a file, a DigMontage or a dict."""
    if isinstance(value, Positions):
        return value
    if isinstance(value, mne.channels.DigMontage):
        return _checked(flag, _in_head_frame(value))
    if isinstance(value, Mapping):
        return _checked(flag, value)
    if not isinstance(value, str | os.PathLike):
        raise RecipeError(
            f"{flag} takes the name of one of MNE's montages or a file; got {value!r}."
        )
    if isinstance(value, str) and _builtin_name(value):
        return value
    path = Path(value).expanduser()
    if not os.path.isfile(path):  # noqa: PTH113, which raises on a name that is too long
        known = mne.channels.get_builtin_montages()
        raise RecipeError(
            f"{flag} {value}: there is no such file, and MNE has no montage of that name."
            f"{suggestion(str(value), known)} It has: {listing(known, most=len(known))}."
        )
    return _checked(f"{flag} {path}", _read(flag, path))


def _builtin_name(name: str) -> str | None:
    known = {known.casefold(): known for known in mne.channels.get_builtin_montages()}
    folded = name.casefold()
    return known.get(folded) or known.get(folded.replace(_OLD_PREFIX, _NEW_PREFIX))


def _read(flag: str, path: Path) -> dict[str, np.ndarray]:
    read = getattr(mne.channels, _DIGITISED.get(path.suffix.lower(), "read_custom_montage"))
    try:
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")
            return _in_head_frame(read(path))
    except Exception as error:  # parsers raise every kind of error on a damaged file
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise RecipeError(
            f"{flag} {path}: no positions can be read from this file ({cause}). Give a file that "
            "MNE reads, such as .elc, .sfp, .loc or .bvef, or a .tsv of name, x, y and z."
        ) from error


def _in_head_frame(montage: mne.channels.DigMontage) -> dict[str, np.ndarray]:
    """Without the nasion and the ears, the axes are taken to point right, forward and up."""
    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error")
    places = montage.get_positions()["ch_pos"] or {}
    return {name: mne.transforms.apply_trans(to_head, place) for name, place in places.items()}


def _checked(source: str, given: Mapping[Any, Any]) -> Positions:
    try:
        places = np.array(list(given.values()), float).reshape(len(given), 3)
    except (TypeError, ValueError) as error:
        raise RecipeError(f"{source} must give each channel three numbers: x, y and z.") from error
    placed = np.isfinite(places).all(axis=1) & places.any(axis=1)
    if not placed.any():
        raise RecipeError(f"{source} holds no position. Give each channel its x, y and z.")
    names = [str(name) for name, is_placed in zip(given, placed, strict=True) if is_placed]
    metres = at_head_size(places[placed]).round(7).tolist()
    return Positions({name: tuple(place) for name, place in zip(names, metres, strict=True)})


@functools.cache
def _builtin_positions(name: str) -> Positions:
    return _checked(name, _in_head_frame(mne.channels.make_standard_montage(_builtin_name(name))))


def positions_in(montage: str | Mapping[str, Position]) -> Mapping[str, Position]:
    return _builtin_positions(montage) if isinstance(montage, str) else montage


def montage_positions(montage: str | Mapping[str, Position], names: Sequence[str]) -> np.ndarray:
    """`(channels, 3)`, with NaN for a channel that the montage doesn't list."""
    exact = positions_in(montage)
    alike = {_key(name): place for name, place in exact.items()}
    nowhere = (np.nan,) * 3
    return np.array([exact.get(name) or alike.get(_key(name), nowhere) for name in names])


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", normalise_name(name).casefold())
