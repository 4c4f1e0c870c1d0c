"""What BIDS says of a recording from outside it: its channels and electrodes."""

import functools
import io
import json
import re
from collections.abc import Collection
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._readers.base import decoded

OTHER_FOLDERS = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_DESCRIPTION = "dataset_description.json"
_NAME = re.compile(r"sub-[A-Za-z0-9+]+(?:_[a-z]+-[A-Za-z0-9+]+)*_([a-z]+)\.[A-Za-z0-9.]+")
_OTHER_DATA = ("beh", "physio", "stim", "motion", "optodes", "emg")
_FOLDERS_TO_ROOT = 4
# The columns of electrodes.tsv that point right, to the nose and up, and their signs.
_RIGHT_FIRST = (["x", "y", "z"], [1, 1, 1])
_NOSE_FIRST = (["y", "x", "z"], [-1, 1, 1])
_AXES = {
    **dict.fromkeys(("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN"), _RIGHT_FIRST),
    **dict.fromkeys(("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa"), _NOSE_FIRST),
}


def is_named(path: Path) -> bool:
    """Whether a file has the name of a BIDS recording."""
    return _kind_of_data(path) in ("eeg", "ieeg", "meg")


def is_other_data(path: Path) -> bool:
    return _kind_of_data(path) in _OTHER_DATA


def _kind_of_data(path: Path) -> str | None:
    """What BIDS calls the suffix: the `eeg` of `sub-01_task-rest_eeg.edf`."""
    match = _NAME.fullmatch(path.name)
    return match[1] if match else None


def is_root(files: Collection[str], folders: Collection[str]) -> bool:
    return _DESCRIPTION in files or any(name.startswith("sub-") for name in folders)


@functools.lru_cache(maxsize=4096)
def _entities(name: str) -> frozenset[tuple[str, str]]:
    from mne_bids import get_entities_from_fname

    entities = get_entities_from_fname(name, on_error="ignore", verbose="error")
    return frozenset((key, value) for key, value in entities.items() if value is not None)


def folders_to_root(path: Path) -> list[Path]:
    """From the recording's folder up to the root of its dataset."""
    folders = []
    for folder in path.absolute().parents[:_FOLDERS_TO_ROOT]:
        folders.append(folder)
        if (folder / _DESCRIPTION).exists():
            return folders
    # Without a description, the root is the folder above the subject's.
    subjects = (n for n, folder in enumerate(folders, 2) if folder.name.startswith("sub-"))
    return folders[: next(subjects, 1)]


def _applying(path: Path, ending: str) -> list[Path]:
    """Sidecars by the inheritance principle: the nearest first, and of those the most specific."""
    if not is_named(path):
        return []
    own = _entities(path.name)
    found = []
    for folder in folders_to_root(path):
        files = sorted(f for f in folder.glob(f"*{ending}") if not f.name.startswith("."))
        fitting = {}
        for file in files:
            if re.fullmatch(rf"(?:[a-z]+-[^_]+_)*{ending}", file.name):
                entities = {(key, value) for key, value in _entities(file.name) if key != "space"}
                if entities <= own:
                    fitting[file] = entities
        found += sorted(fitting, key=lambda file: -len(fitting[file]))
    return found


def sidecar(path: Path, ending: str) -> Path | None:
    return next(iter(_applying(path, ending)), None)


def companions(path: Path) -> list[Path | None]:
    places = (*_applying(path, "electrodes.tsv"), *_applying(path, "coordsystem.json"))
    return [sidecar(path, "channels.tsv"), *places]


def _table(file: Path, *needed: str) -> pd.DataFrame:
    try:
        text = io.StringIO(decoded(file.read_bytes()))
        table = pd.read_csv(text, sep="\t", dtype=str, keep_default_na=False, index_col=False)
    except ValueError as error:
        raise RecordingError(f"{file}: this is no table ({error}). Correct it.") from error
    table = table.rename(columns=str.strip).fillna("").map(str.strip)
    if missing := [column for column in needed if column not in table]:
        raise RecordingError(
            f"{file} has no column {listing(missing)}. Add it, with tabs between the columns."
        )
    return table


def describe_channels(data: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> dict[str, str]:
    """Give `data` the types, bad channels and positions of its sidecars, in place.

    Returns the kind of each channel whose type channels.tsv states.
    """
    stated = {}
    if file := sidecar(path, "channels.tsv"):
        stated = _set_types(data, _table(file, "name"), file)
    for file in _applying(path, "electrodes.tsv"):
        system = file.with_name(file.name.replace("electrodes.tsv", "coordsystem.json"))
        if axes := _axes(system):
            table = _table(file, "name", "x", "y", "z")
            columns, signs = axes
            places = table[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float) * signs
            by_name = dict(zip(map(_key, table["name"]), places, strict=True))
            for channel in data.info["chs"]:
                channel["loc"][:3] = by_name.get(_key(channel["ch_name"]), np.nan)
            break
    return stated


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", channel_names.normalise_name(name).casefold())


def _set_types(
    data: mne.io.BaseRaw | mne.BaseEpochs, table: pd.DataFrame, file: Path
) -> dict[str, str]:
    rows = {_key(row["name"]): row for row in table.to_dict("records")}
    exact = {row["name"]: row for row in table.to_dict("records")}
    found = [exact.get(name) or rows.get(_key(name)) for name in data.ch_names]
    if not any(found) and len(table) == len(found):
        # The recording only numbers its channels, and BIDS lists them in the same order.
        data.rename_channels(dict(zip(data.ch_names, table["name"], strict=True)), verbose="error")
        warn(f"its channels are named after {file.name}, in order, since no name is in both.")
        found = list(table.to_dict("records"))
    elif unlisted := [name for name, row in zip(data.ch_names, found, strict=True) if not row]:
        warn(f"{file.name} doesn't list {listing(unlisted)}.")
    kinds = data.get_channel_types()
    bads = list(data.info["bads"])
    stated = {}
    for index, (name, row) in enumerate(zip(data.ch_names, found, strict=True)):
        if row and row.get("type", "") not in ("", "n/a"):
            kinds[index] = channel_names.kind_from_type(row["type"])
            # `REF` and unknown types leave it to the name.
            if kinds[index] != "eeg" or row["type"].casefold() == "eeg":
                stated[name] = kinds[index]
        if row and row.get("status", "").casefold() == "bad" and name not in bads:
            bads.append(name)
    channel_names.set_kinds(data, kinds)
    data.info["bads"] = bads
    return stated


def _axes(system: Path) -> tuple[list[str], list[int]] | None:
    """None for a system that is not centred on the head, where standard positions serve better."""
    try:
        return _AXES.get(json.loads(decoded(system.read_bytes()))["EEGCoordinateSystem"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
