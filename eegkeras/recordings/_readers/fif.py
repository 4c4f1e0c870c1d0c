"""FIF files of MNE: continuous or epochs, whole or split, plain or gzipped."""

import contextlib
import dataclasses
import glob
import gzip
import re
import struct
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import mne
from mne.io.constants import FIFF

from eegkeras._limits import DEEPEST_NESTING, check_decompressed_size
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers import event_lists, sizes
from eegkeras.recordings._readers.base import (
    Contents,
    NotARecordingError,
    Reader,
    ReadOptions,
    decoded,
)

_TAG = struct.Struct(">iiii")
_END = -1  # no kind of tag; it follows the last one of a whole file
_CONTINUOUS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}
_LATER_PART = re.compile(r"-\d+\.fif(?:\.gz)?$|_split-0*(?:[2-9]|[1-9]\d+)_", re.IGNORECASE)
# MNE makes an object of each tag. A buffer of samples has a tag, and takes far more bytes.
_TAGS_OF_ANY_FILE = 100_000
_FEWEST_BYTES_A_TAG = 32
_MOST_STEPS_BACK = 16  # each makes gzip start again
_LONGEST_NAME = 1024
_BYTES_AT_ONCE = 2**22


@dataclasses.dataclass
class _Outline:
    blocks: set[int] = dataclasses.field(default_factory=set)
    follows_another: bool = False
    next_part: str | None = None


def _tags(path: Path) -> Iterator[tuple[int, bytes]]:
    """The kind of each tag and the start of its content.

    This refuses a chain of them that MNE would follow for ever, or run out of memory on.
    """
    stored = path.stat().st_size
    is_gzipped = path.suffix.lower() == ".gz"
    place = 0
    steps_back = 0
    seen = set()
    with gzip.open(path) if is_gzipped else path.open("rb") as file:
        while place >= 0 and len(head := file.read(_TAG.size)) == _TAG.size:
            kind, _, size, following = _TAG.unpack(head)
            steps_back += 0 < following < place
            is_endless = place in seen or (is_gzipped and steps_back > _MOST_STEPS_BACK)
            if is_endless or size < 0 or (place == 0 and kind != FIFF.FIFF_FILE_ID):
                raise ValueError("it is no chain of FIF tags")
            seen.add(place)
            if len(seen) > _TAGS_OF_ANY_FILE + stored // _FEWEST_BYTES_A_TAG:
                raise ValueError("it is padded with empty tags")
            yield (
                kind,
                file.read(min(size, _LONGEST_NAME if kind == FIFF.FIFF_REF_FILE_NAME else 4)),
            )
            place = following or place + _TAG.size + size
            if is_gzipped:
                check_decompressed_size(path, stored, place)
            file.seek(place if place >= 0 else file.tell())
        while is_gzipped and file.read(_BYTES_AT_ONCE):  # MNE unpacks what follows the last tag
            check_decompressed_size(path, stored, file.tell())
    if place < 0:
        yield _END, b""


def _outline(path: Path) -> _Outline:
    outline = _Outline()
    depth = 0
    role = None
    kind = None
    for kind, content in _tags(path):
        value = int.from_bytes(content[:4])
        if kind == FIFF.FIFF_BLOCK_START:
            outline.blocks.add(value)
            depth += 1
            if depth > DEEPEST_NESTING:
                raise ValueError(f"its blocks are nested over {DEEPEST_NESTING} deep")
        elif kind == FIFF.FIFF_BLOCK_END:
            depth = max(0, depth - 1)
        elif kind == FIFF.FIFF_NCHAN:
            sizes.check_channel_count(path, value)
        elif kind == FIFF.FIFF_REF_ROLE:
            role = value
            outline.follows_another |= role == FIFF.FIFFV_ROLE_PREV_FILE
        elif kind == FIFF.FIFF_REF_FILE_NAME and role == FIFF.FIFFV_ROLE_NEXT_FILE:
            outline.next_part = PureWindowsPath(decoded(content)).name
    if FIFF.FIFFB_MEAS not in outline.blocks and kind != _END:
        raise ValueError("it ends before its signal")
    return outline


def _checked_parts(path: Path, outline: _Outline) -> list[Path]:
    """The parts of a split file, as MNE will follow them. It reports one that is missing."""
    parts = [path]
    while outline.next_part and (part := path.with_name(outline.next_part)).is_file():
        if part in parts:
            raise ValueError("its parts go round in a circle")
        parts.append(part)
        outline = _outline(part)
    return parts


def _read(path: Path, options: ReadOptions) -> Contents:
    outline = _outline(path)
    stored = sum(part.stat().st_size for part in _checked_parts(path, outline))
    if FIFF.FIFFB_MNE_EPOCHS in outline.blocks:
        return Contents(mne.read_epochs(path), unit="V")
    if not outline.blocks & _CONTINUOUS:
        raise NotARecordingError(
            f"{path} holds neither a continuous signal nor epochs. Name the file that it was "
            "made from."
        )
    raw = mne.io.read_raw_fif(path, allow_maxshield="yes")
    sizes.check_signal_size(path, len(raw.ch_names), raw.n_times, stored)
    if path.suffix.lower() == ".gz":
        raw.load_data()  # seeking in it is slow
    if (listed := event_lists.list_for(path)) is None:
        return Contents(raw, unit="V")
    try:
        _outline(listed)
        events = event_lists.events_with_list(raw, listed, options.trigger_mask)
    except (ValueError, EOFError, gzip.BadGzipFile) as error:
        raise RecordingError(
            f"{path}: its events, {listed.name}, can't be read ({error}). Save them again, or "
            "move that file away."
        ) from error
    return Contents(raw, events, unit="V", mask_is_used=True)


def _companions(path: Path) -> list[Path]:
    listed = event_lists.list_for(path)
    return [*_other_parts(path), *([listed] if listed else [])]


def _passes_over(path: Path) -> bool:
    return _is_later_part(path) or event_lists.belongs_to_a_recording(path)


def _other_parts(path: Path) -> list[Path]:
    stem, suffix = re.split(r"(?=\.fif(?:\.gz)?$)", glob.escape(path.name), flags=re.IGNORECASE)
    if "_split-" in stem:
        return sorted(path.parent.glob(re.sub(r"_split-\d+", "_split-*", stem) + suffix))
    parts: list[Path] = []
    stem = path.name[: -len(suffix)]
    while (part := path.with_name(f"{stem}-{len(parts) + 1}{suffix}")).is_file():
        parts.append(part)
    return parts


def _is_later_part(path: Path) -> bool:
    if _LATER_PART.search(path.name):
        with contextlib.suppress(Exception):  # a damaged file is reported when it is read
            return _outline(path).follows_another or _is_later_epochs(path)
    return False


def _is_later_epochs(path: Path) -> bool:
    """Parts of split epochs name only the next one, so their names have to tell."""
    first = re.sub(r"-\d+(?=\.fif)", "", re.sub(r"_split-\d+", "_split-01", path.name))
    has_first = first != path.name and path.with_name(first).is_file()
    return has_first and {FIFF.FIFFB_REF, FIFF.FIFFB_MNE_EPOCHS} <= (
        _outline(path.with_name(first)).blocks
    )


READER = Reader("FIF", (".fif", ".fif.gz"), _read, _companions, _passes_over)
