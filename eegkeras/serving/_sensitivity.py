"""Measuring how a model's output changes when a part of its input is replaced."""

import itertools
from collections.abc import Iterator

import keras
import numpy as np
import pandas as pd
import scipy.fft

from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError
from eegkeras.models._internal import predict_windows

USUAL_WINDOW_COUNT = 256
_BANDS = {
    "delta": (0, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, np.inf),
}
_STRETCHES = 12
_MOST_VALUES = 2**25
_FEWEST_WINDOWS = 64  # however large they are


def random_windows(data: Dataset, most: int, seed: int) -> np.ndarray:
    if len(data) < 2:
        raise DataError("An explanation compares windows, and there is one. Give more data.")
    fitting_in_memory = max(_FEWEST_WINDOWS, _MOST_VALUES // int(np.prod(data.spec.shape)))
    rows = np.random.default_rng(seed).permutation(len(data))[: min(most, fitting_in_memory)]
    return data[rows].arrays()[0]


def unbounded_outputs(model: keras.Model, spec: Spec, windows: np.ndarray) -> np.ndarray:
    """Centred log probabilities, which don't saturate; or the predicted number."""
    outputs = predict_windows(model, windows).astype(float)
    if not spec.classes:
        return outputs
    logs = np.log(outputs + 1e-7)
    return logs - logs.mean(axis=1, keepdims=True)


def band_masks(spec: Spec) -> dict[str, np.ndarray]:
    """Along the last axis: of the cosine transform of a signal, or of band powers as they are."""
    positions = np.arange(spec.n_times)
    if spec.bands:
        return {name: positions % len(spec.bands) == i for i, name in enumerate(spec.bands)}
    hertz = positions * spec.sfreq / 2 / spec.n_times
    masks = {name: (hertz >= low) & (hertz < high) for name, (low, high) in _BANDS.items()}
    return {name: mask for name, mask in masks.items() if mask.any()}


def times_of(spec: Spec) -> np.ndarray:
    return spec.tmin + np.arange(spec.n_times) / spec.sfreq


def effects_of_parts(model: keras.Model, spec: Spec, windows: np.ndarray) -> pd.DataFrame:
    """The table of `explain.attributions`. Each window borrows its parts from the one before."""
    outputs = unbounded_outputs(model, spec, windows)
    whole_way = np.roll(outputs, 1, axis=0) - outputs
    rows = []
    for kind, name, change in _parts_of(np.roll(windows, 1, axis=0) - windows, spec):
        moved = unbounded_outputs(model, spec, (windows + change).astype(np.float32)) - outputs
        effect = np.mean(moved * whole_way) / (np.mean(whole_way**2) + 1e-30)
        rows.append({"kind": kind, "name": name, "effect": effect})
    return pd.DataFrame(rows)


def _parts_of(signals: np.ndarray, spec: Spec) -> Iterator[tuple[str, object, np.ndarray]]:
    """Each part's kind and name, and the signals with all but that part set to zero."""
    for name, mask in zip(spec.ch_names, np.eye(spec.n_channels), strict=True):
        yield "channel", name, signals * mask[:, None]

    values_a_frame = len(spec.bands) if spec.bands else 1
    frames = spec.n_times // values_a_frame
    edges = np.linspace(0, frames, min(frames, _STRETCHES) + 1).astype(int) * values_a_frame
    for first, stop in itertools.pairwise(edges):
        inside = np.isin(np.arange(spec.n_times), range(first, stop))
        yield "time", round(float(times_of(spec)[inside].mean()), 3), signals * inside

    for name, mask in band_masks(spec).items():
        in_band = signals * mask if spec.bands else scipy.fft.idct(scipy.fft.dct(signals) * mask)
        yield "band", name, in_band
