"""NumPy's files, read without pickle and without believing the shapes that they claim."""

import math
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegkeras._limits import check_decompressed_size
from eegkeras._messages import listing, warn
from eegkeras.recordings._readers import tables
from eegkeras.recordings._readers.arrays.variables import PICKLED, could_be_signal
from eegkeras.recordings._readers.base import NotARecordingError

_SIGNAL_WORD = re.compile(r"(?<![a-z0-9])(?:x|data|eeg|signals?|epochs|trials)(?![a-z0-9])", re.I)
_LABEL_WORDS = ("y", "labels", "label")


def is_npy(path: Path) -> bool:
    return path.suffix.casefold() == ".npy"


def read_npz(path: Path) -> dict[str, Any]:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is no NumPy archive")
    variables = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        # No more is unpacked of a member than the size that it states.
        check_decompressed_size(path, path.stat().st_size, sum(m.file_size for m in members))
        for member in members:
            with archive.open(member) as file:
                variables[member.filename.removesuffix(".npy")] = _array(file, member.file_size)
    return variables


def read_npy(path: Path) -> dict[str, Any]:
    """The array as `X`, with the labels that lie beside it as `y`."""
    signal = _load(path)
    if signal is PICKLED:
        raise NotARecordingError(
            f"{path} is pickled, and loading that could run any code. If it is EEG, save it as "
            "one array of numbers."
        )
    if not could_be_signal(signal):
        raise NotARecordingError(
            f"{path} holds no signal: its array of {signal.dtype.name} in the shape "
            f"{signal.shape} is too small or doesn't vary as EEG does."
        )
    variables = {"X": signal}
    for file in labels_beside(path):
        variables["y"] = _load(file)
    return variables


def labels_beside(path: Path) -> list[Path]:
    """At most one file: `NAME_labels.npy` or the like, or `y_train.npy` for `X_train.npy`."""
    if not is_npy(path) or len(path.name) > 200:
        return []
    stems = [f"{path.stem}_{word}" for word in _LABEL_WORDS]
    stems += [_SIGNAL_WORD.sub(word, path.stem, count=1) for word in (*_LABEL_WORDS, "Y")]
    files = (path.with_stem(stem) for stem in stems if stem != path.stem)
    return [file for file in files if file.is_file()][:1]


def without_stray_arrays(files: list[Path]) -> list[Path]:
    """A folder's files, but for the `.npy` files that are labels, or a cache beside recordings."""
    arrays = set(filter(is_npy, files))
    if not arrays:
        return files
    labels = {beside for file in arrays for beside in labels_beside(file)}
    signals = {file for file in arrays - labels if _dimensions(file) != 1}
    if not any(_could_be_recording(file) for file in files if file not in arrays):
        kept = signals or arrays - labels
        return [file for file in files if file in kept or file not in arrays]
    if signals:
        warn(
            "Passed over, since they lie among recordings of another format: "
            f"{listing(sorted(signals), most=3)}. To read them, add --include '*.npy'."
        )
    return [file for file in files if file not in arrays]


def _could_be_recording(file: Path) -> bool:
    is_table = file.name.casefold().endswith(tables.READER.suffixes)
    return not is_table or tables.could_be_recording(file)


def _dimensions(path: Path) -> int | None:
    """How many axes are longer than one; None if the file is damaged, which reading will report."""
    try:
        with path.open("rb") as file:
            return max(1, sum(length > 1 for length in _header(file)[0]))
    except Exception:  # NumPy's parser raises many kinds
        return None


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return _array(file, path.stat().st_size)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _array(file: IO[bytes], size: int) -> Any:
    shape, dtype = _header(file)
    if dtype.hasobject:
        return PICKLED
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it has {size:,} bytes for an array of the shape {shape}")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
