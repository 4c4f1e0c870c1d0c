"""The largest input that we take. `docs/limits.md` states each, and why it is enough."""

import gzip
from pathlib import Path

from eegkeras.errors import RecordingError

MOST_FILTER_TAPS = 2**22
MOST_CAUSAL_FILTER_TAPS = 2**20  # its design takes a much longer spectrum
MOST_CHANNELS = 8192
HIGHEST_RATE = 1e6  # Hz
DEEPEST_NESTING = 32  # archives in archives, and cells or structs in one another

# EEG compresses to between a half and a tenth. A small file may be mostly padding, and is harmless.
LARGEST_EXPANSION = 100
ALWAYS_DECOMPRESSED_BYTES = 256 * 2**20
ALWAYS_DECOMPRESSED_TABLE_BYTES = 8 * 2**20  # text costs far more time and memory for each byte
_BYTES_AT_ONCE = 2**22


def most_decompressed_bytes(compressed_bytes: int, is_table: bool = False) -> int:
    """To how many bytes a file of this size may expand."""
    always = ALWAYS_DECOMPRESSED_TABLE_BYTES if is_table else ALWAYS_DECOMPRESSED_BYTES
    return max(always, LARGEST_EXPANSION * compressed_bytes)


def check_decompressed_size(
    name: object, compressed_bytes: int, decompressed_bytes: int, is_table: bool = False
) -> None:
    """Refuse a file whose content, or what has been seen of it so far, is past the limit."""
    if decompressed_bytes > (most := most_decompressed_bytes(compressed_bytes, is_table)):
        raise RecordingError(
            f"{name} expands to over {most / 2**20:,.0f} MB, more than {LARGEST_EXPANSION} times "
            "its size, which no EEG does. It may be damaged or padded. If it is sound, store it "
            "uncompressed."
        )


def check_gzip_size(path: Path, is_table: bool = False) -> None:
    """Decompress a gzip file without keeping it, since the size that it states can be false."""
    compressed_bytes = path.stat().st_size
    seen = 0
    with gzip.open(path) as file:
        while block := file.read(_BYTES_AT_ONCE):
            seen += len(block)
            check_decompressed_size(path, compressed_bytes, seen, is_table)
