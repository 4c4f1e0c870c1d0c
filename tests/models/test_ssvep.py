"""`cca` and `trca` on simulated flicker, against their papers' equations."""

import keras
import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from helpers import noise

import eegkeras as ek
from eegkeras.errors import ModelError

SECONDS = np.arange(128) / 128
RATES = {"8hz": 8, "10hz": 10, "12.5hz": 12.5}  # as text, they sort in another order


def flicker(rates=RATES, *, locked=False, count=120):
    rng = np.random.default_rng(0)
    names = np.resize(list(rates), count)
    phases = np.resize(np.arange(len(rates)), count) if locked else rng.uniform(0, 7, count)
    hertz = np.array([rates[name] for name in names])[:, None]
    waves = np.sin(2 * np.pi * hertz * SECONDS + phases[:, None]) * (hertz > 0)
    X = noise(count, 4, 128) + np.array([[6], [5], [0], [-3]]) * waves[:, None]
    return ek.from_arrays(X + noise(count, 1, 128, seed=1), names, sfreq=128)


def accuracy(decoder, data):
    return np.mean(decoder.predict(data)["prediction"] == data.metadata["label"])


def above(hertz, X):
    return scipy.fft.idct(scipy.fft.dct(X.astype(float)) * (np.arange(128) >= 2 * hertz))


def correlations_of(decoder, X):
    model = decoder.model
    return np.asarray(keras.Model(model.inputs[0], model.get_layer("correlations").output)(X))


def test_cca_has_the_canonical_correlations_of_each_band():
    data = flicker(count=12)
    X = data.arrays()[0]
    decoder = ek.train(data, "cca", options={"rates": RATES, "harmonics": 2, "bands": 2})
    expected = []
    for low in (6, 14):
        for name in data.spec.classes:
            phases = 2 * np.pi * RATES[name] * np.outer(SECONDS, [1, 2])
            sines = np.hstack([np.sin(phases), np.cos(phases)])
            angles = [scipy.linalg.subspace_angles(x.T, sines).min() for x in above(low, X)]
            expected.append(np.cos(angles) ** 2)
    np.testing.assert_allclose(correlations_of(decoder, X), np.transpose(expected), atol=1e-4)


@pytest.mark.parametrize("rates", [RATES, [12.5, 8, 10]])
def test_cca_reads_no_label_if_each_class_has_its_rate(rates):
    data = flicker()
    mislabelled = data._with_labels(np.roll(data.labels, 1))
    assert accuracy(ek.train(mislabelled, "cca", options={"rates": rates}), data) > 0.9


@pytest.mark.parametrize("options", [{}, {"rates": [17, 9]}])
def test_cca_learns_a_class_of_rest_and_finds_the_rates(options):
    data = flicker({"left": 9, "rest": 0, "right": 17}, count=180)
    decoder = ek.train(data[:120], "cca", options=options)
    assert accuracy(decoder, data[120:]) > 0.85
    if not options:
        found = np.array([row["rate"] for row in decoder.run["choices"]])
        assert np.abs(found[:, None] - [9, 17]).min(axis=0).max() <= 0.25


@pytest.mark.parametrize(
    ("rates", "message"),
    [("fast", "numbers of hertz"), ([8, 70], "under 64"), ({"9hz": 9}, "The classes are")],
)
def test_wrong_rates_are_refused(rates, message):
    with pytest.raises(ModelError, match=message):
        ek.train(flicker(count=12), "cca", options={"rates": rates})


def test_trca_has_the_papers_correlations():
    data = flicker(locked=True, count=24)
    X, y = data.arrays()
    decoder = ek.train(data, "trca", options={"bands": 1}, validation=data[:0])
    X_band = above(6, X)
    filters, templates = [], []
    for trials in (X_band[y == label] for label in range(3)):
        pairs = [(a, b) for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j]
        between = sum(a @ b.T for a, b in pairs)
        filters.append(scipy.linalg.eigh(between, np.cov(np.hstack(trials)))[1][:, -1])
        templates.append(trials.mean(axis=0))
    W = np.array(filters)
    expected = [
        [np.corrcoef((W @ x).ravel(), (W @ t).ravel())[0, 1] for t in templates] for x in X_band
    ]
    np.testing.assert_allclose(correlations_of(decoder, X), expected * np.abs(expected), atol=1e-3)


def test_trca_tells_phases_apart_and_knows_when_it_guesses():
    one_rate = {"a": 12, "b": 12, "c": 12}
    locked, free = flicker(one_rate, locked=True), flicker(one_rate)
    assert accuracy(ek.train(locked[:90], "trca"), locked[90:]) > 0.8  # chance is a third
    assert ek.train(free[:90], "trca").predict(free[90:]).filter(like="p_").max(axis=1).mean() < 0.5
