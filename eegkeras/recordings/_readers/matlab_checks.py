"""Looking through a MATLAB file before it is loaded.

SciPy crashes on some damaged files, and both it and h5py allocate whatever a file claims to hold.
"""

import dataclasses
import math
import mmap
import struct
import zlib
from pathlib import Path
from typing import Any

from eegkeras._limits import DEEPEST_NESTING, check_decompressed_size
from eegkeras.errors import RecordingError

MOST_CELLS = 2**22  # cells and struct fields; EEGLAB has about ten for each event
_HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_TEXT = 4
_SPARSE = 5
_NUMBERS = range(6, 16)
_COMPLEX_FLAG = 0x800
_START_BYTES = 2**12  # holds a variable's shape and name
_MOST_UNSTORED = 2**16  # empty cells, structs without fields and blanks take no room


@dataclasses.dataclass
class _Tally:
    """What the file has claimed so far. Past a limit, it is refused."""

    path: Path
    file_bytes: int
    bytes: int = 0
    cells: int = 0

    def add_bytes(self, count: int) -> None:
        self.bytes += count
        check_decompressed_size(self.path, self.file_bytes, self.bytes)

    def add_cells(self, count: int, depth: int) -> None:
        self.cells += count
        if depth > DEEPEST_NESTING:
            finding = f"its cells or structs lie over {DEEPEST_NESTING} deep in one another"
        elif self.cells > MOST_CELLS:
            finding = f"it has over {MOST_CELLS:,} cells and struct fields"
        else:
            return
        raise RecordingError(
            f"{self.path}: {finding}. Save the signal, its rate and its labels without the rest."
        )


def check(path: Path) -> None:
    """Raise for a file that is past a limit, or damaged in a way that loading wouldn't survive."""
    tally = _Tally(path, path.stat().st_size)
    with path.open("rb") as file:
        version = file.read(_HEADER_BYTES)[124:]
        if version in (b"\0\1IM", b"\1\0MI"):
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                walk = _Version5(tally, "<" if version.endswith(b"IM") else ">")
                walk.elements(content, _HEADER_BYTES, len(content), depth=0)
    if version in (b"\0\2IM", b"\2\0MI"):
        import h5py

        with h5py.File(path, "r") as root:
            _Version73(tally).visit(root, depth=0)


@dataclasses.dataclass
class _Version5:
    """A tree of elements, each with a tag that gives its type and size."""

    tally: _Tally
    order: str

    def elements(self, content: Any, place: int, end: int, depth: int) -> int:
        """Check the elements from `place` to `end`, and count them."""
        count = 0
        while place + _TAG_BYTES <= end:
            kind, size = struct.unpack_from(f"{self.order}II", content, place)
            start = place + _TAG_BYTES
            if kind >> 16:  # a small element, with its data inside the tag
                kind = kind & 0xFFFF
                size = 0
            if start + size > end:
                raise ValueError("it ends within a variable")
            if kind == _MATRIX and size:
                self.matrix(content, start, start + size, depth)
            elif kind == _COMPRESSED and not depth:
                self.compressed(content[start : start + size])
            elif kind not in _PLAIN_TYPES and kind != _MATRIX:
                raise ValueError("it has a variable of unknown type")
            place = start + size + (0 if kind == _COMPRESSED else -size % 8)
            count += 1
            if count > MOST_CELLS + _MOST_UNSTORED:
                self.tally.add_cells(count, depth)
        return count

    def compressed(self, packed: bytes) -> None:
        content = zlib.decompressobj().decompress(packed, _START_BYTES)
        kind, size, _, _, flags = struct.unpack_from(f"{self.order}5I", content.ljust(20, b"\0"))
        if kind != _MATRIX:
            raise ValueError("it has a variable of unknown type")
        self.tally.add_bytes(size)
        end = _TAG_BYTES + size
        # Real numbers end their variable, so the signal itself need not be unpacked twice.
        if flags & 0xFF not in _NUMBERS or flags & _COMPLEX_FLAG:
            content = zlib.decompressobj().decompress(packed, end)
        if size:
            self.matrix(content, _TAG_BYTES, end, depth=0)

    def matrix(self, content: Any, start: int, end: int, depth: int) -> None:
        flags, _, dims_type, dims_bytes = struct.unpack_from(f"{self.order}4I", content, start + 8)
        kind = flags & 0xFF
        claimed = 0
        if dims_type in (5, 6) and dims_bytes <= 4 * 64:
            dims = struct.unpack_from(f"{self.order}{dims_bytes // 4}I", content, start + 24)
            claimed = math.prod(dims)
        holds_values = _TEXT <= kind <= _NUMBERS[-1]
        if not holds_values:
            self.tally.add_cells(claimed, depth + 1)
        count = self.elements(content, start, end, depth + 1)
        if not holds_values:
            self.tally.add_cells(max(count - claimed - 3, 0), depth)
        room = count if kind in (_CELL, _STRUCT, _OBJECT) else end - start
        if kind != _SPARSE and claimed > max(room, _MOST_UNSTORED):
            raise ValueError("it has a variable that is smaller than it claims")
        # Text and numbers have flags, a shape, a name, and then their values.
        if holds_values and count != 4 + bool(flags & _COMPLEX_FLAG) + 2 * (kind == _SPARSE):
            raise ValueError("it has a variable without its values")
        if kind == _TEXT:
            self.tally.add_bytes(max(claimed - room, 0))


@dataclasses.dataclass
class _Version73:
    """An HDF5 file. Structs are groups, and cells are datasets of references."""

    tally: _Tally
    # What many references point at is loaded for each of them, but need be walked only once.
    seen: dict[Any, tuple[int, int]] = dataclasses.field(default_factory=dict)

    def visit(self, node: Any, depth: int) -> None:
        tally = self.tally
        if node.id in self.seen:
            size, cells = self.seen[node.id]
            tally.add_bytes(size)
            tally.add_cells(cells, depth=0)
            return
        bytes_before, cells_before = tally.bytes, tally.cells
        for child in self.children(node, depth):
            self.visit(child, depth + 1)
        self.seen[node.id] = tally.bytes - bytes_before, tally.cells - cells_before

    def children(self, node: Any, depth: int) -> Any:
        import h5py

        if isinstance(node, h5py.Group):
            names = [name for name in node if name not in ("#refs#", "#subsystem#")]
            self.tally.add_cells(len(names), depth)
            if any(isinstance(node.get(name, getlink=True), h5py.ExternalLink) for name in names):
                raise ValueError("it refers to other files")
            return (node[name] for name in names)
        if node.external or node.is_virtual:
            raise ValueError("it refers to other files")
        self.tally.add_bytes((node.size or 0) * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype) is None:
            return ()
        self.tally.add_cells(node.size, depth)
        root = node.file
        return (root[reference] for reference in node[()].flat)
