"""Whether a network should read the waveform or band power, judged on its training data.

A few hundred examples can't teach a network to measure power by itself, and band power loses an
evoked response. So a ridge regression on each tells where the labels show.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.fft
from sklearn.linear_model import Ridge
from sklearn.preprocessing import scale

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import inner_folds
from eegkeras.errors import DataError, ModelError
from eegkeras.models._core.band_features import RHYTHMS, SHORT_FRAME_SECONDS, frame_width

WAVEFORM = "waveform"
POWER = "power"

_FEWEST_FRAMES = 2
_MOST_EXAMPLES = 1024
_CHUNK_SIZE = 64
_HIGHEST_WAVE_HZ = 20
_MOST_WAVES_A_CHANNEL = 64
_FOLDS = 4
_LARGEST_Z_SCORE = 3
_POWER_FLOOR = 1e-6  # µV²


def checked_form(form: object) -> str:
    if form not in (None, WAVEFORM, POWER):
        raise ModelError(f"form must be {WAVEFORM!r} or {POWER!r}; got {form!r}.")
    return POWER if form == POWER else WAVEFORM


def form_option(data: Dataset, options: Mapping[str, Any], *of_waveform: str) -> dict[str, str]:
    """An entry's `options_for`. A preset, or an option `of_waveform`, settles the form."""
    if any(options.get(name) is not None for name in ("form", "preset", *of_waveform)):
        return {}
    return {"form": POWER if shows_in_power(data) else WAVEFORM}


def shows_in_power(data: Dataset) -> bool:
    """Whether band power predicts the labels better than the waveform does, out of fold."""
    spec = data.spec
    if spec.n_times < _FEWEST_FRAMES * frame_width(spec, SHORT_FRAME_SECONDS):
        return False
    labelled = data[data.has_label]
    shuffled = np.random.default_rng(0).permutation(len(labelled))
    sample = labelled[np.sort(shuffled[:_MOST_EXAMPLES])]
    try:
        folds = inner_folds(sample._holdout(), _FOLDS, across_subjects=True)
    except DataError:  # too few examples to tell
        return False
    chunks = [_waves_and_powers(chunk, spec.sfreq) for chunk in sample._chunks(_CHUNK_SIZE)]
    y = sample.labels
    targets = y[:, None] if spec.regression else np.eye(len(spec.classes or ()))[y]
    of_waves, of_powers = (
        _agreement(np.concatenate(features), targets, folds)
        for features in zip(*chunks, strict=True)
    )
    return of_powers > of_waves


def _waves_and_powers(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """The slow cosine coefficients and the log band powers, each as `(windows, features)`."""
    coefficients = scipy.fft.dct(windows, norm="ortho")
    hz = np.arange(windows.shape[2]) * sfreq / (2 * windows.shape[2])
    waves = coefficients[:, :, hz <= _HIGHEST_WAVE_HZ][:, :, :_MOST_WAVES_A_CHANNEL]
    in_band = np.column_stack([(low <= hz) & (hz < high) for low, high in RHYTHMS.values()])
    powers = np.log(np.square(coefficients) @ in_band.astype(np.float32) + _POWER_FLOOR)
    return waves.reshape(len(windows), -1), powers.reshape(len(windows), -1)


def _agreement(features: np.ndarray, targets: np.ndarray, folds: list[Any]) -> float:
    """The correlation of a ridge regression's out-of-fold predictions with the targets."""
    z_scores = scale(features.astype(float)).clip(-_LARGEST_Z_SCORE, _LARGEST_Z_SCORE)
    predicted = np.zeros(targets.shape)
    for fold in folds:
        ridge = Ridge(alpha=features.shape[1]).fit(z_scores[fold.train], targets[fold.train])
        scores = ridge.predict(z_scores[fold.test]).reshape(len(fold.test), -1)
        predicted[fold.test] = scores - targets[fold.train].mean(axis=0)
    centred = targets - targets.mean(axis=0)
    size = math.sqrt(np.sum(predicted**2) * np.sum(centred**2))
    return float(np.sum(predicted * centred) / size) if size else 0.0
