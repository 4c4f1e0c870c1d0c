"""Checks of what a header claims against what its file holds."""

from pathlib import Path

from eegkeras._limits import MOST_CHANNELS, most_decompressed_bytes
from eegkeras._messages import warn
from eegkeras.errors import RecordingError

_BYTES_AT_ONCE = 2**20


def check_channel_count(path: Path, count: int) -> None:
    if count > MOST_CHANNELS:
        raise RecordingError(
            f"{path} claims {count:,} channels, and the limit is {MOST_CHANNELS:,}. Unless its "
            "header is damaged, export it with fewer."
        )


def check_signal_size(path: Path, n_channels: int, n_times: int, stored_bytes: int) -> None:
    """Skips, slow channels and false counts can make a huge signal of a small file."""
    check_channel_count(path, n_channels)
    if 4 * int(n_channels) * int(n_times) > most_decompressed_bytes(stored_bytes):
        raise RecordingError(
            f"{path} claims {n_times:,} samples of {n_channels:,} channels, far more than its "
            f"{stored_bytes:,} bytes hold. It may be damaged: copy or export it again."
        )


def warn_of_unread(
    file: Path, start: int, stop: int, seconds: float, bytes_a_second: float
) -> None:
    """Say that bytes follow the `seconds` that a header counts, unless they are mere padding."""
    with file.open("rb") as stream:
        stream.seek(start)
        padding = stream.read(1)
        places = range(start + 1, stop, _BYTES_AT_ONCE)
        if not any(stream.read(min(_BYTES_AT_ONCE, stop - at)).strip(padding) for at in places):
            return
    warn(
        f"its header counts {seconds:g} s, which are read. The {stop - start:,} bytes after them "
        f"are not, and would be {(stop - start) / bytes_a_second:.3g} s more. If the recording was "
        "longer, correct the header or export it again."
    )
