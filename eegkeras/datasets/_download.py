"""Downloads. A file has its own name only once it is whole; until then it is a hidden part.

pooch can't stand in for this: it doesn't resume a cut transfer, doesn't read `Retry-After`, and
without a checksum, which we don't have for these studies, it keeps a sign-in page as the file.
"""

import datetime
import email.utils
import http.client
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import filelock
from tqdm.auto import tqdm

from eegkeras._messages import counted
from eegkeras.errors import RecordingError, StorageError

_ATTEMPTS_WITHOUT_PROGRESS = 3
_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 2**18
_RANGE_NOT_SATISFIABLE = 416
_BUSY = (429, 502, 503, 504)
_PAUSES_SECONDS = (1, 2, 4, 8, 16)  # before each new try of one file, unless the server says
_LONGEST_PAUSE_SECONDS = 60


class _TransferError(Exception):
    """The network or the server failed, as against the disk."""


class _CutOffError(_TransferError):
    """Worth another try."""


class _BusyError(_TransferError):
    """Worth another try after a pause, whose length the server may have given."""

    def __init__(self, message: str, seconds: float | None) -> None:
        super().__init__(message)
        self.seconds = seconds


def fetch(address: str, names: Sequence[str], folder: Path, *, verbose: bool) -> None:
    """Download those of `names`, which are paths below `address`, that `folder` lacks."""
    for name in names:
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise StorageError(f"The download {name!r} would land outside {folder}. Rename it.")
    if all((folder / name).is_file() for name in names):
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder / ".lock"):
            missing = [name for name in names if not (folder / name).is_file()]
            _fetch_each(address, missing, folder, verbose)
    except OSError as error:
        raise StorageError(
            f"The download can't be written to {folder} ({error.strerror or error}). Free some "
            "space, or choose another place with --data-dir."
        ) from error


def _fetch_each(address: str, names: Sequence[str], folder: Path, verbose: bool) -> None:
    for done, name in enumerate(names):
        url = f"{address.rstrip('/')}/{urllib.parse.quote(name)}"
        title = f"Downloading {name}" + (f" ({done + 1} of {len(names)})" if names[1:] else "")
        last = done + 1 == len(names)
        try:
            with tqdm(
                desc=title, unit="B", unit_scale=True, leave=last, disable=not verbose
            ) as bar:
                _fetch_file(url, folder / name, bar)
        except _TransferError as error:
            rest = f"; likewise {counted(len(names) - done - 1, 'more file')}, up to {names[-1]}"
            raise RecordingError(
                f"The download failed ({error}). Run this again to go on with it. Or fetch {url} "
                f"yourself and save it as {folder / name}{'' if last else rest}. If you have a "
                "copy, give its folder with --source-dir."
            ) from error


def _fetch_file(url: str, target: Path, bar: tqdm) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    part = target.with_name(f".{target.name}.part")
    version = target.with_name(f".{target.name}.version")
    furthest = failures = 0
    pauses = list(_PAUSES_SECONDS)
    while True:
        try:
            _transfer(url, part, version, bar)
            break
        except _BusyError as busy:
            if not pauses:
                raise
            _pause(busy, pauses.pop(0), bar)
        except _CutOffError:
            size = part.stat().st_size if part.exists() else 0
            failures = 0 if size > furthest else failures + 1
            furthest = max(furthest, size)
            if failures == _ATTEMPTS_WITHOUT_PROGRESS:
                raise
    part.replace(target)
    version.unlink()


def _pause(busy: _BusyError, usual_seconds: float, bar: tqdm) -> None:
    seconds = usual_seconds if busy.seconds is None else busy.seconds
    if seconds > _LONGEST_PAUSE_SECONDS:  # an earlier try would go against the server's wish
        raise _TransferError(f"{busy}, and asks to wait {seconds:,.0f} s") from busy
    bar.set_postfix_str(f"server busy, waiting {seconds:.0f} s")
    time.sleep(seconds)
    bar.set_postfix_str("")


def _seconds_to_wait(retry_after: str) -> float | None:
    """The header is a number of seconds or a date."""
    if re.fullmatch(r"\s*[0-9]+\s*", retry_after):
        return float(retry_after)
    try:
        date = email.utils.parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return None
    seconds = date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp() - time.time()
    return seconds if seconds > 0 else None  # a past date may be due to a wrong clock


def _transfer(url: str, part: Path, version: Path, bar: tqdm) -> None:
    """Fill `part`. It is resumed only if the server vouches that the file is still the same."""
    known = version.read_text(encoding="latin-1") if version.exists() and part.exists() else ""
    have = part.stat().st_size if known else 0
    try:
        response = _open(url, {"Range": f"bytes={have}-", "If-Range": known} if have else {})
    except _CutOffError:
        part.unlink(missing_ok=True)
        raise
    with response:
        start, total = _extent(response)
        if start not in (0, have):
            part.unlink(missing_ok=True)
            raise _CutOffError("the server sent another part of the file")
        bar.reset(total)
        bar.update(start)
        with part.open("ab" if start else "wb") as file:
            tag = response.headers.get("ETag") or response.headers.get("Last-Modified") or ""
            version.write_text(tag, encoding="latin-1")
            while chunk := _read(response):
                file.write(chunk)
                bar.update(len(chunk))
    if total is not None and part.stat().st_size != total:
        raise _CutOffError(f"it was cut off at {part.stat().st_size:,} of {total:,} bytes")


def _open(url: str, headers: dict[str, str]) -> Any:
    request = urllib.request.Request(url, headers={"User-Agent": "eegkeras"} | headers)
    try:
        return urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        answer = f"the server answered {error.code} {error.reason}"
        if error.code in _BUSY:
            seconds = _seconds_to_wait(error.headers.get("Retry-After", ""))
            raise _BusyError(answer, seconds) from error
        kind = _CutOffError if error.code == _RANGE_NOT_SATISFIABLE else _TransferError
        raise kind(answer) from error
    except (OSError, http.client.HTTPException) as error:
        raise _TransferError(f"no connection: {getattr(error, 'reason', error)}") from error


def _extent(response: Any) -> tuple[int, int | None]:
    """Where the body starts in the file, and the file's size. Chunks mark their own end."""
    if response.headers.get_content_type() == "text/html":
        raise _TransferError("a web page came instead, perhaps a network's sign-in page")
    if span := re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", "")):
        return int(span[1]), int(span[2])
    if response.status != http.HTTPStatus.OK or not (response.length or response.chunked):
        raise _TransferError("the server gave no size, so a cut could not be told from the end")
    return 0, response.length


def _read(response: Any) -> bytes:
    try:
        return response.read(_CHUNK_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise _CutOffError(f"it was cut off: {error}") from error
