"""Spatial patterns and attributions. They work for any model, without gradients or labels."""

import numpy as np
import pandas as pd
import scipy.fft

from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError
from eegkeras.serving import Decoder
from eegkeras.serving._internal import (
    USUAL_WINDOW_COUNT,
    band_masks,
    check_prepared_alike,
    effects_of_parts,
    random_windows,
    times_of,
    unbounded_outputs,
)

_MOST_WINDOWS_FOR_PATTERNS = 2048
_POWER_FLOOR = 1e-6  # keeps the logarithm finite on a flat channel
WAVEFORM = "waveform"


def spatial_patterns(decoder: Decoder, data: Dataset, *, seed: int = 0) -> pd.DataFrame:
    """Where on the scalp the signal correlates with a model's output.

    A model's weights also cancel noise, so they are large where there is no source. The
    correlation of input and output shows the source itself.

    Args:
        decoder: Any model.
        data: Examples, preprocessed like the model's training data.
        seed: Chooses the windows, where there are over 2,048.

    Returns:
        A row for each output, feature and channel. `output` is a class (of two, the second) or
        `prediction`. `feature` is a band's power, or the `waveform` at the `time` at which it
        correlates most. `r` is the correlation.

    Raises:
        DataError: There are under two examples, or their channels, rate or window differ from the
            model's.
    """
    spec = decoder.spec
    check_prepared_alike(data, spec, decoder.recipe)
    windows = random_windows(data, _MOST_WINDOWS_FOR_PATTERNS, seed)  # (windows, channels, times)
    outputs = unbounded_outputs(decoder.model, spec, windows)  # (windows, outputs)
    band_powers = _band_powers(windows, spec)

    named_outputs = list(zip(spec.classes or ["prediction"], outputs.T, strict=True))
    if spec.n_outputs == 2:  # the first class's pattern is the negative of the second's
        named_outputs = named_outputs[1:]

    def pattern(output: str, feature: str, r: np.ndarray, time: float = np.nan) -> pd.DataFrame:
        return pd.DataFrame(
            {"output": output, "feature": feature, "time": time, "channel": spec.ch_names, "r": r}
        )

    patterns = []
    for name, output in named_outputs:
        if not spec.bands:
            over_time = _correlation(windows, output)  # (channels, times)
            peak = np.argmax(np.sum(over_time**2, axis=0))
            patterns.append(pattern(name, WAVEFORM, over_time[:, peak], time=times_of(spec)[peak]))
        for band, power in band_powers.items():
            patterns.append(pattern(name, band, _correlation(power, output)))
    return pd.concat(patterns, ignore_index=True)


def _band_powers(windows: np.ndarray, spec: Spec) -> dict[str, np.ndarray]:
    """Each band's power, as `(windows, channels)`. For a raw signal, this is the log power."""
    masks = band_masks(spec)
    if spec.bands:  # the data holds band powers already
        return {band: windows[..., mask].mean(axis=2) for band, mask in masks.items()}
    centred = windows - windows.mean(axis=2, keepdims=True)
    power = scipy.fft.dct(centred, norm="ortho") ** 2  # (windows, channels, frequencies)
    return {
        band: np.log(power[..., mask].mean(axis=2) + _POWER_FLOOR) for band, mask in masks.items()
    }


def _correlation(values: np.ndarray, output: np.ndarray) -> np.ndarray:
    """Pearson's r with `output` along the first axis of `values`, which the result lacks."""
    centred = output - output.mean()
    covariance = np.tensordot(centred, values - values.mean(axis=0), axes=1) / len(output)
    return covariance / (values.std(axis=0) * centred.std() + 1e-12)


def attributions(
    decoder: Decoder, data: Dataset, *, count: int = USUAL_WINDOW_COUNT, seed: int = 0
) -> pd.DataFrame:
    """How much a model's output depends on each channel, stretch of time and band.

    Each part in turn is replaced by the same part of another window, which moves the output
    towards that window's output. The part's effect is the share of that distance that it covers. A
    channel that only cancels noise has no effect, and for a linear model the effects of one kind
    sum to 1.

    Args:
        decoder: Any model.
        data: Examples, preprocessed like the model's training data.
        count: The most windows to use.
        seed: Chooses the windows.

    Returns:
        A row for each part: `kind` (`channel`, `time` or `band`), `name` (for a stretch of time,
        its middle in seconds), and `effect`.

    Raises:
        DataError: `count` or the number of examples is under 2, or the data's channels, rate or
            window differ from the model's.
    """
    check_count("count", count, DataError, least=2)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    return effects_of_parts(decoder.model, decoder.spec, random_windows(data, count, seed))
