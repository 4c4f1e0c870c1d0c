"""One recording in memory, whatever file or object it came from."""

import dataclasses
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings import _channels, _events
from eegkeras.recordings._readers.base import ReadOptions
from eegkeras.recordings._units import amplitude_warning

Layout = Literal["continuous", "states", "trials"]
_VALUES_AT_ONCE = 2**19  # a block stays in the processor's cache


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """The EEG channels of a recording, with its events.

    Attributes:
        name: How messages and the `recording` column name it.
        signal: float32 `(channels, times)`, in microvolts.
        sfreq: Samples a second.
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

    @classmethod
    def from_raw(
        cls,
        raw: mne.io.BaseRaw,
        name: str,
        *,
        events: pd.DataFrame | None = None,
        options: ReadOptions | None = None,
        **fields: Any,
    ) -> "Recording":
        """From an MNE Raw. `events` replaces those of its annotations and trigger channels."""
        options = options or ReadOptions()
        sfreq = float(raw.info["sfreq"])
        kinds = _channels.true_kinds(raw.info)
        picks, channel_fields = _eeg_channels(raw.info, kinds, name)
        if not raw.n_times:
            raise RecordingError(f"{name} holds no samples. Copy or export it again.")
        lines = _events.trigger_picks(raw.ch_names, kinds) if events is None else []
        signal, levels = _microvolts_and_triggers(raw, picks, lines)

        notes = _events.annotation_events(raw)
        boundary = notes["name"].map(_events.is_boundary).astype(bool)
        bad = notes["name"].map(_events.is_bad).astype(bool)
        # EEGLAB puts a boundary halfway between two samples, and the later one starts anew.
        starts = (notes["onset"] * sfreq + 0.01).round().astype(int)
        stops = ((notes["onset"] + notes["duration"]) * sfreq + 0.01).round().astype(int)
        # MNE fills skipped samples with zeros, so the signal also starts anew after them.
        breaks = {*starts[boundary], *stops[boundary & bad]}
        if events is None:
            line_names = [raw.ch_names[line] for line in lines]
            triggers = _events.pulse_events(levels, line_names, sfreq, mask=options.trigger_mask)
            pauses = triggers["name"] == _events.BOUNDARY
            breaks.update(_events.with_samples(triggers[pauses], sfreq)["sample"])
            events = _events.merge_events(notes[~boundary & ~bad], triggers[~pauses])
            events = _events.with_samples(events, sfreq).drop_duplicates(["sample", "name"])
        elif "sample" not in events:
            events = _events.with_samples(events, sfreq)
        spans = bad & ~(boundary & (stops == starts))
        return cls(
            name=name,
            signal=signal,
            sfreq=sfreq,
            events=events.sort_values("sample", kind="stable", ignore_index=True),
            boundaries=tuple(sorted(int(b) for b in breaks if 0 < b < raw.n_times)),
            bad_spans=tuple(zip(starts[spans], np.maximum(stops, starts + 1)[spans], strict=True)),
            **channel_fields | fields,
        )

    @classmethod
    def from_epochs(
        cls,
        epochs: mne.BaseEpochs,
        name: str,
        *,
        events: pd.DataFrame | None = None,
        options: ReadOptions | None = None,
        **fields: Any,
    ) -> "Recording":
        """From MNE Epochs. `events`, a row a trial, replaces their events and metadata."""
        picks, channel_fields = _eeg_channels(epochs.info, _channels.true_kinds(epochs.info), name)
        volts = epochs.get_data(copy=False, verbose="error")  # this drops bad epochs: do it first
        trials = np.empty((len(volts), len(picks), volts.shape[-1]), np.float32)
        for row, pick in enumerate(picks):
            trials[:, row] = volts[:, pick] * 1e6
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
        return cls.from_trials(
            trials, sfreq, name=name, tmin=epochs.tmin, events=events, **channel_fields | fields
        )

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
        """From `(trials, channels, times)` microvolts that start `tmin` s after their events.

        `events` has a row a trial. Without an `onset` column, trials follow one another.
        """
        count, n_channels, length = trials.shape
        if not count:
            raise RecordingError(f"{name} holds no trials. Check what was dropped from it.")
        starts = np.arange(count) * length
        table = _events.event_table(starts / sfreq, [""] * count, length / sfreq)
        if events is not None:
            table = table.assign(**{str(c): events[c].to_numpy() for c in events.columns})
        names = _channels.normalise_names(ch_names)
        fields.setdefault("positions", _channels.positions_of(names))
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
        """`(start, stop)` samples of each unbroken stretch."""
        edges = np.array([0, *self.boundaries, self.signal.shape[1]])
        return np.column_stack([edges[:-1], edges[1:]])

    def fingerprint(self) -> str:
        """Equal for two recordings of the same signal, whatever their files and channel order."""
        digest = hashlib.sha256()
        for row in np.argsort(self.ch_names):
            digest.update(np.ascontiguousarray(self.signal[row]).data)
        return digest.hexdigest()

    def doubts(self) -> list[str]:
        """The reader's warnings, and whatever else looks wrong with the signal."""
        doubts = list(self.warnings)
        names = np.array(self.ch_names)
        if (flat := self.signal.min(axis=1) == self.signal.max(axis=1)).any():
            doubts.append(f"flat channels: {listing(names[flat])}.")
        if self.bands is None and (size := amplitude_warning(self.signal, self.sfreq, self.unit)):
            doubts.append(size)
        return doubts


def _microvolts_and_triggers(
    raw: mne.io.BaseRaw, picks: list[int], lines: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Read in one pass and block by block, so that the whole is never held as float64."""
    signal = np.empty((len(picks), raw.n_times), np.float32)
    levels = np.empty((len(lines), raw.n_times))

    def fill(step: int) -> None:
        for start in range(0, raw.n_times, step):
            block = raw.get_data(picks + lines, start, start + step, verbose="warning")
            np.multiply(block[: len(picks)], 1e6, out=signal[:, start : start + step])
            levels[:, start : start + step] = block[len(picks) :]

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", message=".*mixed sampling frequencies")
            fill(max(1, _VALUES_AT_ONCE // len(picks)))
    except RuntimeWarning:  # MNE would resample each block by itself, with artefacts at the joins
        fill(raw.n_times)
    return signal, levels


def _eeg_channels(info: mne.Info, kinds: list[str], name: str) -> tuple[list[int], dict[str, Any]]:
    picks = [pick for pick, kind in enumerate(kinds) if kind in _channels.EEG_KINDS]
    if not picks:
        raise RecordingError(
            f"{name} has no EEG channel, only {listing(info.ch_names)}. Leave it out with "
            "--include, or mend its channel names and types."
        )
    written = [info.ch_names[pick] for pick in picks]
    names = _channels.normalise_names(written)
    measured = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
    return picks, {
        "ch_names": tuple(names),
        "positions": _channels.positions_of(names, measured),
        "bad_channels": tuple(n for n, w in zip(names, written, strict=True) if w in info["bads"]),
        "other_channels": {
            channel: kind
            for channel, kind in zip(info.ch_names, kinds, strict=True)
            if kind not in _channels.EEG_KINDS
        },
    }
