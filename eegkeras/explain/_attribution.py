"""What any model's output goes with, and what it depends on. Neither needs gradients or labels."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.fft

from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError
from eegkeras.models._core.parts import predict_windows
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import check_prepared_alike

_BANDS = {
    "delta": (0, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, np.inf),
}
_STRETCHES = 12
_MOST_FOR_PATTERNS = 2048
_MOST_VALUES = 2**25
WAVEFORM = "waveform"


def _sample(decoder: Decoder, data: Dataset, most: int, seed: int) -> np.ndarray:
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    if len(data) < 2:
        raise DataError("An explanation compares windows, and there is one. Give more data.")
    most = min(most, max(64, _MOST_VALUES // int(np.prod(data.spec.shape))))
    return data[np.random.default_rng(seed).permutation(len(data))[:most]].arrays()[0]


def _scores(decoder: Decoder, windows: np.ndarray) -> np.ndarray:
    """Centred log probabilities, which don't saturate; or the predicted number."""
    outputs = predict_windows(decoder.model, windows).astype(float)
    if not decoder.spec.classes:
        return outputs
    logs = np.log(outputs + 1e-7)
    return logs - logs.mean(axis=1, keepdims=True)


def _band_masks(spec: Spec) -> dict[str, np.ndarray]:
    """Along the last axis: of the cosine transform of a signal, or of band powers as they are."""
    positions = np.arange(spec.n_times)
    if spec.bands:
        return {name: positions % len(spec.bands) == i for i, name in enumerate(spec.bands)}
    hertz = positions * spec.sfreq / 2 / spec.n_times
    masks = {name: (hertz >= low) & (hertz < high) for name, (low, high) in _BANDS.items()}
    return {name: mask for name, mask in masks.items() if mask.any()}


def _times(spec: Spec) -> np.ndarray:
    return spec.tmin + np.arange(spec.n_times) / spec.sfreq


def spatial_patterns(decoder: Decoder, data: Dataset, *, seed: int = 0) -> pd.DataFrame:
    """Where on the scalp the signal goes with a model's output.

    A model's weights also cancel noise, so they are large where there is no source. The
    correlation of input and output shows the source itself.

    Returns:
        A row for each output, feature and channel. `output` is a class (of two, the second) or
        `prediction`. `feature` is a band's power, or the `waveform` at the `time` at which it
        correlates most. `r` is the correlation.
    """
    spec, windows = decoder.spec, _sample(decoder, data, _MOST_FOR_PATTERNS, seed)
    scores = _scores(decoder, windows)
    if spec.bands:
        features = {
            name: windows[..., mask].mean(axis=2) for name, mask in _band_masks(spec).items()
        }
    else:
        power = scipy.fft.dct(windows - windows.mean(axis=2, keepdims=True), norm="ortho") ** 2
        features = {
            n: np.log(power[..., m].mean(axis=2) + 1e-6) for n, m in _band_masks(spec).items()
        }
    names, tables = list(spec.classes or ["prediction"]), []
    for column in range(len(names) == 2, len(names)):
        found = {
            name: (np.nan, _correlation(values, scores[:, column]))
            for name, values in features.items()
        }
        if not spec.bands:
            evoked = _correlation(windows, scores[:, column])
            peak = np.argmax(np.sum(evoked**2, axis=0))
            found = {WAVEFORM: (_times(spec)[peak], evoked[:, peak]), **found}
        for feature, (time, r) in found.items():
            where = {"output": names[column], "feature": feature, "time": time}
            tables.append(pd.DataFrame(where | {"channel": spec.ch_names, "r": r}))
    return pd.concat(tables, ignore_index=True)


def _correlation(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    centred = scores - scores.mean()
    products = np.tensordot(centred, values - values.mean(axis=0), 1) / len(scores)
    return products / (values.std(axis=0) * centred.std() + 1e-12)


def attributions(
    decoder: Decoder, data: Dataset, *, count: int = 256, seed: int = 0
) -> pd.DataFrame:
    """How much a model's output depends on each channel, stretch of time and band.

    Each part in turn is replaced by the same part of another window. Its effect is the share of
    the way to that window's output that this goes. A channel that only cancels noise gets none,
    and for a linear model the effects of a kind sum to 1.

    Args:
        decoder: Any model.
        data: Prepared as its training data was.
        count: The most windows to use.
        seed: Chooses them.

    Returns:
        A row a part: `kind` (`channel`, `time` or `band`), its `name` (of a stretch, the middle in
        seconds), and `effect`.
    """
    check_count("count", count, DataError, least=2)
    spec, windows = decoder.spec, _sample(decoder, data, count, seed)
    scores, difference = _scores(decoder, windows), np.roll(windows, 1, axis=0) - windows
    whole = np.roll(scores, 1, axis=0) - scores
    rows = []

    def measure(kind: str, name: object, change: np.ndarray) -> None:
        moved = _scores(decoder, (windows + change).astype(np.float32)) - scores
        effect = np.mean(moved * whole) / (np.mean(whole**2) + 1e-30)
        rows.append({"kind": kind, "name": name, "effect": effect})

    for name, mask in zip(spec.ch_names, np.eye(spec.n_channels), strict=True):
        measure("channel", name, difference * mask[:, None])
    frames = spec.n_times // len(spec.bands or "1")
    edges = np.linspace(0, frames, min(frames, _STRETCHES) + 1).astype(int) * len(spec.bands or "1")
    for first, stop in itertools.pairwise(edges):
        inside = np.isin(np.arange(spec.n_times), range(first, stop))
        measure("time", round(float(_times(spec)[inside].mean()), 3), difference * inside)
    to_bands: Callable[..., np.ndarray] = np.asarray if spec.bands else scipy.fft.dct
    back: Callable[..., np.ndarray] = np.asarray if spec.bands else scipy.fft.idct
    for name, mask in _band_masks(spec).items():
        measure("band", name, back(to_bands(difference) * mask))
    return pd.DataFrame(rows)
