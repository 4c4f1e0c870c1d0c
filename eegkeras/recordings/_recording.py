"""One recording in memory, whatever file or object it came from."""

import dataclasses
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._channels.channel_names import ChannelFacts, Verdict
from eegkeras.recordings._channels.choice import ChannelChoice, Spare, check_size
from eegkeras.recordings._events import event_tables
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._units import amplitude_warning

Layout = Literal["continuous", "states", "trials"]
_MASK_NOT_USED = "--trigger-mask is not used, since no event comes from a trigger channel."
_VALUES_AT_ONCE = 2**19  # a block stays in the processor's cache


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """The EEG channels of a recording, with its events.

    Attributes:
        name: How messages and the `recording` column name it.
        signal: float32 `(channels, times)`, in microvolts.
        sfreq: The sampling rate in Hz.
        ch_names: Normalised channel names.
        positions: `(channels, 3)` head coordinates in metres; NaN where unknown.
        events: A row an event: `name`, `onset` and `duration` in seconds, `sample` (its place
            in `signal`), and any columns that can serve as labels.
        layout: `continuous`; `states` if each event labels the whole span that it lasts; or
            `trials` if the signal is pre-cut trials end to end, with one event each.
        boundaries: Samples at which the signal breaks off and starts anew.
        bad_spans: `(start, stop)` samples that no window may touch.
        bad_channels: Channels that the file marks as bad.
        attributes: Facts about the whole recording, such as its row of `participants.tsv`.
        bands: Band names, if the values are band powers (frame by frame) and not a signal.
        simulated: Whether a simulator made it.
        warnings: What the reader noticed.
        other_channels: The type of each channel that is not EEG, and so not in `signal`.
        unit: What the numbers in the file were taken for.
        traces: Numbers that are no channel but have a value a sample, such as a force, by name;
            NaN where missing.
        verdicts: What each channel of the file is taken for, and why, in the file's order.
        spare: Channels that are not in `signal`, but that a build may need of this recording
            because its first recording had them, or as the reference.
    """

    name: str
    signal: np.ndarray
    sfreq: float
    ch_names: tuple[str, ...]
    positions: np.ndarray
    events: pd.DataFrame
    layout: Layout = "continuous"
    boundaries: tuple[int, ...] = ()
    bad_spans: tuple[tuple[int, int], ...] = ()
    bad_channels: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    bands: tuple[str, ...] | None = None
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    other_channels: Mapping[str, str] = dataclasses.field(default_factory=dict)
    unit: str | None = None
    traces: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    verdicts: Mapping[str, Verdict] = dataclasses.field(default_factory=dict)
    spare: Mapping[str, Spare] = dataclasses.field(default_factory=dict)

    @classmethod
    def from_raw(
        cls,
        raw: mne.io.BaseRaw,
        name: str,
        *,
        events: pd.DataFrame | None = None,
        options: ReadOptions | None = None,
        facts: ChannelFacts | None = None,
        mask_is_used: bool = False,
        **fields: Any,
    ) -> "Recording":
        """Make a Recording of the EEG channels of an MNE Raw.

        `options`, `facts` and `mask_is_used` are for readers.

        Args:
            raw: The continuous signal, in volts.
            name: How messages and the `recording` column name the recording.
            events: A row an event, with `name`, and `onset` and `duration` in seconds. By default
                the events come from the Raw's annotations and trigger channels.
            options: For eegkeras's own readers: the settings of `Recipe` that concern reading.
            facts: For eegkeras's own readers: what the file states of its channels beyond
                `raw.info`.
            mask_is_used: For eegkeras's own readers: whether the trigger mask was applied already.
            **fields: Other attributes of the Recording, such as `attributes` and `simulated`.

        Returns:
            The Recording, whose `signal` is `(channels, times)` in microvolts.

        Raises:
            RecordingError: The Raw has no samples or no EEG channel, or exceeds the limit on
                channels or on the sampling rate.
        """
        sfreq = float(raw.info["sfreq"])
        choice = ChannelChoice(raw.info, name, options or ReadOptions(), facts or ChannelFacts())
        if not raw.n_times:
            raise RecordingError(f"{name} holds no samples. Copy or export it again.")
        lines = event_tables.trigger_picks(choice.names, choice.kinds_for_triggers)
        lines = lines if events is None else []
        mask = options.trigger_mask if options else None
        if mask is not None and not (lines or mask_is_used):
            warn(_MASK_NOT_USED)
        signal, levels = _microvolts_and_triggers(raw, choice, lines)

        notes = event_tables.annotation_events(raw)
        boundary = notes["name"].map(event_tables.is_boundary).astype(bool)
        bad = notes["name"].map(event_tables.is_bad).astype(bool)
        # EEGLAB puts a boundary halfway between two samples, and the later one starts anew.
        starts = (notes["onset"] * sfreq + 0.01).round().astype(int)
        stops = ((notes["onset"] + notes["duration"]) * sfreq + 0.01).round().astype(int)
        # MNE fills skipped samples with zeros, so the signal also starts anew after them.
        breaks = {*starts[boundary], *stops[boundary & bad]}
        if events is None:
            line_names = [choice.names[line] for line in lines]
            triggers = event_tables.pulse_events(levels, line_names, sfreq, mask=mask)
            pauses = triggers["name"] == event_tables.BOUNDARY
            breaks.update(event_tables.with_samples(triggers[pauses], sfreq)["sample"])
            events = event_tables.merge_events(notes[~boundary & ~bad], triggers[~pauses])
            events = event_tables.with_samples(events, sfreq).drop_duplicates(["sample", "name"])
        elif "sample" not in events:
            events = event_tables.with_samples(events, sfreq)
        spans = bad & ~(boundary & (stops == starts))
        return cls(
            name=name,
            sfreq=sfreq,
            events=events.sort_values("sample", kind="stable", ignore_index=True),
            boundaries=tuple(sorted(int(b) for b in breaks if 0 < b < raw.n_times)),
            bad_spans=tuple(zip(starts[spans], np.maximum(stops, starts + 1)[spans], strict=True)),
            **choice.fields(signal) | fields,
        )

    @classmethod
    def from_epochs(
        cls,
        epochs: mne.BaseEpochs,
        name: str,
        *,
        events: pd.DataFrame | None = None,
        options: ReadOptions | None = None,
        facts: ChannelFacts | None = None,
        **fields: Any,
    ) -> "Recording":
        """Make a Recording of the EEG channels of MNE Epochs, with the trials end to end.

        Args:
            epochs: The trials, in volts. Bad epochs are dropped.
            name: How messages and the `recording` column name the recording.
            events: A row a trial, in place of the events and metadata of `epochs`.
            options: For eegkeras's own readers: the settings of `Recipe` that concern reading.
            facts: For eegkeras's own readers: what the file states of its channels beyond
                `epochs.info`.
            **fields: Other attributes of the Recording, such as `attributes` and `simulated`.

        Returns:
            The Recording, whose `signal` is `(channels, trials * times)` in microvolts.

        Raises:
            RecordingError: There is no trial or no EEG channel, or the limit on channels or on the
                sampling rate is exceeded.
        """
        choice = ChannelChoice(epochs.info, name, options or ReadOptions(), facts or ChannelFacts())
        if options and options.trigger_mask is not None:
            warn(_MASK_NOT_USED)
        volts = epochs.get_data(copy=False, verbose="error")  # this drops bad epochs: do it first
        count, _, length = volts.shape
        _check_has_trials(name, count)
        signal = np.empty((len(choice.rows), count * length), np.float32)
        for values, row, scale in zip(signal, choice.rows, choice.scales, strict=True):
            values[:] = (volts[:, row] * scale).ravel()
        fields = choice.fields(signal) | fields
        trials = fields.pop("signal").reshape(-1, count, length).transpose(1, 0, 2)
        names = {code: event for event, code in epochs.event_id.items()}
        samples, _, codes = epochs.events.T
        # Event samples stay at the rate of the Raw when Epochs are decimated or resampled.
        onsets = samples / float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])
        sfreq = float(epochs.info["sfreq"])
        if np.array_equal(np.diff(samples), np.ones(len(samples) - 1)):
            onsets = np.arange(len(trials)) * trials.shape[-1] / sfreq  # counted, not timed
        columns = pd.DataFrame(epochs.metadata).reset_index(drop=True)
        columns = columns.reindex(range(len(trials))).assign(
            name=[names[code] for code in codes], code=codes.astype(str), onset=onsets
        )
        events = columns if events is None else events
        recording = cls.from_trials(
            trials, sfreq, name=name, tmin=epochs.tmin, events=events, **fields
        )
        return dataclasses.replace(recording, ch_names=tuple(fields["ch_names"]))

    @classmethod
    def from_trials(
        cls,
        trials: np.ndarray,
        sfreq: float,
        ch_names: Sequence[str],
        name: str,
        *,
        tmin: float = 0.0,
        events: pd.DataFrame | None = None,
        **fields: Any,
    ) -> "Recording":
        """Make a Recording of an array of trials, with the trials end to end.

        Args:
            trials: The signal in microvolts, of shape `(trials, channels, times)`.
            sfreq: The sampling rate in Hz.
            ch_names: The name of each channel. The names are normalised.
            name: How messages and the `recording` column name the recording.
            tmin: Seconds from a trial's event to its first sample.
            events: A row a trial, with its `name` and any other columns. Without an `onset` column,
                trials follow one another.
            **fields: Other attributes of the Recording, such as `positions` and `bands`.

        Returns:
            The Recording, whose `signal` is `(channels, trials * times)`.

        Raises:
            RecordingError: There is no trial, or the limit on channels or on the sampling rate is
                exceeded.
        """
        count, n_channels, length = trials.shape
        _check_has_trials(name, count)
        check_size(name, n_channels, sfreq)
        starts = np.arange(count) * length
        table = event_tables.event_table(starts / sfreq, [""] * count, length / sfreq)
        if events is not None:
            table = table.assign(**{str(c): events[c].to_numpy() for c in events.columns})
        names = channel_names.normalise_names(ch_names)
        fields.setdefault("positions", channel_names.positions_of(names))
        return cls(
            name=name,
            signal=np.array(trials.transpose(1, 0, 2), np.float32, order="C").reshape(
                n_channels, -1
            ),
            sfreq=float(sfreq),
            ch_names=tuple(names),
            events=table.assign(sample=starts - round(tmin * sfreq), duration=length / sfreq),
            layout="trials",
            boundaries=tuple(starts[1:].tolist()),
            **fields,
        )

    @property
    def segments(self) -> np.ndarray:
        """The start and stop sample of each unbroken stretch, of shape `(stretches, 2)`."""
        edges = np.array([0, *self.boundaries, self.signal.shape[1]])
        return np.column_stack([edges[:-1], edges[1:]])

    def fingerprint(self) -> str:
        """Hash the signal, to find recordings that are copies of each other.

        Returns:
            A SHA-256 hex digest. It is equal for the same signal, whatever the file and the order
            of the channels.
        """
        digest = hashlib.sha256()
        for row in np.argsort(self.ch_names):
            digest.update(np.ascontiguousarray(self.signal[row]).data)
        return digest.hexdigest()

    def doubts(self) -> list[str]:
        """List what looks wrong with the recording.

        Returns:
            The reader's warnings, and one each for flat channels and for an amplitude unlike that
            of EEG. The list is empty for a sound recording.
        """
        doubts = list(self.warnings)
        names = np.array(self.ch_names)
        if (flat := self.signal.min(axis=1) == self.signal.max(axis=1)).any():
            doubts.append(f"flat channels: {listing(names[flat])}.")
        if self.bands is None and (size := amplitude_warning(self.signal, self.sfreq, self.unit)):
            doubts.append(size)
        return doubts


def in_unit(recording: Recording, unit: str | None, gain: float) -> Recording:
    """For a signal that turns out to be in another unit. This changes its arrays in place."""
    for values in (recording.signal, *(spare.signal for spare in recording.spare.values())):
        np.multiply(values, gain, out=values)
    return dataclasses.replace(recording, unit=unit)


def _check_has_trials(name: str, count: int) -> None:
    if not count:
        raise RecordingError(f"{name} holds no trials. Check what was dropped from it.")


def _microvolts_and_triggers(
    raw: mne.io.BaseRaw, choice: ChannelChoice, lines: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Read in one pass and block by block, so that the whole is never held as float64."""
    picks = choice.rows
    scales = choice.scales[:, np.newaxis]
    rows = picks + [line for line in lines if line not in picks]
    line_rows = [rows.index(line) for line in lines]
    signal = np.empty((len(picks), raw.n_times), np.float32)
    levels = np.empty((len(lines), raw.n_times))

    def fill(step: int) -> None:
        for start in range(0, raw.n_times, step):
            block = raw.get_data(rows, start, start + step, verbose="warning")
            np.multiply(block[: len(picks)], scales, out=signal[:, start : start + step])
            levels[:, start : start + step] = block[line_rows]

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", message=".*mixed sampling frequencies")
            fill(max(1, _VALUES_AT_ONCE // len(picks)))
    except RuntimeWarning:  # MNE would resample each block by itself, with artefacts at the joins
        fill(raw.n_times)
    return signal, levels
