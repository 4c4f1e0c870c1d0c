"""The linear and covariance models among which `auto` chooses."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline, make_union

from eegkeras.datasets import Spec
from eegkeras.datasets._splits import Fold
from eegkeras.layers import BandPower
from eegkeras.models._classical import pipeline_steps as steps
from eegkeras.models._core.parts import example_weights

_BIN_SECONDS = 0.03
_MOST_BINS = 64
_RHYTHMS = ((0, 4), (4, 8), (8, 13), (13, 30), (30, 45))
_EVOKED_BANDS = ((0, 8), (6, 16), (14, 30))
_MOTOR_BAND = (8, 30)
_FEWEST_SAMPLES = 4
_MOST_CHANNELS_FOR_BANK = 96  # its features grow with the square of the channels
# Penalties, in units of the features' total variance. The first is kept on a tie.
_PENALTIES = (250.0, 50.0, 10.0, 2.0, 0.4, 0.08)


@dataclasses.dataclass(frozen=True)
class Member:
    """A ridge regression on features. `held_out` has its scores for examples that it didn't see."""

    name: str
    features: Any
    kernel: np.ndarray
    bias: np.ndarray
    held_out: np.ndarray


def candidates(X: np.ndarray, spec: Spec) -> Iterator[tuple[str, Any, bool]]:
    """Each one's name, its features of scaled windows, and whether those learn from labels."""
    if spec.kind != "signal":
        yield "linear", steps.Flatten(), False
        return
    length = spec.n_times
    count = min(_MOST_BINS, max(1, round(spec.duration / _BIN_SECONDS)), length)
    bins = np.eye(count)[np.arange(length) * count // length].T
    yield (
        "time bins",
        make_pipeline(steps.AlongTime(bins / bins.sum(1, keepdims=True)), steps.Flatten()),
        False,
    )
    if length < _FEWEST_SAMPLES:
        return
    yield "covariance", _tangent(None, steps.Covariances()), False
    yield "xdawn", _tangent(None, steps.XdawnCovariances(4)), True

    cosines = scipy.fft.dct(np.eye(length), norm="ortho", axis=0)
    hertz = np.arange(length) * spec.sfreq / 2 / length
    power = scipy.ndimage.uniform_filter1d(np.mean(scipy.fft.dct(X, norm="ortho") ** 2, (0, 1)), 5)
    # With a flat spectrum, a correlation with the evoked response is the matched filter.
    whitening = cosines / np.sqrt(power + 0.01 * power.mean() + 1e-12)[:, None]

    def band(basis: np.ndarray, low: float, high: float) -> np.ndarray | None:
        """The band's waveform, in as few samples as hold it."""
        inside = ((hertz >= low) & (hertz < high))[:, None]
        if inside.sum() < _FEWEST_SAMPLES:
            return None
        return scipy.fft.idct((basis * inside)[hertz < high], norm="ortho", axis=0)

    def bank(bands: Sequence[tuple[float, float]], covariances: Any) -> Any:
        matrices = [m for edges in bands if (m := band(cosines, *edges)) is not None]
        return (
            make_union(*(_tangent(m, clone(covariances)) for m in matrices)) if matrices else None
        )

    if spectrum := _spectrum(spec):
        yield "spectrum", spectrum, False
    if (matrix := band(cosines, *_MOTOR_BAND)) is not None:
        yield "covariance of mu and beta", _tangent(matrix, steps.Covariances()), False
    # Shrinking the evoked covariance turns xDAWN's filters toward the quietest directions.
    for high, estimator in ((20, "scm"), (30, "oas")):
        if (matrix := band(whitening, 0, high)) is not None:
            yield (
                f"whitened xdawn to {high} Hz",
                _tangent(matrix, steps.XdawnCovariances(2, estimator)),
                True,
            )
    for name, estimator in (("xdawn by band", "scm"), ("shrunk xdawn by band", "oas")):
        if evoked := bank(_EVOKED_BANDS, steps.XdawnCovariances(2, estimator)):
            yield name, evoked, True
    if spec.n_channels <= _MOST_CHANNELS_FOR_BANK and (
        rhythms := bank(_RHYTHMS, steps.Covariances())
    ):
        yield "covariance by band", rhythms, False


def _spectrum(spec: Spec) -> Any:
    """Log power in steps of 1 Hz, or as fine as the window resolves: for narrow peaks."""
    step = max(1.0, 1 / spec.duration)
    centres = np.arange(step, min(_RHYTHMS[-1][1], spec.sfreq / 2 - step / 2), step)
    bands = {f"{centre:g}": (centre - step / 2, centre + step / 2) for centre in centres}
    power = functools.partial(
        BandPower, spec.sfreq, spec.duration, bands=bands, taper="hann", log=True
    )
    return steps.Layers(power) if bands else None


def _tangent(along_time: np.ndarray | None, covariances: Any) -> Any:
    first = [] if along_time is None else [steps.AlongTime(along_time)]
    return make_pipeline(*first, covariances, steps.tangent_space("logeuclid"))


def fit_member(
    name: str,
    features: Any,
    supervised: bool,
    X: np.ndarray,
    y: np.ndarray,
    targets: np.ndarray,
    folds: Sequence[Fold],
) -> Member:
    """`targets` is `y` as centred columns. The folds choose the penalty."""
    values = features.fit_transform(X, y).astype(np.float32)
    held_out = np.full((len(_PENALTIES), *targets.shape), np.nan)
    for fold in folds:
        train, test = values[fold.train], values[fold.test]
        if supervised:
            own = clone(features)
            train, test = (
                own.fit_transform(X[fold.train], y[fold.train]),
                own.transform(X[fold.test]),
            )
        for scores, (kernel, bias) in zip(
            held_out, _ridges(train, y[fold.train], targets[fold.train]), strict=True
        ):
            scores[fold.test] = test @ kernel + bias
    best = int(np.argmax([agreement(scores, y, targets) for scores in held_out]))
    kernel, bias = _ridges(values, y, targets)[best]
    return Member(name, features, kernel, bias, held_out[best])


def _ridges(values: np.ndarray, y: np.ndarray, targets: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Kernel and bias for each penalty, from one fit."""
    count, total = len(_PENALTIES), values.var(axis=0, dtype=float).sum() + 1e-12
    ridge = Ridge(np.repeat(_PENALTIES, targets.shape[1]) * total, solver="cholesky")
    ridge.fit(values.astype(float), np.tile(targets, count), len(y) * example_weights(y))
    return list(
        zip(np.split(ridge.coef_.T, count, axis=1), np.split(ridge.intercept_, count), strict=True)
    )


def agreement(scores: np.ndarray, y: np.ndarray, targets: np.ndarray) -> float:
    """The correlation of scores and targets about 0, over the rows that have scores."""
    rows = ~np.isnan(scores[:, 0])
    weights, scores, targets = example_weights(y[rows])[:, None], scores[rows], targets[rows]
    sizes = np.sum(weights * scores**2) * np.sum(weights * targets**2)
    return float(np.sum(weights * scores * targets) / np.sqrt(sizes + 1e-30))
