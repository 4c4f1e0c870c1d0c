"""Finding an LSL stream by its name, and finding it again when it has vanished."""

import contextlib
import queue
import threading
import time
from collections.abc import Sequence
from typing import Any

from eegkeras._messages import listing, suggestion
from eegkeras.errors import RecordingError
from eegkeras.live._inlet import Inlet, liblsl

_SEARCH_SECONDS = 1.0  # liblsl asks known peers only after half a second
_QUIET_SECONDS = 1.0
_PAUSE_SECONDS = 0.5
_SEARCHES_TO_GIVE_UP = 3


def streams_in_reach() -> list[Any]:
    return liblsl().resolve_streams(_SEARCH_SECONDS)


def _called(name: str, streams: Sequence[Any]) -> list[Any]:
    """The streams of this name, or else of this source id."""
    return [s for s in streams if s.name == name] or [s for s in streams if s.source_id == name]


def _first_inlet(name: str, flag: str, wait: float) -> tuple[Inlet, list[Any]]:
    """The stream, and all those that were in reach along with it."""
    deadline = time.monotonic() + wait
    while True:
        streams = streams_in_reach()
        found = _called(name, streams)
        if len(found) > 1:
            which = sorted(f"{s.name!r} with id {s.source_id!r} on {s.hostname}" for s in found)
            raise RecordingError(
                f"{len(found)} LSL streams answer to {name!r}: {listing(which)}. Give {flag} a "
                "name or a source id that only one of them has."
            )
        if found:
            with contextlib.suppress(ConnectionError):
                return Inlet(found[0]), streams
        if time.monotonic() < deadline:
            continue
        if found:
            raise RecordingError(
                f"The LSL stream {name!r} on {found[0].hostname} can't be opened. Check that no "
                "firewall blocks its TCP and UDP ports, by default 16572 to 16604."
            )
        names = sorted({stream.name for stream in streams})
        raise RecordingError(
            f"No LSL stream is called {name!r}. Those in reach are: {listing(map(repr, names))}."
            f"{suggestion(name, names)} Start its program, check {flag}, or raise --wait."
        )


class Link:
    """Keeps an inlet on the stream of one name.

    Searching, opening and closing each take up to a second, and so a thread does them: the other
    stream's samples don't wait.

    Attributes:
        inlet: The present one, which may be lost.
        neighbours: The names of the streams that were in reach at first.
    """

    def __init__(self, name: str, flag: str, wait: float) -> None:
        self.name = name
        self.inlet, streams = _first_inlet(name, flag, wait)
        self.neighbours = {stream.name for stream in streams}
        self._successor: Inlet | None = None
        self._not_ours: set[str] = set()
        self._retired: queue.SimpleQueue[Inlet] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name=f"LSL {name}", daemon=True)
        self._watcher.start()

    def renew(self) -> bool:
        """Go over to the stream that has taken the place of the present one, if there is any."""
        if self._successor is None:
            return False
        retired = self.inlet
        self.inlet = self._successor
        self._successor = None
        self._retired.put(retired)
        return True

    def refuse(self) -> None:
        """The present stream is of no use: wait for another."""
        self._not_ours.add(self.inlet.uid)
        self.inlet.is_lost = True

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()
        self.renew()
        self._retired.put(self.inlet)
        self._close_retired()

    def _close_retired(self) -> None:
        while not self._retired.empty():
            self._retired.get().close()

    def _watch(self) -> None:
        """liblsl doesn't always notice that an outlet is gone, so a quiet one is searched for."""
        misses = 0
        namesakes: set[str] = set()
        while not self._closing.wait(_PAUSE_SECONDS):
            self._close_retired()
            if self._successor:
                continue
            inlet = self.inlet
            if not inlet.is_lost and time.monotonic() - inlet.last_heard < _QUIET_SECONDS:
                misses = 0
                continue
            found = _called(self.name, streams_in_reach())
            has_sent = time.monotonic() - inlet.last_heard < _QUIET_SECONDS
            if not inlet.is_lost and (has_sent or any(s.uid == inlet.uid for s in found)):
                # Another device of the same name must not take this one's place later. One search
                # alone can show a stream together with its successor.
                others = {s.uid for s in found if s.source_id != inlet.source_id}
                self._not_ours |= others & namesakes
                namesakes = others
                misses = 0
                continue
            misses += 1
            namesakes = set()
            self._successor = self._opened(found, inlet.source_id)
            if self._successor or misses >= _SEARCHES_TO_GIVE_UP:
                inlet.is_lost = True
                misses = 0

    def _opened(self, found: list[Any], source_id: str) -> Inlet | None:
        """The same device, or else the only one of that name."""
        found = [stream for stream in found if stream.uid not in self._not_ours]
        found = [stream for stream in found if stream.source_id == source_id] or found
        if len(found) == 1 and not self._closing.is_set():
            with contextlib.suppress(ConnectionError):
                return Inlet(found[0])
        return None
