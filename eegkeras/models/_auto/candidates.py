"""The features on which `auto` fits its linear members."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from sklearn.base import clone
from sklearn.pipeline import make_pipeline, make_union

from eegkeras.datasets import Spec
from eegkeras.layers import BandPower
from eegkeras.models._classical import pipeline_steps as steps

_BIN_SECONDS = 0.03
_MOST_BINS = 64
_FEWEST_SAMPLES = 4  # for a covariance
_MOST_CHANNELS_FOR_RHYTHMS = 96  # a covariance's features grow with the square of the channels

# In Hz.
_HIGHEST_FREQUENCY = 45
_RHYTHMS = ((0, 4), (4, 8), (8, 13), (13, 30), (30, _HIGHEST_FREQUENCY))
_EVOKED_BANDS = ((0, 8), (6, 16), (14, 30))
_MU_AND_BETA = (8, 30)

# The spectrum that whitening divides by is smoothed, and kept above a share of its mean.
_SMOOTHING_BINS = 5
_WHITENING_FLOOR = 0.01


@dataclasses.dataclass(frozen=True)
class Candidate:
    """The features of one linear member.

    Attributes:
        name: The member's name in tables and in the names of its layers.
        features: A scikit-learn transformer from scaled windows to `(examples, features)`.
        supervised: Whether it learns from labels, and so must be fitted anew in each fold.
    """

    name: str
    features: Any
    supervised: bool = False


def candidates(X: np.ndarray, spec: Spec) -> list[Candidate]:
    """Return the candidates that suit these scaled windows, `(examples, channels, times)`."""
    if spec.kind != "signal":
        return [Candidate("linear", steps.Flatten())]
    time_bins = Candidate("time bins", _time_bins(spec))
    if spec.n_times < _FEWEST_SAMPLES:
        return [time_bins]

    plain = _CosineTransform.of(spec)
    whitened = plain.whitened_for(X)
    # Shrinking the evoked covariance turns xDAWN's filters toward the quietest directions.
    xdawn = steps.XdawnCovariances(filters=2, evoked_estimator="scm")
    shrunk_xdawn = steps.XdawnCovariances(filters=2, evoked_estimator="oas")
    covariances = steps.Covariances()
    possible = [
        time_bins,
        Candidate("covariance", _in_tangent_space(covariances)),
        Candidate("xdawn", _in_tangent_space(steps.XdawnCovariances(filters=4)), supervised=True),
        Candidate("spectrum", _spectrum(spec)),
        Candidate("covariance of mu and beta", _in_band(covariances, plain, _MU_AND_BETA)),
        Candidate("whitened xdawn to 20 Hz", _in_band(xdawn, whitened, (0, 20)), supervised=True),
        Candidate(
            "whitened xdawn to 30 Hz", _in_band(shrunk_xdawn, whitened, (0, 30)), supervised=True
        ),
        Candidate("xdawn by band", _by_band(xdawn, plain, _EVOKED_BANDS), supervised=True),
        Candidate(
            "shrunk xdawn by band", _by_band(shrunk_xdawn, plain, _EVOKED_BANDS), supervised=True
        ),
    ]
    if spec.n_channels <= _MOST_CHANNELS_FOR_RHYTHMS:
        possible.append(Candidate("covariance by band", _by_band(covariances, plain, _RHYTHMS)))
    # A short window resolves too few frequencies for some of them.
    return [candidate for candidate in possible if candidate.features is not None]


@dataclasses.dataclass(frozen=True)
class _CosineTransform:
    """A window's discrete cosine transform, from which filters are made as matrices."""

    matrix: np.ndarray  # (frequencies, samples)
    frequencies: np.ndarray  # in Hz

    @classmethod
    def of(cls, spec: Spec) -> "_CosineTransform":
        matrix = scipy.fft.dct(np.eye(spec.n_times), norm="ortho", axis=0)
        frequencies = np.arange(spec.n_times) * spec.sfreq / 2 / spec.n_times
        return cls(matrix, frequencies)

    def whitened_for(self, X: np.ndarray) -> "_CosineTransform":
        """Return a transform that also flattens the mean spectrum of these windows.

        With a flat spectrum, a correlation with the evoked response is the matched filter.
        """
        power = np.mean(scipy.fft.dct(X, norm="ortho") ** 2, axis=(0, 1))
        power = scipy.ndimage.uniform_filter1d(power, _SMOOTHING_BINS)
        amplitude = np.sqrt(power + _WHITENING_FLOOR * power.mean() + 1e-12)
        return _CosineTransform(self.matrix / amplitude[:, None], self.frequencies)

    def band_pass(self, low: float, high: float) -> np.ndarray | None:
        """Return a matrix `(fewer samples, samples)` that filters to a band and decimates.

        It is None if the window resolves too few frequencies in the band.
        """
        below_high = self.frequencies < high
        in_band = (self.frequencies >= low) & below_high
        if in_band.sum() < _FEWEST_SAMPLES:
            return None
        filtered = self.matrix * in_band[:, None]
        return scipy.fft.idct(filtered[below_high], norm="ortho", axis=0)


def _time_bins(spec: Spec) -> Any:
    """Each channel's mean in consecutive bins of time, for evoked responses."""
    count = min(_MOST_BINS, max(1, round(spec.duration / _BIN_SECONDS)), spec.n_times)
    bin_of_sample = np.arange(spec.n_times) * count // spec.n_times
    membership = np.eye(count)[bin_of_sample].T  # (bins, samples)
    averaging = membership / membership.sum(axis=1, keepdims=True)
    return make_pipeline(steps.AlongTime(averaging), steps.Flatten())


def _spectrum(spec: Spec) -> Any:
    """Log power in steps of 1 Hz, or as fine as the window resolves, for narrow peaks."""
    step = max(1.0, 1 / spec.duration)
    centres = np.arange(step, min(_HIGHEST_FREQUENCY, spec.sfreq / 2 - step / 2), step)
    bands = {f"{centre:g}": (centre - step / 2, centre + step / 2) for centre in centres}
    if not bands:
        return None
    make_layer = functools.partial(
        BandPower, spec.sfreq, spec.duration, bands=bands, taper="hann", log=True
    )
    return steps.FixedLayer(make_layer)


def _in_tangent_space(covariances: Any, *, first: Sequence[Any] = ()) -> Any:
    """A pipeline of the `first` steps, its own copy of `covariances`, and the tangent space."""
    return make_pipeline(*first, clone(covariances), steps.tangent_space("logeuclid"))


def _in_band(covariances: Any, transform: _CosineTransform, band: tuple[float, float]) -> Any:
    """The covariances of one band in the tangent space, or None if the band is too narrow."""
    band_pass = transform.band_pass(*band)
    if band_pass is None:
        return None
    return _in_tangent_space(covariances, first=[steps.AlongTime(band_pass)])


def _by_band(
    covariances: Any, transform: _CosineTransform, bands: Sequence[tuple[float, float]]
) -> Any:
    """The features of several bands side by side, or None if every band is too narrow."""
    pipelines = [_in_band(covariances, transform, band) for band in bands]
    usable = [pipeline for pipeline in pipelines if pipeline is not None]
    return make_union(*usable) if usable else None
