"""The sections that explain a DNC."""

import dataclasses
import os
from typing import Any

import numpy as np

from eegkeras._messages import counted, warn
from eegkeras.datasets._internal import mne_sources, sources_for
from eegkeras.errors import RecordingError
from eegkeras.explain._families.dnc_plots import plot_feature_maps, plot_memory
from eegkeras.explain._families.dnc_probe import Probe
from eegkeras.explain._page import Section
from eegkeras.explain._shown import Shown
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import read_options, unlabelled_windows
from eegkeras.recordings import Source
from eegkeras.serving import Decoder
from eegkeras.serving._internal import recipe_for_new_data

_DRAWS = 256
_MOST_WINDOWS = 256
_MEMORY_TEXT = (
    "Where each DNC wrote and read at each frame of {}. A head's weights sum to at most 1; an "
    "evenly shaded column singles out no slot."
)


@dataclasses.dataclass(frozen=True)
class _Excerpt:
    """The first windows of a recording that aren't rejected."""

    name: str  # of the recording
    onset: float  # of the first window, in seconds
    windows: np.ndarray  # (windows, channels, times)


def explanation_sections(shown: Shown) -> list[Section]:
    decoder = shown.decoder
    probe = Probe(decoder)
    if not probe.layers:
        return []
    on_scalp = probe.topomap is not None
    recording_sections = []
    if shown.recording is not None:
        recipe = recipe_for_new_data(decoder.recipe, **shown.recipe_changes)
        excerpt = _read_excerpt(shown.recording, recipe)
        recording_sections = _recording_sections(decoder, excerpt, on_scalp=on_scalp)
    return [*_noise_sections(decoder, shown.seed, on_scalp=on_scalp), *recording_sections]


def _noise_sections(decoder: Decoder, seed: int, *, on_scalp: bool) -> list[Section]:
    figure = plot_memory(decoder, seed=seed)
    memory = Section("Memory on white noise", _MEMORY_TEXT.format("the noise"), figure=figure)
    if not on_scalp:
        return [memory]
    return [
        Section(
            "White-noise probe",
            "The first DNC's feature maps after one image of white noise was shown at every "
            "frame. The nose is up, and dots are electrodes. A filter is the same all over the "
            "head, so where a map is strong depends on this draw of the noise.",
            figure=plot_feature_maps(decoder, seed=seed),
        ),
        Section(
            "White-noise probe, averaged",
            f"The mean over {_DRAWS} draws: what the model adds by itself. A pattern here, "
            "unlike one above, is no accident of the noise. It can still come from the edge of "
            "the image, so it doesn't show that a brain region matters.",
            figure=plot_feature_maps(decoder, draws=_DRAWS, seed=seed),
        ),
        memory,
    ]


def _recording_sections(decoder: Decoder, excerpt: _Excerpt, *, on_scalp: bool) -> list[Section]:
    text = _MEMORY_TEXT.format(f"the window at {excerpt.onset:g} s of {excerpt.name}")
    memory = Section("Memory on a recording", text, figure=plot_memory(decoder, excerpt.windows[0]))
    if not on_scalp:
        return [memory]
    text = (
        "The first DNC's feature maps after the last frame, averaged over "
        f"{counted(len(excerpt.windows), 'window')} from the start of {excerpt.name}."
    )
    figure = plot_feature_maps(decoder, excerpt.windows)
    return [Section("Feature maps on a recording", text, figure=figure), memory]


def _only_recording(source: Any, recipe: Recipe) -> Source:
    if isinstance(source, str | os.PathLike):
        found = list(sources_for(source, recipe))
    else:
        found = mne_sources(source, options=read_options(recipe))
    if len(found) != 1:
        raise RecordingError(f"{source} has {counted(len(found), 'recording')}. Give one file.")
    return found[0]


def _read_excerpt(source: Any, recipe: Recipe) -> _Excerpt:
    found = _only_recording(source, recipe)
    name = found.name
    recording = found.read()
    windows = unlabelled_windows(recording, recipe)
    for note in (*recording.doubts(), *windows.notes):
        warn(f"{name}: {note}")
    rows: list[int] = []
    kept: list[np.ndarray] = []
    for block_rows, eeg, rejected in windows.cut():
        rows.extend(block_rows[~rejected])
        kept.extend(eeg[~rejected])
        if len(kept) >= _MOST_WINDOWS:
            break
    if not kept:
        raise RecordingError(
            f"{name} has no window that the model's recipe keeps: it is too short, lacks the "
            "events, or is over the rejection threshold throughout. Give --events or --stride, "
            "or another recording."
        )
    onset = float(windows.table["onset"].iloc[rows[0]])
    return _Excerpt(name=name, onset=onset, windows=np.stack(kept[:_MOST_WINDOWS]))
