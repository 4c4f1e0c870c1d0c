"""A model's signal and events, from LSL streams that may vanish and return."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eegkeras._messages import counted, listing, warn
from eegkeras.errors import EEGKerasError, RecordingError
from eegkeras.live._events import Event, MarkerReader, TriggerLine, is_among
from eegkeras.live._inlet import liblsl
from eegkeras.live._layout import Layout, Overrides
from eegkeras.live._link import Link
from eegkeras.live._stamps import SteadyClock

_SILENT_SECONDS = 2
_FOREIGN_CLOCK_SECONDS = 600  # more than an inlet buffers
_LEAST_WAIT_FOR_ANNOTATIONS = 10
# With no event of the model's after so many others, or so long, the user is told.
_EVENTS_TO_WARN = 20
_SECONDS_TO_WARN = 30


class Chunk(NamedTuple):
    """The model's channels in microvolts, each sample's time, and the model's events."""

    signal: np.ndarray
    times: np.ndarray
    events: list[Event]


class Source:
    """Connects to the streams, or raises `RecordingError`.

    Args:
        name: The EEG's stream.
        markers: The stream of events, if the user names one.
        channels: Those that the model needs.
        codes: The events at which it predicts; none at a stride.
        given: What the user says of the EEG's stream.
        trigger_mask: The bits that hold an event's code.
        jitter: By how many seconds a time stamp may be off.
        wait: How many seconds to search for each stream.
        say: Shows what happens.

    Attributes:
        layout: Of the present stream.
        is_away: Whether it is lost or silent.
    """

    def __init__(
        self,
        name: str,
        markers: str | None,
        *,
        channels: Sequence[str],
        codes: Sequence[str],
        given: Overrides,
        trigger_mask: int | None,
        jitter: float,
        wait: float,
        say: Callable[[str], None],
    ) -> None:
        self._channels = channels
        self._codes = codes
        self._given = given
        self._mask = trigger_mask
        self._jitter = jitter
        self._say = say
        self._markers: Link | None = None
        self._is_wanted: dict[str, bool] = {}
        self._has_matched = not codes
        self._other_events = 0
        self._seconds = 0.0
        self._told: set[str] = set()
        self._markers_are_away = False
        self.is_away = False

        with contextlib.ExitStack() as links:
            say(f"Looking for the LSL stream {name!r}.")
            self._eeg = links.enter_context(contextlib.closing(Link(name, "--lsl", wait)))
            self.layout = Layout.of(self._eeg.inlet.description, channels, given)
            if codes:
                self._markers = self._marker_link(markers, wait)
            if self._markers:
                links.callback(self._markers.close)
                self._reader = MarkerReader(self._markers.inlet.description, trigger_mask)
                self._check_names_of_markers(self._markers.name)
            self._begin(self.layout)
            self._links = links.pop_all()

    @property
    def is_lost(self) -> bool:
        """Whether the EEG's stream is gone, and not only silent."""
        return self._eeg.inlet.is_lost

    def renew(self) -> bool:
        """Go over to a stream that has come in place of a lost one. True if the EEG's has."""
        if self._markers and self._markers.renew():
            self._reader = MarkerReader(self._markers.inlet.description, self._mask)
            self._markers_are_away = False
            self._say(f"The stream {self._markers.name!r} is back.")
        former = self._eeg.inlet.source_id
        if not self.is_away or not self._eeg.renew():
            return False
        if (present := self._eeg.inlet.source_id) != former:
            warn(
                f"The stream {self._eeg.name!r} now has the source id {present!r}, and had "
                f"{former!r}. If that is another person's device, stop and start again."
            )
        try:
            self._begin(Layout.of(self._eeg.inlet.description, self._channels, self._given))
        except RecordingError as error:
            self.refuse(error)
            return False
        return True

    def refuse(self, error: EEGKerasError) -> None:
        """Pass over a stream that has come in place of the EEG's."""
        self._eeg.refuse()
        warn(f"{error} Waiting for a stream {self._eeg.name!r} that fits.")

    def skip_to_now(self) -> None:
        """Drop what came while the model was set up: predictions for it would all be late."""
        if self._markers:
            self._markers.inlet.skip_to_now()
        self._eeg.inlet.skip_to_now()
        self._clock = SteadyClock(self._eeg.name, self.layout.sfreq, self._jitter)
        lines = self.layout.triggers if self._codes and not self._markers else ()
        self._lines = {name: TriggerLine(name, self._mask) for name in lines}

    def pull(self, timeout: float) -> Chunk:
        """What has come. It returns as soon as there is a sample."""
        inlet = self._eeg.inlet
        samples, stamps = inlet.signal(timeout)
        events = self._marked_events()
        if not len(stamps):
            self.is_away |= inlet.is_lost or time.monotonic() - inlet.last_heard > _SILENT_SECONDS
            signal = np.empty((len(self._channels), 0), np.float32)
            return Chunk(signal, stamps, self._wanted(events))
        self.is_away = False
        self._seconds += len(stamps) / self.layout.sfreq
        self._check_clock(self._eeg.name, stamps[-1])
        times = self._clock.times(stamps)
        for name, line in self._lines.items():
            pulses = line.events(samples[self.layout.triggers[name]], times)
            events += pulses
            # Where each kind of event has a line of its own, a file names it by that channel.
            if name in self._codes:
                events += [(onset, name) for onset, _ in pulses]
        return Chunk(self.layout.microvolts(samples), times, self._wanted(events))

    def close(self) -> None:
        self._links.close()

    def _begin(self, layout: Layout) -> None:
        stream = self._eeg.inlet.description
        if self._codes and not (self._markers or layout.triggers):
            raise RecordingError(
                f"The model predicts at the events {listing(self._codes)}, and the stream "
                f"{stream.name!r} has no trigger channel. Name a marker stream with --markers, or "
                "predict all the time with --stride."
            )
        self.layout = layout
        self._say(
            f"Reading {len(layout.rows)} of the {counted(stream.n_channels, 'channel')} of "
            f"{stream.name!r}, at {layout.sfreq:g} Hz, in {layout.units}."
        )
        if self._markers:
            self._say(f"Events come from the stream {self._markers.name!r}.")
        elif self._codes:
            self._say(f"Events come from the trigger channel {listing(layout.triggers)}.")

    def _marker_link(self, name: str | None, wait: float) -> Link | None:
        """Without a name: the annotations of mne-lsl's player, unless a trigger serves better."""
        if name is not None:
            self._say(f"Looking for the LSL stream {name!r}.")
            return Link(name, "--markers", wait)
        name = f"{self._eeg.inlet.description.name}-annotations"
        if name not in self._eeg.neighbours:
            return None
        link = Link(name, "--markers", max(wait, _LEAST_WAIT_FOR_ANNOTATIONS))
        names = MarkerReader(link.inlet.description, self._mask).possible_names or ()
        if self.layout.triggers and not any(is_among(name, self._codes) for name in names):
            link.close()
            return None
        return link

    def _check_names_of_markers(self, stream: str) -> None:
        names = self._reader.possible_names
        if names and not any(is_among(name, self._codes) for name in names):
            raise RecordingError(
                f"The model predicts at the events {listing(self._codes)}, and the stream "
                f"{stream!r} has only {listing(names)}. Name some of those with --events, or "
                "predict all the time with --stride."
            )

    def _marked_events(self) -> list[Event]:
        if not self._markers:
            return []
        inlet = self._markers.inlet
        events = self._reader.events(inlet.markers(), self.layout.sfreq)
        if events:
            self._check_clock(self._markers.name, events[-1][0])
        if inlet.is_lost and not self._markers_are_away:
            self._markers_are_away = True
            warn(
                f"The stream {self._markers.name!r} has stopped, after {self._seconds:.1f} s of "
                "signal. There are no predictions until it is back."
            )
        return events

    def _wanted(self, events: list[Event]) -> list[Event]:
        for _, name in events:
            if name not in self._is_wanted:
                self._is_wanted[name] = is_among(name, self._codes)
        wanted = [event for event in events if self._is_wanted[event[1]]]
        self._has_matched |= bool(wanted)
        self._other_events += len(events) - len(wanted)
        is_overdue = self._other_events >= _EVENTS_TO_WARN or self._seconds >= _SECONDS_TO_WARN
        if is_overdue and not self._has_matched:
            self._has_matched = True
            warn(
                f"None of the events {listing(self._codes)} has come yet, so there are no "
                f"predictions. Those that have come are: {listing(self._is_wanted)}. Check "
                "--markers and --trigger-mask, or name others with --events."
            )
        return wanted

    def _check_clock(self, stream: str, stamp: float) -> None:
        if stream in self._told:
            return
        self._told.add(stream)
        if abs(ahead := stamp - liblsl().local_clock()) > _FOREIGN_CLOCK_SECONDS:
            warn(
                f"The time stamps of {stream!r} are {abs(ahead):,.0f} s off LSL's clock. Events "
                "only meet their signal if both streams use one clock: have each program stamp "
                "with LSL's local_clock."
            )
