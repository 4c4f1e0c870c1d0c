"""Reading through nested archives. Nothing is unpacked, so no archive can write anywhere."""

import bz2
import contextlib
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from eegkeras import _limits
from eegkeras.errors import RecordingError

_TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_TAR_MARK_OFFSET = 257  # where an uncompressed tar has "ustar"
_GZIP_MARK = b"\x1f\x8b"
_OPENERS_BY_MARK: dict[bytes, Callable[[IO[bytes]], Any]] = {
    _GZIP_MARK: gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}
_BYTES_PER_MEMBER = 2**13  # charged for each, so that countless empty members exceed the limit too
_LARGEST_READ_BYTES = 2**26
_LARGEST_FILE_BYTES = 2**23
_END_BLOCK = bytes(tarfile.BLOCKSIZE)
# What the standard library raises on a damaged archive.
_DAMAGE_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,
    MemoryError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class Expansion:
    """How much has been decompressed from one file, at all depths. Past the limit it is refused."""

    def __init__(self, file: object, compressed_bytes: int) -> None:
        self.file = file
        self._compressed_bytes = compressed_bytes
        self._decompressed_bytes = 0

    def add(self, n_bytes: int) -> None:
        self._decompressed_bytes += n_bytes
        _limits.check_decompressed_size(self.file, self._compressed_bytes, self._decompressed_bytes)


def is_archive(name: str) -> bool:
    return name.lower().endswith((*_TAR_SUFFIXES, ".zip"))


def walk(
    name: str,
    stream: IO[bytes],
    enter: Callable[[str], bool],
    expansion: Expansion | None = None,
    depth: int = 0,
) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield `(path, stream)` for a file, or for each file in it if it is an archive to enter.

    Args:
        name: The file's path. Those of its members go on from it, after a slash.
        stream: The file's bytes.
        enter: Says from an archive's path whether to look into it.
        expansion: Counts what is decompressed from the outermost file.
        depth: How many archives lie around this file.
    """
    if not (is_archive(name) and enter(name)):
        yield name, stream
        return
    expansion = expansion or Expansion(name, 0)
    if depth == _limits.DEEPEST_NESTING:
        raise RecordingError(
            f"{expansion.file}: archives in it are nested too deeply, over {depth} levels. Unpack "
            "the outer ones."
        )
    try:
        members_of = _zip_members if name.lower().endswith(".zip") else _tar_members
        for inner, content in members_of(stream, expansion):
            is_hidden = inner.split("/")[-1].startswith(".")  # such as macOS's `._` twins
            if not is_hidden:
                yield from walk(f"{name}/{inner}", content, enter, expansion, depth + 1)
    except _DAMAGE_ERRORS as error:
        raise _damaged(name, error) from error


def contents(name: str, stream: IO[bytes], first: int | None = None) -> bytes:
    """A file's bytes, or its `first` so many, without any gzip around them."""
    n_bytes = first or _LARGEST_FILE_BYTES + 1  # one byte more shows that a file is too large
    try:
        if name.lower().endswith(".gz"):
            # Browsers may unzip a file and keep its name.
            is_zipped = stream.read(len(_GZIP_MARK)) == _GZIP_MARK
            stream.seek(0)
            with gzip.open(stream) if is_zipped else stream as unzipped:
                data = unzipped.read(n_bytes)
        else:
            data = stream.read(n_bytes)
    except _DAMAGE_ERRORS as error:
        raise _damaged(name, error) from error
    if len(data) > _LARGEST_FILE_BYTES:
        raise RecordingError(f"{name} is too large to be one trial. Give a file for each trial.")
    return data


def _decompressor_of_tar(stream: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    """The function that opens a compressed tar, going by its first bytes; None for a plain one."""
    start = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    if start[_TAR_MARK_OFFSET:].startswith(b"ustar"):
        return None
    for mark, opener in _OPENERS_BY_MARK.items():
        if start.startswith(mark):
            return opener
    return None


def _tar_members(stream: IO[bytes], expansion: Expansion) -> Iterator[tuple[str, IO[bytes]]]:
    opener = _decompressor_of_tar(stream)
    with contextlib.ExitStack() as stack:
        if opener:
            guarded: Any = _GuardedTar(stack.enter_context(opener(stream)), expansion)
        else:
            guarded = _GuardedTar(stream, expansion=None)
        archive = stack.enter_context(tarfile.open(fileobj=guarded, mode="r:"))
        for member in archive:
            sparse_bytes = member.size if member.issparse() else 0  # its holes are never read
            expansion.add(_BYTES_PER_MEMBER + sparse_bytes)
            content = archive.extractfile(member) if member.isfile() else None
            if content:
                yield member.name, content
        # tarfile takes a cut between two members, or a spoilt header, for the end.
        guarded.seek(archive.offset)
        if guarded.read(len(_END_BLOCK)) != _END_BLOCK:
            raise EOFError("it has no end mark")


class _GuardedTar:
    """A tar's bytes. How far a read or a seek goes is counted before anything is decompressed."""

    def __init__(self, stream: IO[bytes], expansion: Expansion | None) -> None:
        self._stream = stream
        self._expansion = expansion
        self._furthest = 0

    def read(self, size: int) -> bytes:
        self._reach(self.tell() + size)
        if not 0 <= size <= _LARGEST_READ_BYTES:  # tarfile reads a member's name whole
            raise ValueError(f"a header or index in it claims {size:,} bytes")
        return self._stream.read(size)

    def seek(self, position: int) -> int:
        self._reach(position)
        return self._stream.seek(position)

    def tell(self) -> int:
        return self._stream.tell()

    def seekable(self) -> bool:
        return True

    def _reach(self, position: int) -> None:
        if self._expansion and position > self._furthest:
            self._expansion.add(position - self._furthest)
            self._furthest = position


def _zip_members(stream: IO[bytes], expansion: Expansion) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if member.filename]
        # zipfile stops at the stated size, but bounds the memory that it takes only for Deflate.
        expansion.add(sum(_BYTES_PER_MEMBER + member.file_size for member in members))
        for member in members:
            if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                raise RecordingError(
                    f"{expansion.file}: {member.filename} is zipped with bzip2 or LZMA, which "
                    "can't be read within a limit on memory. Unpack that archive first."
                )
            if not member.is_dir():
                with archive.open(member) as content:
                    yield member.filename, content


def _damaged(name: str, error: Exception) -> RecordingError:
    cause = str(error).partition("\n")[0].rstrip(":") or type(error).__name__
    return RecordingError(f"{name}: this file is damaged or cut short ({cause}). Fetch it again.")
