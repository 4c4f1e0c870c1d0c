"""Predicting on a live signal."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import keras
import numpy as np
import pandas as pd

from eegkeras._messages import warn
from eegkeras.datasets import Spec
from eegkeras.errors import DataError, ModelError, RecipeError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    ACROSS_BOUNDARY,
    ALL_FAULTY,
    NOT_FINITE,
    OUTSIDE,
    Due,
    LiveWindows,
    parsing,
    tile_step,
)
from eegkeras.recordings._internal import amplitude_warning, match_events, microvolts_in
from eegkeras.serving import _alarms, _chunks, _prediction
from eegkeras.serving._adaptation import AdaptiveRunner
from eegkeras.serving._graph import Graph
from eegkeras.serving._inference import output_columns
from eegkeras.serving._one_window import one_window_runner
from eegkeras.serving._smoothing import MovingAverage, smoothing_seconds

_FARTHEST_EVENT_SECONDS = 600
_DEFAULT_JITTER = 0.05
# A blink or a movement is over by then, and another gain is not.
_SECONDS_OUT_OF_RANGE_TO_WARN = 10


class Streamable(Protocol):
    """What a stream needs of a `Decoder`, which in turn replays recordings through a stream."""

    model: keras.Model
    spec: Spec
    recipe: Recipe
    run: Mapping[str, Any]
    alignment: np.ndarray | None

    def _graph(self, sfreq: float | None) -> Graph: ...


class _Row(NamedTuple):
    onset: float
    output: Any  # NaN if the window has no prediction
    reason: str


class Stream:
    """Takes a live signal in chunks of any size, and predicts as `Decoder.predict` would.

    It keeps one window with its margins, and at events 5 s more, for those that arrive late.

    Args:
        decoder: The trained `Decoder`. One of aligned data must be calibrated, unless `adapt` is
            given.
        sfreq: The device's rate; by default that of the training recordings.
        ch_names: The rows of a chunk, in any order and spelling; others are ignored. By default
            the model's channels, and then those that only its reference needs.
        events: Predict at these events, instead of those of training.
        stride: Predict on sliding windows this many seconds apart, instead of at events.
        units: The units of the chunks: `V`, `mV`, `uV` or `nV`.
        alarm: For a model that traces reaction times: the threshold, by default 2.1 s.
        jitter: By how many seconds a time stamp may be off before that counts as a gap. Stamps
            that have never jittered show even one lost sample.
        adapt: For a model of aligned data: keep the person's alignment up to date, as a moving
            average over about this many seconds of windows. It starts from the calibration, if
            there is one. It must be long enough to hold every class.
        smooth: Give each window the mean output of the unflagged windows that started within the
            last so many seconds, as in `Decoder.predict`.

    Attributes:
        sfreq: The sampling rate of the chunks, in Hz.
        ch_names: The channel in each row of a chunk.
        latency: Seconds of signal that must follow a window before it is predicted. Computing
            and the wait for a chunk come on top. It is 0 with a `causal` recipe.

    Raises:
        ModelError: `decoder` is no Decoder, takes band powers, or takes aligned data and has
            neither a calibration nor `adapt`. Or `alarm`, `adapt` or `smooth` doesn't suit the
            model.
        RecipeError: `ch_names` lacks a channel of the model, both `events` and `stride` are given,
            or another argument is invalid.

    Examples:
        >>> import numpy as np, eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
        >>> X[::2, 0] *= 3  # movement shows in the first channel
        >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
        >>> stream = ek.Stream(ek.train(data, "riemann", verbose=False), stride=0.5)
        >>> len(stream.push(X[0, :, :32]))  # half a window
        0
        >>> stream.push(X[0, :, 32:])[["onset", "prediction"]].values.tolist()
        [[0.0, 'move']]
    """

    def __init__(
        self,
        decoder: Streamable,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        events: Any = None,
        stride: float | None = None,
        units: str = "uV",
        alarm: float | None = None,
        jitter: float = _DEFAULT_JITTER,
        adapt: float | None = None,
        smooth: float | None = None,
    ) -> None:
        _check_streamable(decoder, adapts=adapt is not None)
        graph = decoder._graph(sfreq)
        raw = graph.raw
        raw.warn_of_steps_left_out("A stream")
        self._raw = raw
        self._spec = decoder.spec
        self._output_name = graph.output_name
        self._flags = graph.flags
        self._running_output = graph.running_output
        self.sfreq = raw.sfreq
        self.latency = raw.margins[1] / raw.sfreq

        recipe = _prediction.recipe_for_new_data(raw.recipe, events=events, stride=stride)
        self.ch_names = raw.channels if ch_names is None else parsing.names("ch_names", ch_names)
        try:
            self._rows = _chunks.rows_of(raw.channels, self.ch_names)
        except _chunks.BadChunkError as error:
            raise RecipeError(f"The stream has {error}") from None
        tiles = recipe.stride or not recipe.events
        self._codes = [] if tiles else parsing.codes_of(recipe.events)
        self._step = tile_step(recipe, raw.path, raw.sfreq) if tiles else None
        self._gain = microvolts_in(units)
        self._jitter = parsing.positive("jitter", jitter)
        self._alarm = _alarms.alarm_threshold(decoder.model, alarm)
        self._smooth = smoothing_seconds(decoder.model, smooth)

        self._adaptive: AdaptiveRunner | None = None
        if adapt is None:
            self._run = one_window_runner(graph)
        else:
            seconds = parsing.positive("adapt", adapt)
            calibrated_seconds = decoder.run.get("calibration_seconds") or seconds
            self._adaptive = AdaptiveRunner(graph, seconds, calibrated_seconds)
        self.reset()
        self._no_rows = self._table([])

    def __repr__(self) -> str:
        where = f"every {self._step / self.sfreq:g} s" if self._step else "at events"
        return (
            f"<Stream: {len(self.ch_names)} channels at {self.sfreq:g} Hz, predicts {where}, "
            f"latency {self.latency:.3g} s>"
        )

    def reset(self) -> None:
        """Start a new session: the clock is at 0, and nothing of the last one is kept."""
        self._live = LiveWindows(self._raw.path, len(self._rows), self.sfreq, self._step)
        self._clock = _chunks.Clock(self.sfreq, self._jitter)
        self._samples_seen = 0
        self._state = self._running_output.first_state if self._running_output else math.nan
        self._average = MovingAverage(self._smooth, self._spec) if self._smooth else None
        self._fault = ""
        self._may_be_flat = self._flags.may_be_flat(self._raw.channels)
        self._out_of_range_since: float | None = None
        self._settled: set[str] = set()
        if self._adaptive:
            self._adaptive.reset()

    def push(
        self,
        chunk: Any,
        *,
        timestamps: Any = None,
        events: Iterable[tuple[float, Any]] = (),
        ch_names: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Add samples, and return the predictions that have come due.

        NaN, a gap or wrong channels give a warning and a flagged row. The signal then starts
        anew, as it does after a gap in a file. Flat or railed channels, and amplitudes far from
        those of training, flag their windows as in `Decoder.predict`.

        Args:
            chunk: The new samples, of shape `(channels, times)`, in the stream's `units`.
            timestamps: Each sample's time in seconds. Without them, samples are counted from 0,
                and no gap can be seen.
            events: `(onset, name)` pairs, with onsets on that same clock. They may come before
                their samples, or up to 5 s after their window. Only those at which the stream
                predicts are used. A stream with a stride uses none, and warns of them.
            ch_names: The rows of this chunk, if they differ from the stream's.

        Returns:
            A row for each window that this chunk completes, which is often none. The columns are
            `onset`, `prediction`, `p_<class>` for each class, `rejected` and `reason`, as in
            `Decoder.predict`.

        Raises:
            DataError: `events` is not a sequence of pairs.
            RecipeError: An event's onset is no number, or its name is neither text nor a number.
        """
        if timestamps is None and self._jitter != _DEFAULT_JITTER and self._first_time("jitter"):
            warn("jitter= has no effect on chunks without time stamps. Pass timestamps=.")
        for onset in self._chosen_onsets(events):
            self._live.mark(onset)
        try:
            signal, times = self._checked(chunk, timestamps, ch_names)
        except _chunks.BadChunkError as error:
            onset = self._samples_seen / self.sfreq if timestamps is None else self._clock.last
            due = self._break(str(error), onset)
            n_channels = len(self.ch_names if ch_names is None else ch_names)
            self._samples_seen += _chunks.length_of(chunk, n_channels)
            self._clock.last = math.nan
        else:
            due = self._advance(signal, times)
        return self._answer(due)

    def flush(self) -> pd.DataFrame:
        """End the signal, and predict the windows that were waiting for later samples to filter.

        Returns:
            A row for each of those windows, with the columns of `push`. An event whose window the
            signal doesn't reach has a flagged row without a prediction.
        """
        self._clock.last = math.nan
        return self._answer(self._live.close(OUTSIDE))

    def _interrupt(self) -> pd.DataFrame:
        """Start the signal anew, as at a boundary in a file, and return the waiting windows."""
        return self._answer(self._live.close(ACROSS_BOUNDARY))

    def _first_time(self, matter: str) -> bool:
        """True once a session: a warning at every chunk would bury the predictions."""
        is_new = matter not in self._settled
        self._settled.add(matter)
        return is_new

    def _chosen_onsets(self, events: Iterable[tuple[float, Any]]) -> list[float]:
        try:
            pairs = [
                (parsing.number("An onset", t), parsing.text("An event", n)) for t, n in events
            ]
        except (TypeError, ValueError) as error:
            raise DataError(f"events must be (onset, name) pairs; got {events!r}.") from error
        if pairs and not self._codes and self._first_time("events"):
            warn("events= has no effect on a stream that predicts at a stride. Leave it out.")
        if not pairs or not self._codes:
            return []
        table = pd.DataFrame(pairs, columns=["onset", "name"])
        # One name at a time, so that which events share a chunk doesn't matter.
        return [
            onset
            for _, alike in table.groupby("name")
            if any(match_events(alike, code).any() for code in self._codes)
            for onset in alike["onset"]
        ]

    def _checked(self, chunk: Any, timestamps: Any, ch_names: Any) -> tuple[np.ndarray, np.ndarray]:
        """The model's channels of a chunk in microvolts, and the time of each sample."""
        rows = self._rows if ch_names is None else _chunks.rows_of(self._raw.channels, ch_names)
        signal = _chunks.as_signal(chunk, len(self.ch_names if ch_names is None else ch_names))
        count = signal.shape[1]
        if timestamps is None:
            times = np.arange(self._samples_seen, self._samples_seen + count) / self.sfreq
        else:
            times = _chunks.as_times(timestamps, count)
        self._samples_seen += count
        return signal[rows] * np.float32(self._gain), times

    def _advance(self, signal: np.ndarray, times: np.ndarray) -> Iterator[Due]:
        if not len(times):
            yield from self._live.extend(signal, times)
            return
        for run, fault in _chunks.runs(signal, self._clock.jumps(times)):
            if fault:
                yield from self._break(fault, times[run.start])
            if fault != NOT_FINITE:
                self._fault = ""
                yield from self._live.extend(signal[:, run], times[run])
        if self._live.waiting and self._live.waiting[0] > times[-1] + _FARTHEST_EVENT_SECONDS:
            warn("The next event lies over 10 minutes ahead. Give onsets on the samples' clock.")

    def _break(self, fault: str, onset: float) -> Iterator[Due]:
        """A fault that lasts for several chunks is reported once."""
        yield from self._live.close(ACROSS_BOUNDARY)
        if fault != self._fault:
            self._fault = fault
            warn(f"The stream starts anew after {fault.rstrip('.')}.")
            yield Due(onset, None, fault)

    def _answer(self, due: Iterator[Due]) -> pd.DataFrame:
        rows = list(map(self._predicted, due))
        return self._table(rows) if rows else self._no_rows.copy(deep=False)

    def _predicted(self, due: Due) -> _Row:
        if due.stretch is None:
            return _Row(due.onset, np.nan, due.reason)
        flags = self._flags
        judged = self._raw.without_margins(due.stretch[None])
        if flags.dead_in_training is None and self._may_be_flat.any():
            self._may_be_flat &= ~judged[0].any(axis=1)  # a reference never has a signal
        faults, every, some = flags.faults(np, judged, self._may_be_flat, self.sfreq)
        if every[0] and not flags.predicts_without_signal:
            return _Row(due.onset, np.nan, ALL_FAULTY)
        reply = self._reply(due.stretch, is_sound=not (some[0] or every[0]))
        sizes = reply["amplitudes"]
        over = reply.get("rejected", False)
        reason = flags.reasons(sizes, every=every, some=some, over_threshold=over)[0]
        if not every[0]:
            self._check_units(due.stretch)
            self._tell_of_channels(faults[0])
        if not some[0]:
            self._tell_of_range(due.onset, sizes, is_flagged=bool(reason))
        return _Row(due.onset, reply[self._output_name][0], reason)

    def _reply(self, stretch: np.ndarray, *, is_sound: bool) -> dict[str, np.ndarray]:
        if not self._adaptive:
            return self._run(stretch)
        new_seconds = min(self._spec.duration, self._step / self.sfreq if self._step else math.inf)
        return self._adaptive(stretch, new_seconds if is_sound else 0)

    def _check_units(self, stretch: np.ndarray) -> None:
        if self._first_time("units") and (doubt := amplitude_warning(stretch, self.sfreq)):
            self._settled.add("range")
            warn(f"In the stream, {doubt}")

    def _tell_of_channels(self, faults: np.ndarray) -> None:
        """Only where the rows don't show it."""
        if faults.any() and not self._flags.one_fault_is_enough and self._first_time("channels"):
            names = np.array(self._raw.channels)[faults].tolist()
            self._flags.warn_of_faults("The stream", [names])

    def _tell_of_range(self, onset: float, sizes: np.ndarray, *, is_flagged: bool) -> None:
        known = self._flags.amplitude_range
        if not (known and is_flagged and known.outside(np, sizes)[0]):
            self._out_of_range_since = None
            return
        if self._out_of_range_since is None:
            self._out_of_range_since = onset
        has_lasted = onset - self._out_of_range_since >= _SECONDS_OUT_OF_RANGE_TO_WARN
        if has_lasted and self._first_time("range"):
            warn(f"The stream's windows are flagged, since {known.comparison(sizes, self._spec)}")

    def _table(self, rows: list[_Row]) -> pd.DataFrame:
        outputs = np.empty((len(rows), self._spec.n_outputs), np.float32)
        for index, row in enumerate(rows):
            outputs[index] = row.output
        reasons = np.array([row.reason for row in rows], dtype=str)
        onsets = np.array([row.onset for row in rows], dtype=float)
        if self._average:
            outputs = self._average(onsets, outputs, reasons != "")
        columns = output_columns(outputs, self._spec)
        if self._running_output and self._alarm:
            states = self._running_output._states(outputs[:, 0], self._state)
            if len(known := states[~np.isnan(states)]):
                self._state = known[-1]
            columns = _alarms.alarm_columns(states, outputs[:, 0], self._alarm)
        table = {"onset": onsets, **columns, "rejected": reasons != "", "reason": reasons}
        return pd.DataFrame(table, copy=False)


def _check_streamable(decoder: Any, *, adapts: bool) -> None:
    if not hasattr(decoder, "_graph"):
        raise ModelError(
            f"A Stream takes a Decoder; got {type(decoder).__name__}. Open a run with Decoder.load."
        )
    if decoder.spec.kind != "signal":
        raise ModelError("This model takes band powers, not a signal. Use Decoder.predict.")
    if adapts and not decoder.recipe.align:
        raise ModelError("Only a model trained with --align can adapt. Drop --adapt.")
    if decoder.recipe.align and decoder.alignment is None and not adapts:
        raise ModelError(
            "This model takes aligned data, and a stream can't align by signal that is yet to "
            "come. Give a recording of the person first: decoder.calibrate(PATH), or "
            "--calibration. Or let it align by the signal so far, with --adapt SECONDS."
        )
