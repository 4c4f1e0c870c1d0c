"""Pipelines of pyRiemann, MNE and scikit-learn, with balanced classes.

    python classical_peers.py METHOD EXAMPLES ANSWER

A method that ends in `+recentred` reads each person's unlabelled windows, in the test data too.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.linalg
import scipy.signal
from exchange import Examples, answer
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 40))
BIN_SECONDS = 0.05
HARMONICS = (1, 2)

# The inputs, of which no fold learns anything, and the estimator that each fold fits to them.
Peer = tuple[np.ndarray, Any]


def logistic() -> LogisticRegression:
    return LogisticRegression(class_weight="balanced", max_iter=2000)


def lda(examples: Examples) -> LinearDiscriminantAnalysis:
    n_classes = examples.y.max() + 1
    equal = np.full(n_classes, 1 / n_classes)
    return LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=equal)


def bands_of(examples: Examples) -> list[tuple[float, float]]:
    """SSVEP gets a narrow band at each rate."""
    if len(examples.rates):
        return [(rate - 0.5, rate + 0.5) for rate in examples.rates]
    return [(low, high) for low, high in BANDS if high < examples.sfreq / 2]


def band_passed(examples: Examples, band: tuple[float, float]) -> np.ndarray:
    sections = scipy.signal.butter(4, band, "bandpass", fs=examples.sfreq, output="sos")
    return scipy.signal.sosfiltfilt(sections, examples.X)


def for_each_person(values: np.ndarray, examples: Examples, transformer: Any) -> np.ndarray:
    """Fit the transformer to each person's values, and apply it to them."""
    people = [np.flatnonzero(examples.subject == name) for name in np.unique(examples.subject)]
    transformed = np.concatenate([transformer.fit_transform(values[rows]) for rows in people])
    return transformed[np.argsort(np.concatenate(people))]


def standardised(features: np.ndarray, examples: Examples, recentred: bool) -> Peer:
    if recentred:
        features = for_each_person(features, examples, StandardScaler())
    return features, make_pipeline(StandardScaler(), logistic())


def band_power(examples: Examples, recentred: bool) -> Peer:
    length = min(examples.X.shape[2], round(examples.sfreq))
    hz, density = scipy.signal.welch(examples.X, examples.sfreq, nperseg=length)
    powers = [density[..., (hz >= low) & (hz < high)].mean(axis=2) for low, high in BANDS]
    return standardised(np.log(np.hstack(powers) + 1e-6), examples, recentred)


def in_tangent_space(signals: list[np.ndarray], examples: Examples, recentred: bool) -> Peer:
    # The ridge is for trials in which a channel is all zero.
    ridge = 1e-6 * np.eye(examples.X.shape[1])
    covariances = [Covariances("oas").transform(X.astype(float)) + ridge for X in signals]
    if recentred:
        vectors = [for_each_person(band, examples, TangentSpace()) for band in covariances]
        return np.hstack(vectors), logistic()
    spaces = [
        make_pipeline(
            FunctionTransformer(np.take, kw_args={"indices": band, "axis": 1}), TangentSpace()
        )
        for band in range(len(signals))
    ]
    return np.stack(covariances, axis=1), make_pipeline(make_union(*spaces), logistic())


def tangent_space(examples: Examples, recentred: bool) -> Peer:
    return in_tangent_space([examples.X], examples, recentred)


def filter_bank(examples: Examples, recentred: bool) -> Peer:
    signals = [band_passed(examples, band) for band in bands_of(examples)]
    return in_tangent_space(signals, examples, recentred)


def xdawn(examples: Examples, recentred: bool) -> Peer:
    covariances = XdawnCovariances(min(4, examples.X.shape[1] // 2), estimator="oas")
    return examples.X.astype(float), make_pipeline(covariances, TangentSpace(), logistic())


def time_bins(examples: Examples, recentred: bool) -> Peer:
    """At most 20 bins, since LDA's cost grows with the cube of their number."""
    times = examples.X.shape[2]
    count = min(20, round(times / examples.sfreq / BIN_SECONDS))
    means = [part.mean(axis=2) for part in np.array_split(examples.X, count, axis=2)]
    return np.hstack(means).astype(float), lda(examples)


def csp(examples: Examples, recentred: bool) -> Peer:
    filters = mne.decoding.CSP(min(6, examples.X.shape[1]), reg="oas", rank="full")
    return band_passed(examples, (8, 30)), make_pipeline(filters, lda(examples))


def cca(examples: Examples, recentred: bool) -> Peer:
    """Each window's first canonical correlation with each rate, and with its double."""
    seconds = np.arange(examples.X.shape[2]) / examples.sfreq
    correlations = []
    for rate in np.outer(examples.rates, HARMONICS).ravel():
        phase = 2 * np.pi * rate * seconds
        sines = np.column_stack([np.sin(phase), np.cos(phase)])
        angles = [scipy.linalg.subspace_angles(window.T, sines).min() for window in examples.X]
        correlations.append(np.cos(angles))
    return standardised(np.column_stack(correlations), examples, recentred)


PEERS: dict[str, Callable[[Examples, bool], Peer]] = {
    "band-power": band_power,
    "tangent-space": tangent_space,
    "filter-bank": filter_bank,
    "xdawn": xdawn,
    "time-bins": time_bins,
    "csp": csp,
    "cca": cca,
}


def probabilities(method: str, examples: Examples) -> np.ndarray:
    name, _, recentred = method.partition("+")
    inputs, estimator = PEERS[name](examples, bool(recentred))
    outputs = [
        estimator.fit(inputs[train], examples.y[train]).predict_proba(inputs[test])
        for train, test in examples.folds()
    ]
    return np.concatenate(outputs)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    given = Examples.load(Path(sys.argv[2]))
    answer(Path(sys.argv[3]), lambda: probabilities(sys.argv[1], given))
