"""From an LSL stream through a `Stream` to an LSL outlet."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from eegkeras._messages import listing, warn
from eegkeras.errors import DataError, ModelError, RecipeError, RecordingError
from eegkeras.live._calibration import Calibration
from eegkeras.live._inlet import liblsl
from eegkeras.live._layout import Overrides
from eegkeras.live._outlet import STOPPED, Outlet
from eegkeras.live._source import Chunk, Source
from eegkeras.live._summary import Summary
from eegkeras.preprocessing._internal import codes_of, parsing
from eegkeras.recordings._internal import normalise_unit
from eegkeras.serving import Decoder, Stream
from eegkeras.serving._internal import RawInput, recipe_for_new_data

_CALIBRATION_SECONDS = 30
_PULL_SECONDS = 0.1


class LiveDecoder:
    """Predicts on an LSL stream, and publishes the predictions as another.

    It connects as it is made. From then on, call `pull` or iterate over `predictions`, and `close`
    it in the end, or use it in a `with` block. A source that stops is waited for.

    Args:
        decoder: The trained `Decoder`.
        lsl: The name of the EEG's stream, or its source id.
        markers: The name or source id of the stream of events. By default they come from the
            annotations of mne-lsl's player, or from the EEG's trigger channel.
        outlet: The name of the stream to publish; by default `lsl` with `-predictions` added.
        events: Predict at these events, instead of those of training.
        stride: Predict at this hop, in seconds, instead.
        smooth: Smooth the probabilities over this many seconds, as in `Stream`.
        alarm: For a model that traces reaction times: the threshold, by default 2.1 s.
        calibration_seconds: For a model of aligned data: calibrate on this much signal first. It
            is 30 by default, or none if the decoder is calibrated or adapts.
        adapt: For a model of aligned data: keep the alignment up to date over this many seconds.
        sfreq: The rate, for a stream that doesn't say or is wrong.
        units: `V`, `mV`, `uV`, `nV` or a multiple such as `0.195uV`, for a stream that doesn't say
            or is wrong.
        channel_names: A name for each of the stream's channels, in order, instead of its own.
        trigger_mask: The bits of a trigger or a marker that hold the code; by default as in
            training.
        jitter: By how many seconds a time stamp may be off before that counts as a gap.
        wait: How many seconds to search for each stream at first. It may be `math.inf`.
        verbose: Print what is read and published, and when the calibration ends.

    Attributes:
        decoder: The decoder in use. After a calibration it is the calibrated one, to `save`.
        outlet: The name of the stream that is published.
        summary: The counts so far.

    Raises:
        RecordingError: If mne-lsl is missing, a stream isn't found, the EEG's stream lacks a
            channel, names, a unit or a rate, or the model's events can't be had.
        RecipeError: If an option is invalid.
        ModelError: If the model can't run on a stream, or an option is for another kind of model.
    """

    def __init__(
        self,
        decoder: Decoder,
        lsl: str,
        *,
        markers: str | None = None,
        outlet: str | None = None,
        events: Any = None,
        stride: float | None = None,
        smooth: float | None = None,
        alarm: float | None = None,
        calibration_seconds: float | None = None,
        adapt: float | None = None,
        sfreq: float | None = None,
        units: str | None = None,
        channel_names: Sequence[str] | str | None = None,
        trigger_mask: int | str | None = None,
        jitter: float = 0.05,
        wait: float = 30,
        verbose: bool = True,
    ) -> None:
        _check_decoder(decoder)
        self.decoder = decoder
        self.summary = Summary()
        self._name = parsing.text("--lsl", lsl)
        self.outlet = _parsed(parsing.text, "--outlet", outlet) or f"{self._name}-predictions"
        markers = _parsed(parsing.text, "--markers", markers)
        if len({self._name, self.outlet, markers}) < 3:
            raise RecipeError("--lsl, --markers and --outlet are three streams. Name each its own.")
        given = Overrides(
            sfreq=_parsed(parsing.positive, "--sfreq", sfreq),
            units=None if units is None else normalise_unit(units),
            channel_names=_parsed(parsing.names, "--channel-names", channel_names),
        )
        jitter = parsing.positive("--jitter", jitter)
        wait = wait if wait == math.inf else parsing.positive("--wait", wait)
        self._options: dict[str, Any] = {
            "events": events,
            "stride": stride,
            "smooth": _parsed(parsing.positive, "--smooth", smooth),
            "alarm": alarm,
            "adapt": _parsed(parsing.positive, "--adapt", adapt),
            "jitter": jitter,
        }
        self._raw = RawInput.of(decoder.spec, decoder.recipe, given.sfreq)
        self._recipe = recipe_for_new_data(
            self._raw.recipe, events=events, stride=stride, trigger_mask=trigger_mask
        )
        self._codes = [] if self._recipe.stride else codes_of(self._recipe.events)
        if not self._codes:
            _warn_of_options_for_events(markers=markers, trigger_mask=trigger_mask)
        self._seconds_to_calibrate = _seconds_to_calibrate(decoder, calibration_seconds, adapt)
        self._verbose = verbose
        self._newest = math.nan  # the time of the last sample
        self._stopping = threading.Event()
        self._is_closed = False

        with contextlib.ExitStack() as opened:
            self._source = Source(
                self._name,
                markers,
                channels=self._raw.channels,
                codes=self._codes,
                given=given,
                trigger_mask=self._recipe.trigger_mask,
                jitter=jitter,
                wait=wait,
                say=self._say,
            )
            opened.callback(self._source.close)
            self._set_up()
            self._no_rows = self._stream.push([], timestamps=[])
            self._outlet = Outlet(self.outlet, list(self._no_rows), decoder.spec.classes)
            opened.callback(self._outlet.close)
            self._source.skip_to_now()
            self._say(f"Publishing {self.outlet!r}: {listing(self._outlet.labels)}.")
            self._opened = opened.pop_all()

    def __repr__(self) -> str:
        return f"<LiveDecoder: {self._name!r} to {self.outlet!r}, {self.state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def state(self) -> Literal["calibrating", "predicting", "waiting", "closed"]:
        """`calibrating`, `predicting`, `waiting` for a source that has stopped, or `closed`."""
        if self._is_closed:
            return "closed"
        if self._source.is_away:
            return "waiting"
        return "calibrating" if self._calibration else "predicting"

    def pull(self, timeout: float = _PULL_SECONDS) -> pd.DataFrame:
        """Read what has come, and publish the predictions that are due.

        Args:
            timeout: The most seconds to wait for a sample. It returns as soon as one comes.

        Returns:
            The rows that were published, as `Stream.push` gives them, with `onset` on this
            machine's LSL clock. Often there is no row.

        Raises:
            RecordingError: If it is closed.
            RecipeError: If `timeout` is negative.
        """
        if self._is_closed:
            raise RecordingError("This LiveDecoder is closed. Make a new one.")
        if parsing.number("timeout", timeout) < 0:
            raise RecipeError(f"timeout must be 0 or more seconds; got {timeout!r}.")
        if self._source.renew():
            return self._on_new_source()
        was_away = self._source.is_away
        chunk = self._source.pull(timeout)
        if len(chunk.times):
            self._newest = chunk.times[-1]
            self.summary.seconds += len(chunk.times) / self._raw.sfreq
        if was_away and not self._source.is_away:
            self._say(f"The stream {self._name!r} is back.")
        rows = self._answer(chunk)
        if self._source.is_away and not was_away:
            tables = [table for table in (rows, *self._on_outage()) if len(table)]
            rows = pd.concat(tables, ignore_index=True)
        return self._published(rows)

    def predictions(self, duration: float | None = None) -> Iterator[pd.DataFrame]:
        """Keep pulling, until `stop` is called or the time is over.

        Args:
            duration: How many seconds to go on; by default without end.

        Returns:
            An iterator over the tables of `pull` that have rows.

        Raises:
            RecipeError: If `duration` is not above 0.
        """
        seconds = _parsed(parsing.positive, "--duration", duration) or math.inf
        return self._until(time.monotonic() + seconds)

    def stop(self) -> None:
        """Make `predictions` end. Another thread or a signal handler may call it."""
        self._stopping.set()

    def close(self) -> None:
        """Close the outlet and the inlets. Windows that are incomplete get no row."""
        self._is_closed = True
        self._opened.close()

    def _until(self, deadline: float) -> Iterator[pd.DataFrame]:
        while not (self._stopping.is_set() or self._is_closed) and time.monotonic() < deadline:
            if len(rows := self.pull()):
                yield rows
        self._stopping.clear()

    def _say(self, message: str) -> None:
        if self._verbose:
            print(message, flush=True)

    def _set_up(self) -> None:
        """For the source's rate. It takes seconds, as the model is converted."""
        sfreq = self._source.layout.sfreq
        options = self._options
        if seconds := self._seconds_to_calibrate:
            # A stream that adapts needs no calibration. It stands in until there is one, and so
            # shows a wrong option before the person has sat through it.
            options = options | {"adapt": seconds}
        self._stream = Stream(self.decoder, sfreq=sfreq, **options)
        self._raw = RawInput.of(self.decoder.spec, self.decoder.recipe, sfreq)
        self._calibration: Calibration | None = None
        if seconds:
            self._calibration = Calibration(self._raw.channels, sfreq, seconds)
            self._say(f"Calibrating on the next {seconds:g} s.")

    def _answer(self, chunk: Chunk) -> pd.DataFrame:
        if self._calibration:
            self._calibration.add(chunk)
            if self._calibration.is_complete:
                self._calibrate(self._calibration)
        elif len(chunk.times) or chunk.events:
            return self._stream.push(chunk.signal, timestamps=chunk.times, events=chunk.events)
        return self._no_rows.copy(deep=False)

    def _calibrate(self, calibration: Calibration) -> None:
        try:
            self.decoder = calibration.applied_to(self.decoder, self._recipe)
        except DataError:
            warn(
                f"The {self._seconds_to_calibrate:g} s up to {self.summary.seconds:.1f} s have no "
                "usable window, so the calibration starts again. Check the electrodes, the unit "
                "and --calibration-seconds."
            )
            calibration.clear()
            return
        self._seconds_to_calibrate = None
        self._set_up()
        self._source.skip_to_now()
        self._say("Calibrated.")

    def _on_outage(self) -> Iterator[pd.DataFrame]:
        """Its last row is flagged, so that no client goes on with the last prediction."""
        self.summary.outages += 1
        warn(
            f"The stream {self._name!r} has stopped, after {self.summary.seconds:.1f} s of signal. "
            "Waiting for it."
        )
        if math.isnan(self._newest):
            self._newest = liblsl().local_clock()
        if self._source.is_lost:  # a silent one may go on where it was
            yield self._stream.flush()
        yield self._no_rows.reindex([0]).assign(onset=self._newest, rejected=True, reason=STOPPED)

    def _on_new_source(self) -> pd.DataFrame:
        """No window spans two sources, however their stamps lie. The calibration stays."""
        rows = self._stream.flush()
        # Events that the outage took are reported. A prediction from before it would be stale.
        rows = self._published(rows[rows["prediction"].isna()].reset_index(drop=True))
        if self._source.layout.sfreq != self._raw.sfreq:
            try:
                self._set_up()
            except RecipeError as error:  # such as a rate that is too low for the filters
                self._source.refuse(error)
        self._source.skip_to_now()
        return rows

    def _published(self, rows: pd.DataFrame) -> pd.DataFrame:
        if not len(rows):
            return rows
        path = self._raw.path
        length = path.stretch[1] - self._raw.margins[1]
        to_last_sample = (length - 1 + (path.offset if self._codes else 0)) / self._raw.sfreq
        # A fault cuts its window short.
        self._outlet.publish(rows, np.fmin(rows["onset"].to_numpy() + to_last_sample, self._newest))
        self.summary.rows += len(rows)
        for prediction, reason in zip(rows["prediction"], rows["reason"], strict=True):
            if reason:
                self.summary.flagged[reason] += 1
            elif self.decoder.spec.classes:
                self.summary.predicted[prediction] += 1
        return rows


def _parsed(parse: Any, flag: str, value: Any) -> Any:
    return None if value is None else parse(flag, value)


def _check_decoder(decoder: Any) -> None:
    if not isinstance(decoder, Decoder):
        raise ModelError(
            f"A LiveDecoder takes a Decoder; got {type(decoder).__name__}. Open a run with "
            "Decoder.load."
        )
    if decoder.spec.kind != "signal":
        raise ModelError("This model takes band powers, not a signal. Use Decoder.predict.")


def _warn_of_options_for_events(*, markers: str | None, trigger_mask: Any) -> None:
    for flag, value in (("--markers", markers), ("--trigger-mask", trigger_mask)):
        if value is not None:
            warn(
                f"{flag} has no effect, since the windows don't lie at events. Drop it, or name "
                "the events with --events."
            )


def _seconds_to_calibrate(decoder: Decoder, asked: Any, adapt: Any) -> float | None:
    if asked is None:
        is_needed = decoder.recipe.align and decoder.alignment is None and adapt is None
        return max(_CALIBRATION_SECONDS, 2 * decoder.spec.duration) if is_needed else None
    if not decoder.recipe.align:
        raise ModelError(
            "Only a model trained with --align is calibrated. Drop --calibration-seconds."
        )
    seconds = parsing.positive("--calibration-seconds", asked)
    if seconds < decoder.spec.duration:
        raise RecipeError(
            f"--calibration-seconds {seconds:g} is less than a window, which lasts "
            f"{decoder.spec.duration:g} s. Raise it."
        )
    return seconds
