"""Cleaning that learns from the recording itself: PREP and ICA. Both need the `clean` extra."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from eegkeras._extras import import_extra
from eegkeras._messages import counted, listing
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.recordings import Recording

_FEWEST_CHANNELS = 16
_SHORTEST_SECONDS = 20
# ICLabel's classes are brain, then muscle, eye, heart, line noise and channel noise, then other.
_ARTEFACT_CLASSES = slice(1, 6)
_LEAST_CONFIDENCE = 0.8
_MOST_SAMPLES_TO_FIT = 200_000
_SEED = 0


def clean(recording: Recording, recipe: Recipe) -> tuple[Recording, list[str], list[str]]:
    """The recording cleaned and average-referenced, the channels rebuilt, and notes."""
    if not recipe.clean:
        return recording, [], []
    placed = np.flatnonzero(np.isfinite(recording.positions).all(axis=1))
    finite = np.isfinite(recording.signal[placed]).all(axis=0)
    whole = _only_samples(recording, finite)
    _check_can_be_cleaned(whole, placed)
    raw = _as_raw(whole, placed)
    notes: list[str] = []
    rebuilt: list[str] = []
    if unplaced := [name for name in recording.ch_names if name not in raw.ch_names]:
        notes.append(f"not cleaned, having no known position: {listing(unplaced)}.")
    with _failures_explained(recording):
        if "prep" in recipe.clean:
            raw, rebuilt = _prep(raw, recipe, notes)
        if "ica" in recipe.clean:
            _remove_artefacts(raw, notes)
    signal = recording.signal.copy()
    signal[np.ix_(placed, finite)] = raw.get_data(units="uV")
    signal[np.ix_(placed, ~finite)] = np.nan
    bad = [name for name in recording.bad_channels if name in unplaced] + raw.info["bads"]
    return dataclasses.replace(recording, signal=signal, bad_channels=tuple(bad)), rebuilt, notes


def _only_samples(recording: Recording, kept: np.ndarray) -> Recording:
    """With the other samples cut out, and a boundary at each cut."""
    if kept.all():
        return recording
    new_place = np.concatenate([[0], kept.cumsum()])
    cuts = new_place[[*recording.boundaries, *np.flatnonzero(~kept)]]
    spans = new_place[np.array(recording.bad_spans, int).reshape(-1, 2).clip(0, len(kept))]
    return dataclasses.replace(
        recording,
        signal=recording.signal[:, kept],
        boundaries=tuple(int(cut) for cut in np.unique(cuts) if 0 < cut < new_place[-1]),
        bad_spans=tuple((start, stop) for start, stop in spans.tolist() if start < stop),
    )


def _check_can_be_cleaned(recording: Recording, placed: np.ndarray) -> None:
    if recording.layout == "trials":
        raise RecipeError(f"{recording.name}: --clean needs a continuous recording. Drop it.")
    seconds = recording.signal.shape[1] / recording.sfreq
    if len(placed) < _FEWEST_CHANNELS or seconds < _SHORTEST_SECONDS:
        raise RecipeError(
            f"{recording.name}: --clean needs at least {_FEWEST_CHANNELS} channels of known "
            f"position and {_SHORTEST_SECONDS} s; this has {len(placed)} and {seconds:.0f} s "
            "without NaN. Use --reject instead."
        )


def _as_raw(recording: Recording, rows: np.ndarray) -> mne.io.BaseRaw:
    names = [recording.ch_names[row] for row in rows]
    info = mne.create_info(names, recording.sfreq, "eeg")
    raw = mne.io.RawArray(recording.signal[rows].astype(float) / 1e6, info, verbose="error")
    places = dict(zip(names, recording.positions[rows], strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    flat = np.ptp(recording.signal[rows], axis=1) == 0
    raw.info["bads"] = [
        name
        for name, is_flat in zip(names, flat, strict=True)
        if is_flat or name in recording.bad_channels
    ]
    for sample in recording.boundaries:
        raw.annotations.append(sample / recording.sfreq, 0, "EDGE boundary")
    for start, stop in recording.bad_spans:
        raw.annotations.append(start / recording.sfreq, (stop - start) / recording.sfreq, "BAD")
    return raw


def _extra(module: str) -> Any:
    return import_extra(module, "clean", "--clean", RecipeError)


@contextlib.contextmanager
def _failures_explained(recording: Recording) -> Iterator[None]:
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # advice on steps that are taken here already
        try:
            yield
        except (OSError, RuntimeError, ValueError) as error:
            raise RecordingError(
                f"{recording.name}: --clean failed ({error}). The recording may be too noisy."
            ) from error


def _prep(
    raw: mne.io.BaseRaw, recipe: Recipe, notes: list[str]
) -> tuple[mne.io.BaseRaw, list[str]]:
    """The cleaned signal, and the channels that were interpolated."""
    mains = [hertz for hertz in recipe.notch or () if hertz < raw.info["sfreq"] / 2]
    settings = {"ref_chs": "eeg", "reref_chs": "eeg", "line_freqs": mains}
    pipeline = _extra("pyprep").PrepPipeline(raw, settings, raw.get_montage(), random_state=_SEED)
    pipeline.fit()
    if rebuilt := sorted(pipeline.interpolated_channels):
        notes.append(f"PREP interpolated {listing(rebuilt)}.")
    if noisy := sorted(pipeline.still_noisy_channels):
        notes.append(f"still noisy after PREP: {listing(noisy)}.")
    cleaned = pipeline.raw
    cleaned.info["bads"] = []
    return cleaned, rebuilt


def _remove_artefacts(raw: mne.io.BaseRaw, notes: list[str]) -> None:
    """As ICLabel was trained: extended infomax on an average reference, from 1 to 100 Hz."""
    _extra("onnxruntime")
    _extra("picard")  # solves the same problem as infomax, several times faster
    iclabel = _extra("mne_icalabel.iclabel")
    raw.set_eeg_reference("average")
    good = [name for name in raw.ch_names if name not in raw.info["bads"]]
    filtered = raw.copy().pick(good).filter(1, 100 if raw.info["sfreq"] > 250 else None)
    step = max(1, filtered.n_times // _MOST_SAMPLES_TO_FIT)
    # Referencing and interpolation lower the rank, and ICA makes noise of what is not there.
    power = np.linalg.eigvalsh(np.cov(filtered.get_data()[:, ::step]))
    ica = mne.preprocessing.ICA(
        int(np.sum(power > 1e-8 * power.max())),
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=_SEED,
    )
    ica.fit(filtered, decim=step)
    probabilities = iclabel.iclabel_label_components(filtered, ica, inplace=False, backend="onnx")
    artefacts = np.flatnonzero(probabilities[:, _ARTEFACT_CLASSES].sum(axis=1) > _LEAST_CONFIDENCE)
    ica.apply(raw, exclude=artefacts.tolist())
    notes.append(f"ICA removed {len(artefacts)} of {counted(ica.n_components_, 'component')}.")
