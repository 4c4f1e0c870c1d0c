"""What any model's output goes with, and what it depends on. Neither needs gradients or labels."""

import numpy as np
import pandas as pd
import scipy.fft

from eegkeras._messages import check_count
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import check_prepared_alike
from eegkeras.serving._sensitivity import (
    USUAL_WINDOW_COUNT,
    band_masks,
    effects_of_parts,
    random_windows,
    times_of,
    unbounded_outputs,
)

_MOST_FOR_PATTERNS = 2048
WAVEFORM = "waveform"


def spatial_patterns(decoder: Decoder, data: Dataset, *, seed: int = 0) -> pd.DataFrame:
    """Where on the scalp the signal goes with a model's output.

    A model's weights also cancel noise, so they are large where there is no source. The
    correlation of input and output shows the source itself.

    Returns:
        A row for each output, feature and channel. `output` is a class (of two, the second) or
        `prediction`. `feature` is a band's power, or the `waveform` at the `time` at which it
        correlates most. `r` is the correlation.
    """
    spec = decoder.spec
    check_prepared_alike(data, spec, decoder.recipe)
    windows = random_windows(data, _MOST_FOR_PATTERNS, seed)
    scores = unbounded_outputs(decoder.model, spec, windows)
    if spec.bands:
        features = {
            name: windows[..., mask].mean(axis=2) for name, mask in band_masks(spec).items()
        }
    else:
        power = scipy.fft.dct(windows - windows.mean(axis=2, keepdims=True), norm="ortho") ** 2
        features = {
            n: np.log(power[..., m].mean(axis=2) + 1e-6) for n, m in band_masks(spec).items()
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
            found = {WAVEFORM: (times_of(spec)[peak], evoked[:, peak]), **found}
        for feature, (time, r) in found.items():
            where = {"output": names[column], "feature": feature, "time": time}
            tables.append(pd.DataFrame(where | {"channel": spec.ch_names, "r": r}))
    return pd.concat(tables, ignore_index=True)


def _correlation(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    centred = scores - scores.mean()
    products = np.tensordot(centred, values - values.mean(axis=0), 1) / len(scores)
    return products / (values.std(axis=0) * centred.std() + 1e-12)


def attributions(
    decoder: Decoder, data: Dataset, *, count: int = USUAL_WINDOW_COUNT, seed: int = 0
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
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    return effects_of_parts(decoder.model, decoder.spec, random_windows(data, count, seed))
