"""Predicting on windows that are prepared already: a Dataset or an array."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import keras
import numpy as np
import pandas as pd

from eegkeras._messages import listing, warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import checked_trials
from eegkeras.errors import DataError, RecipeError
from eegkeras.models._internal import predict_recentred
from eegkeras.preprocessing._internal import parsing
from eegkeras.recordings._internal import amplitude_warning, microvolts_in
from eegkeras.serving._amplitude_range import amplitudes
from eegkeras.serving._flags import Flags
from eegkeras.serving._inference import CHUNK_SIZE, Chunk, chunks_of, output_table
from eegkeras.serving._prediction import check_prepared_alike


class _Measured(NamedTuple):
    """Each array has a row a window."""

    outputs: np.ndarray
    amplitudes: np.ndarray
    not_finite: np.ndarray
    all_faulty: np.ndarray
    faulty_channels: np.ndarray


def predict_prepared(
    model: keras.Model, flags: Flags, source: Dataset | np.ndarray, options: Mapping[str, Any]
) -> pd.DataFrame:
    """`options` are those that `Decoder.predict` was given."""
    spec = flags.spec
    _check_options(options, source, spec)
    if isinstance(source, Dataset):
        check_prepared_alike(source, spec, flags.recipe)
        places = source.metadata[["recording", "onset"]]
        dead = [_dead_channels(source, name, flags) for name in places["recording"]]
        chunks: Iterable[Chunk] = chunks_of(model, source)
        table = _predicted(model, flags, chunks, dead, where="The data", warn_of_range=True)
    else:
        windows = _checked_array(source, spec, options.get("units"))
        places = pd.DataFrame({"recording": "X", "onset": np.arange(len(windows)) * spec.duration})
        parts = np.split(windows, range(CHUNK_SIZE, len(windows), CHUNK_SIZE))
        chunks = [(part, None) for part in parts]
        plausible = _check_microvolts(windows, spec)
        dead = [()] * len(windows)
        table = _predicted(model, flags, chunks, dead, where="X", warn_of_range=plausible)
    return pd.concat([places, table], axis=1)


def _check_options(options: Mapping[str, Any], source: Dataset | np.ndarray, spec: Spec) -> None:
    sfreq = options.get("sfreq")
    if sfreq is not None and not np.isclose(parsing.positive("sfreq", sfreq), spec.sfreq):
        raise RecipeError(
            f"Prepared windows are at the model's {spec.sfreq:g} Hz, not at sfreq={sfreq}. To "
            "resample and filter raw trials, pass from_arrays(X, sfreq=..., ch_names=..., "
            "recipe=decoder.recipe)."
        )
    usable = {"sfreq"} if isinstance(source, Dataset) else {"sfreq", "units"}
    if unusable := [f"{name}=" for name in options if name not in usable]:
        raise RecipeError(
            f"{listing(unusable)} is for recordings, and these are prepared windows. Drop it, or "
            "pass the recordings themselves."
        )


def _checked_array(source: np.ndarray, spec: Spec, units: str | None) -> np.ndarray:
    """float32 microvolts. Unlike in training data, NaN may stay: it costs its windows."""
    finite = source
    with contextlib.suppress(TypeError, ValueError):  # `checked_trials` words those
        source = np.asarray(source, np.float32)
        finite = source if np.isfinite(source).all() else np.zeros_like(source)
    if checked_trials(finite, spec.n_channels).shape[1:] != spec.shape:
        raise DataError(
            f"The model takes windows of {spec.n_times} samples at {spec.sfreq:g} Hz; got "
            f"{source.shape[2]}. Pass the recording itself, and the recipe will cut it."
        )
    if units is None:
        return source
    if spec.kind != "signal":
        raise RecipeError("units= is for a signal, and this model takes band powers. Drop it.")
    return source * np.float32(microvolts_in(units))


def _check_microvolts(windows: np.ndarray, spec: Spec) -> bool:
    """Whether the windows can be microvolts. If not, the user is warned."""
    side_by_side = np.hstack(list(windows[:: max(1, len(windows) // 16)]))
    if spec.kind == "signal" and amplitude_warning(side_by_side, spec.n_times):
        warn("These windows are too small or too large to be microvolts. Name their units=.")
        return False
    return True


def _dead_channels(data: Dataset, recording: str, flags: Flags) -> tuple[str, ...]:
    """Re-referencing hides them in the windows, but the build saw the raw signal."""
    dead = data.summary.dead_channels.get(recording, ())
    return tuple(name for name in dead if name not in (flags.dead_in_training or ()))


def _predicted(
    model: keras.Model,
    flags: Flags,
    chunks: Iterable[Chunk],
    known_faults: list[tuple[str, ...]],
    *,
    where: str,
    warn_of_range: bool,
) -> pd.DataFrame:
    spec = flags.spec
    by_chunk = [_measured(model, flags, *chunk) for chunk in chunks]
    measured = _Measured(*map(np.concatenate, zip(*by_chunk, strict=True)))
    names = np.array(spec.ch_names)
    faulty = [
        tuple(dict.fromkeys([*names[found].tolist(), *known]))
        for found, known in zip(measured.faulty_channels, known_faults, strict=True)
    ]
    some_faulty = np.array([bool(channels) for channels in faulty])
    reasons = flags.reasons(
        measured.amplitudes,
        not_finite=measured.not_finite,
        every=measured.all_faulty,
        some=some_faulty,
    )
    has_signal = ~(measured.not_finite | measured.all_faulty)
    flags.warn_of_faults(where, (faulty[row] for row in np.flatnonzero(has_signal)))
    if warn_of_range:
        flags.warn_of_range(where, measured.amplitudes[has_signal & ~some_faulty])
    return output_table(measured.outputs, spec).assign(rejected=reasons != "", reason=reasons)


def _measured(
    model: keras.Model, flags: Flags, windows: np.ndarray, statistics: np.ndarray | None
) -> _Measured:
    spec = flags.spec
    not_finite = ~np.isfinite(windows).all(axis=(1, 2))
    if not_finite.any():
        windows = np.where(not_finite[:, None, None], 0, windows)
    faults, every, _ = flags.faults(np, windows, flags.may_be_flat(spec.ch_names), spec.sfreq)
    outputs = predict_recentred(model, windows, statistics).astype(np.float32)
    outputs[not_finite if flags.predicts_without_signal else not_finite | every] = np.nan
    return _Measured(outputs, amplitudes(np, windows, spec), not_finite, every, faults)
