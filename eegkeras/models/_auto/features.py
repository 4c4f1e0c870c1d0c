"""The features of `auto`. They need no labels, so each window's are computed once.

All but `PLAIN` start from the window's cosine transform. Each set is a chain of Keras layers, so
the model that is saved computes exactly what the members were fitted to.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import scipy.fft
import scipy.ndimage

from eegkeras.datasets import Spec
from eegkeras.layers import Projection
from eegkeras.layers._internal import (
    BandTangent,
    LogSpectrum,
    PooledAmplitude,
    PowerOverTime,
    SelfWhitenedBand,
)

PLAIN = "plain"
SPECTRUM = "spectrum"
EVOKED = "evoked"
SLOW = "slow"
OSCILLATIONS = "oscillations"
SINES = "sines"

# In Hz.
_HIGHEST_FREQUENCY = 48
RHYTHMS = {
    "delta": (0.2, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
OVER_TIME = {f"{name}_over_time": RHYTHMS[name] for name in ("delta", "theta", "alpha", "beta")}
_SPECTRUM_EDGES = (1, 2, 4, 6, 8, 10, 12, 14, 17, 20, 25, 30, 37, 45)
_LOWEST_OSCILLATION = 4
_WIDTH_OF_A_PEAK = 0.25

_FEWEST_COEFFICIENTS = 4  # in a band
_MOST_COMPONENTS = 64  # a covariance's features grow with the square of their number
_MOST_EVOKED_FEATURES = 8192
_LONGEST_WINDOW_FOR_SINES = 8  # seconds; the matrix of sines grows with the square of the length

# The spectrum that flattening divides by is smoothed, and kept above a share of its mean.
_SMOOTHING_BINS = 5
_FLATTENING_FLOOR = 0.01
_POWER_FLOOR = 1e-3  # of a band's median power

# The largest z-score. A covariance's outliers are artefacts, but a spectrum's may be its peaks.
_LIMIT_OF_COVARIANCES = 2.0
_LIMIT_OF_SPECTRA = 4.0


@dataclasses.dataclass(frozen=True)
class FeatureSet:
    """Layers that turn a window into features.

    Attributes:
        name: Also that of its layers.
        layers: Applied in order.
        after: The set whose output they take. By default they take the cosine transform.
        limit: For features that become z-scores, the largest that is kept.
    """

    name: str
    layers: Sequence[keras.Layer]
    after: str | None = None
    limit: float | None = None

    def __call__(self, x: Any) -> Any:
        for layer in self.layers:
            x = layer(x)
        return x


def coefficient_count(spec: Spec) -> int:
    """How many cosine coefficients the features use; 0 if the data is no signal or too short."""
    count = _position(_HIGHEST_FREQUENCY, spec)
    return count if spec.kind == "signal" and count >= 2 * _FEWEST_COEFFICIENTS else 0


def _position(hz: float, spec: Spec) -> int:
    """The first coefficient at or above a frequency."""
    return min(spec.n_times, math.ceil(round(2 * hz * spec.duration, 6)))


def feature_sets(sample: np.ndarray, spec: Spec) -> list[FeatureSet]:
    """Fit the sets that the window is long enough for, to `(windows, channels, coefficients)`."""
    flattening = _flattening(sample, spec)
    # Flattening fully would be the matched filter, but the noise differs from person to person.
    half_flattening = np.sqrt(flattening)
    sets = [
        _spectrum(sample, spec),
        _evoked(EVOKED, 20, sample, spec, half_flattening),
        _evoked(SLOW, 6, sample, spec, half_flattening),
        *_oscillations(sample, spec, flattening),
        *(_covariance(name, band, sample, spec) for name, band in RHYTHMS.items()),
        *(_over_time(name, band, sample, spec) for name, band in OVER_TIME.items()),
    ]
    return [found for found in sets if found is not None]


def _flattening(sample: np.ndarray, spec: Spec) -> np.ndarray:
    """A gain for each coefficient, which makes the usual spectrum flat."""
    power = np.median(np.mean(np.square(sample, dtype=float), axis=1), axis=0)
    power = scipy.ndimage.uniform_filter1d(power, _SMOOTHING_BINS).clip(0)
    without_drift = power[min(_position(1, spec), len(power) - 1) :]
    return (power + _FLATTENING_FLOOR * without_drift.mean() + 1e-12) ** -0.5


def _spectrum(sample: np.ndarray, spec: Spec) -> FeatureSet | None:
    edges = [_position(_SPECTRUM_EDGES[0], spec)]
    for hz in _SPECTRUM_EDGES[1:]:
        if _position(hz, spec) - edges[-1] >= 2:  # one coefficient alone depends on the phase
            edges.append(_position(hz, spec))
    if len(edges) < 3:
        return None
    layer = LogSpectrum(edges, name=SPECTRUM)
    floor = _POWER_FLOOR * np.median(layer.band_powers(sample), axis=(0, 1))
    return FeatureSet(SPECTRUM, [_built(layer, sample.shape, floor)], limit=_LIMIT_OF_SPECTRA)


def _evoked(
    name: str, high: float, sample: np.ndarray, spec: Spec, gains: np.ndarray
) -> FeatureSet | None:
    size = min(spec.n_channels, _MOST_COMPONENTS)
    stop = min(_position(high, spec), _MOST_EVOKED_FEATURES // size)
    adds_nothing = name == EVOKED and stop <= _position(6, spec)
    if stop < _FEWEST_COEFFICIENTS or adds_nothing:
        return None
    layer = SelfWhitenedBand(0, stop, size, shrinkage=0.4, name=name)
    return FeatureSet(name, [_whitening(layer, sample, gains, shrinkage=0.1)])


def _oscillations(sample: np.ndarray, spec: Spec, gains: np.ndarray) -> list[FeatureSet]:
    """The window with a flat spectrum and white channels, and its amplitude at each frequency.

    In white channels, the power at a frequency is the sum of the window's squared canonical
    correlations with its sine and cosine.
    """
    first, stop = _position(_LOWEST_OSCILLATION, spec), sample.shape[2]
    if stop - first < 2 * _FEWEST_COEFFICIENTS:
        return []
    # With few coefficients for each channel, some mix of the channels would match any sine.
    size = min(spec.n_channels, _MOST_COMPONENTS)
    shrinkage = min(0.5, max(1e-3, (size / (stop - first)) ** 2))
    layer = SelfWhitenedBand(first, stop, size, shrinkage=shrinkage, name=OSCILLATIONS)
    whitened = FeatureSet(OSCILLATIONS, [_whitening(layer, sample, gains, shrinkage=0.01)])

    if spec.duration > _LONGEST_WINDOW_FOR_SINES:
        steps = [PooledAmplitude(_position(_WIDTH_OF_A_PEAK, spec), name=SINES)]
    else:
        sines = _sines(first, stop, spec)
        projection = Projection(len(sines), axis=2, name="sines_and_cosines")
        steps = [_built(projection, (1, size, stop - first), sines), PooledAmplitude(2, name=SINES)]
    return [whitened, FeatureSet(SINES, steps, after=OSCILLATIONS, limit=_LIMIT_OF_SPECTRA)]


def _sines(first: int, stop: int, spec: Spec) -> np.ndarray:
    """A sine and a cosine at each coefficient's frequency, as `(2 * frequencies, coefficients)`."""
    phases = (
        np.pi * np.outer(np.arange(first + 1, stop - 1), np.arange(spec.n_times)) / spec.n_times
    )
    waves = np.stack([np.sin(phases), np.cos(phases)], axis=1).reshape(-1, spec.n_times)
    return scipy.fft.dct(waves, norm="ortho")[:, first:stop] / math.sqrt(spec.n_times)


def _covariance(
    name: str, band: tuple[float, float], sample: np.ndarray, spec: Spec
) -> FeatureSet | None:
    first, stop = (_position(hz, spec) for hz in band)
    if stop - first < _FEWEST_COEFFICIENTS:
        return None
    size = min(spec.n_channels, _MOST_COMPONENTS)
    layer = BandTangent(first, stop, size, shrinkage=0.2, name=name)
    fitted = _whitening(layer, sample, np.ones(sample.shape[2]), shrinkage=0.05)
    return FeatureSet(name, [fitted], limit=_LIMIT_OF_COVARIANCES)


def _over_time(
    name: str, band: tuple[float, float], sample: np.ndarray, spec: Spec
) -> FeatureSet | None:
    first, stop = (_position(hz, spec) for hz in band)
    if stop - first < _FEWEST_COEFFICIENTS:
        return None
    size = min(spec.n_channels, _MOST_COMPONENTS)
    layer = PowerOverTime(first, stop, size, shrinkage=0.1, name=name)
    fitted = _whitening(layer, sample, np.ones(sample.shape[2]), shrinkage=0.1)
    return FeatureSet(name, [fitted], limit=_LIMIT_OF_SPECTRA)


def _whitening(
    layer: BandTangent | PowerOverTime | SelfWhitenedBand,
    sample: np.ndarray,
    gains: np.ndarray,
    shrinkage: float,
) -> keras.Layer:
    """Give the layer the gains, and the inverse root of the mean covariance in its band."""
    gains = gains[layer.first : layer.stop]
    band = sample[..., layer.first : layer.stop] * gains
    # Every window counts alike, or artefacts and loud people would set the covariance.
    band /= np.linalg.norm(band, axis=(1, 2), keepdims=True) + 1e-30
    power, directions = np.linalg.eigh(np.tensordot(band, band, axes=((0, 2), (0, 2))))
    power = (1 - shrinkage) * power.clip(0) / (power.mean() + 1e-30) + shrinkage
    whitening = (directions * power**-0.5).T[-layer.size :]  # the strongest components
    if layer.size == len(directions):
        whitening = directions @ whitening  # each row then stays closest to one channel
    return _built(layer, sample.shape, whitening, gains)


def _built(layer: keras.Layer, shape: tuple[int, ...], *weights: np.ndarray) -> keras.Layer:
    layer.build((None, *shape[1:]))
    layer.set_weights(weights)
    return layer
