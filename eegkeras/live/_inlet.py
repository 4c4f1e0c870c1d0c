"""One open LSL stream, with its time stamps on this machine's clock."""

import contextlib
import socket
import time
from typing import Any

import numpy as np

from eegkeras._extras import import_extra
from eegkeras.errors import RecordingError
from eegkeras.live._description import Description

_ANSWER_SECONDS = 10
_MOST_SAMPLES_AT_ONCE = 1024
# An offset under this, between two programs of one host, is only the error of measuring it.
_SAME_CLOCK_SECONDS = 0.05


def liblsl() -> Any:
    """mne-lsl's binding of liblsl."""
    return import_extra("mne_lsl", "lsl", "Reading an LSL stream", RecordingError).lsl


def _xml_of(info: Any) -> str:
    try:
        return info.as_xml
    except UnicodeDecodeError as error:  # a program for Windows may write µV in its code page
        return error.object.decode("latin-1")


class Inlet:
    """Opens a stream that was found. It raises `ConnectionError` if the stream doesn't answer.

    Attributes:
        is_lost: Once set, nothing more comes.
        last_heard: When the last sample came, by `time.monotonic`.
    """

    def __init__(self, found: Any) -> None:
        self.uid: str = found.uid
        self.source_id: str = found.source_id
        try:
            # liblsl's own recovery would go on with a stream whose channels have changed places.
            self._inlet = liblsl().StreamInlet(found, recover=False)
            with contextlib.suppress(TimeoutError):
                self._inlet.time_correction(0)  # it measures while the stream opens
            self._inlet.open_stream(_ANSWER_SECONDS)
            xml = _xml_of(self._inlet.get_sinfo(_ANSWER_SECONDS))
            offset = self._inlet.time_correction(_ANSWER_SECONDS)
        except (TimeoutError, RuntimeError) as error:
            raise ConnectionError(str(error)) from error
        self.description = Description.from_xml(xml)
        is_local = found.hostname == socket.gethostname()
        self._shares_our_clock = is_local and abs(offset) < _SAME_CLOCK_SECONDS
        self.is_lost = False
        self.last_heard = time.monotonic()

    def signal(self, timeout: float) -> tuple[np.ndarray, np.ndarray]:
        """The `(channels, times)` that have come, and their stamps. It waits only for the first."""
        pulled = [self._pull(timeout, 1)]
        if not len(pulled[0][1]):
            return np.empty((self.description.n_channels, 0)), np.empty(0)
        if len((rest := self._pull(0, _MOST_SAMPLES_AT_ONCE))[1]):
            pulled.append(rest)
        samples, stamps = zip(*pulled, strict=True)
        return np.concatenate(samples).T, np.concatenate(stamps)

    def markers(self) -> list[tuple[float, list[Any]]]:
        """The stamp and the values of each sample that has come."""
        markers: list[tuple[float, list[Any]]] = []
        while True:
            try:
                samples, stamps = self._pull(0, 1)
            except UnicodeDecodeError:  # so it can't be the name of an event
                continue
            if not len(stamps):
                return markers
            markers.append((float(stamps[0]), list(samples[0])))

    def skip_to_now(self) -> None:
        self._inlet.flush()
        self.last_heard = time.monotonic()

    def close(self) -> None:
        """It can take half a second."""
        self.is_lost = True
        self._inlet = None  # mne-lsl closes an inlet as it is deleted

    def _pull(self, timeout: float, most: int) -> tuple[Any, np.ndarray]:
        """The samples lie in a buffer that the next pull of as many overwrites."""
        if self.is_lost:
            time.sleep(timeout)
            return [], np.empty(0)
        try:
            samples, stamps = self._inlet.pull_chunk(timeout, most)
            if not len(stamps):
                return samples, stamps
            self.last_heard = time.monotonic()
            offset = 0 if self._shares_our_clock else self._inlet.time_correction(_ANSWER_SECONDS)
        except (TimeoutError, RuntimeError):
            self.is_lost = True
            return [], np.empty(0)
        return samples, stamps + offset
