"""What is in a folder, before anything is built from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings import _finding
from eegkeras.recordings._channel_options import Montage, Names, only_channels, parsed_options
from eegkeras.recordings._events.event_tables import text_of
from eegkeras.recordings._people.path_identity import natural_key
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._recording import Recording
from eegkeras.recordings._sources import PUBLIC_STUDY_HINT, choose_sources, find_sources


def inspect(
    path: _finding.Paths,
    *,
    include: str | Sequence[str] | None = None,
    subjects: str | Sequence[str] | None = None,
    subject_from: str | None = None,
    session_from: str | None = None,
    sfreq: float | None = None,
    units: str | None = None,
    label_column: str | None = None,
    channels: Names = None,
    exclude: Names = None,
    channel_names: Names = None,
    montage: Montage = None,
    trigger_mask: int | str | None = None,
) -> list[dict[str, Any]]:
    """Describe each recording in a file, folder, glob or list of them.

    Use it before `load`, to see which channels, events, subjects and sessions are found.

    Args:
        path: A file, a folder, a glob such as `"study/*/rest.edf"`, or a list of those.
        include: Use only the paths that match one of these glob patterns.
        subjects: Use only these subjects.
        subject_from: A regular expression whose first group, in a path, is the subject.
        session_from: A regular expression whose first group, in a path, is the session.
        sfreq: The sampling rate in Hz, for files that don't state it.
        units: `V`, `mV`, `uV` or `nV`, for files that don't state their units or state wrong ones.
        label_column: The column of a table that labels each row.
        channels: The channels to take as EEG, whatever they were judged to be.
        exclude: Channels that are not EEG, whatever their names or a sidecar say.
        channel_names: A name for each channel, in order, for files that have none.
        montage: Electrode positions: the name of one of MNE's montages, a file, or a DigMontage.
        trigger_mask: The bits of a trigger channel that hold the code, as in 255.

    Returns:
        A dict for each recording, with `path`, `subject`, `session`, `sfreq`, `n_times`, `channels`
        (EEG only), `other_channels` (name: type), `channel_reasons` (name: why it is or is not
        EEG), `unplaced_channels` (EEG of unknown position), `events` (name: count), `std_uv`
        (median over channels), `simulated` and `warnings`. A file that can't be read has its error
        in `warnings`, and its `sfreq` is None.

    Raises:
        RecordingError: The path doesn't exist, or holds no recording that can be read.
        RecipeError: An argument is invalid, or `include` or `subjects` matches nothing.

    Examples:
        >>> import tempfile, eegkeras as ek
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = ek.recordings.simulate_oddball(folder, subjects=1, sessions=1, trials=10)
        ...     [found] = ek.inspect(folder)
        >>> found["subject"], found["sfreq"], found["events"]
        ('sub-01', 256.0, {'standard': 8, 'target': 2})
    """
    options = parsed_options(
        sfreq=sfreq,
        units=units,
        label_column=label_column,
        channels=channels,
        exclude=exclude,
        channel_names=channel_names,
        montage=montage,
        trigger_mask=trigger_mask,
    )
    found = find_sources(
        path,
        options,
        include=[include] if isinstance(include, str) else include,
        subject_from=subject_from,
        session_from=session_from,
    )
    sources = choose_sources(found, subjects=[subjects] if isinstance(subjects, str) else subjects)
    rows = []
    failures: list[RecordingError] = []
    first_with_signal: dict[str, str] = {}
    for source in sources:
        row = {"path": str(source.files[0]), "subject": source.subject, "session": source.session}
        try:
            recording = only_channels(source.read(), options.channels)
        except RecordingError as error:
            failures.append(error)
            if not isinstance(error, NotARecordingError):
                rows.append(row | _unreadable(error))
            continue
        description = _describe(recording)
        description["warnings"] += source.doubts
        twin = first_with_signal.setdefault(recording.fingerprint(), source.name)
        if twin != source.name:
            description["warnings"].append(f"the signal is identical to that of {twin}.")
        rows.append(row | description)
    if not first_with_signal:
        first = min(failures, key=lambda error: isinstance(error, NotARecordingError))
        only_strays = isinstance(first, NotARecordingError) and not _finding.is_one_file(path)
        raise type(first)(f"{first} {PUBLIC_STUDY_HINT}") if only_strays else first
    if strays := [error for error in failures if isinstance(error, NotARecordingError)]:
        warn(f"Passed over in {_finding.describe(path)}: {listing(strays, most=3)}")
    return rows


def _describe(recording: Recording) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        spreads = np.array([channel.std(dtype=np.float64) for channel in recording.signal])
    finite = np.isfinite(spreads)
    doubts = recording.doubts()
    if not finite.all():
        doubts.append(
            f"NaN or infinite values in {listing(np.array(recording.ch_names)[~finite])}."
        )
    if recording.bad_channels:
        doubts.append(f"channels marked as bad: {listing(recording.bad_channels)}.")
    counts = recording.events["name"].value_counts().to_dict()
    inside = {
        column: listing(map(text_of, recording.events[column].unique()))
        for column in ("subject", "session")
        if recording.layout == "trials" and column in recording.events
    }
    return inside | {
        "sfreq": recording.sfreq,
        "n_times": recording.signal.shape[1],
        "channels": list(recording.ch_names),
        "other_channels": dict(recording.other_channels),
        "channel_reasons": {name: v.reason for name, v in recording.verdicts.items()},
        "unplaced_channels": [
            name
            for name, place in zip(recording.ch_names, recording.positions, strict=True)
            if np.isnan(place).any()
        ],
        "events": {n: int(counts[n]) for n in sorted(map(str, counts), key=natural_key) if n},
        "std_uv": float(np.median(spreads[finite])) if finite.any() else None,
        "simulated": recording.simulated,
        "warnings": doubts,
    }


def _unreadable(error: RecordingError) -> dict[str, Any]:
    return {
        "sfreq": None,
        "n_times": None,
        "channels": [],
        "other_channels": {},
        "channel_reasons": {},
        "unplaced_channels": [],
        "events": {},
        "std_uv": None,
        "simulated": False,
        "warnings": [str(error)],
    }
