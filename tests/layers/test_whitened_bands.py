"""The default front end of the band-power networks, against NumPy and SciPy."""

import keras
import numpy as np
import pytest
import scipy.linalg
from helpers import CHANNELS, noise

import eegkeras as ek
from eegkeras.layers._internal import CouplingMaps, RandomOffsets, WhitenedBandPower

BANDS = {"low": (4, 8), "high": (9, 20)}


@pytest.fixture(scope="module")
def mixed():
    mixing = np.random.default_rng(0).normal(size=(4, 4))
    return (mixing @ noise(60, 4, 128)).astype("float32")


def test_features_are_whitened_powers_and_correlations(mixed):
    layer = WhitenedBandPower(64, 1.0, bands=BANDS, partners=4)
    layer.adapt(mixed)
    spectra = np.fft.rfft(mixed.reshape(60, 4, 2, 64).swapaxes(1, 2))  # bins of 1 Hz
    powers, correlations = [], []
    for low, high in BANDS.values():
        bins = spectra[..., low : high + 1]
        covariances = (bins @ bins.conj().swapaxes(2, 3)).real
        mean = (covariances / np.einsum("nfcc->nf", covariances)[..., None, None]).mean((0, 1))
        root = np.linalg.inv(scipy.linalg.sqrtm(mean + 0.1 * np.trace(mean) / 4 * np.eye(4)))
        whitened = root @ covariances @ root
        power = np.einsum("nfcc->nfc", whitened)
        powers.append(np.log(power)[..., None])
        correlations.append(whitened / np.sqrt(power[..., None] * power[:, :, None]) - np.eye(4))
    features = np.concatenate([*powers, *correlations], axis=3)
    z_scores = (features - features.mean((0, 1))) / np.maximum(features.std((0, 1)), 0.01)
    np.testing.assert_allclose(layer(mixed), z_scores.clip(-3, 3), atol=0.02)


def test_dead_channels_and_flat_frames_stay_finite(mixed):
    X = mixed.copy()
    X[:, 1] = 0
    X[:5] = 0
    layer = WhitenedBandPower(64, 0.5, bands=BANDS, partners=2)
    layer.adapt(X)
    features = np.asarray(layer(X))
    assert np.isfinite(features).all() and np.abs(features[:, :, 1]).max() < 0.01


def test_coupling_maps_have_weights_for_each_electrode():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 3, 4, 7)).astype("float32")
    layer = CouplingMaps(n_bands=2, maps=3)
    assert not np.any(layer(x)[..., 2:])
    layer.kernel.assign(rng.normal(size=(4, 5, 3)))
    sums = np.einsum("nfci,cim->nfcm", x[..., 2:], layer.kernel.numpy())
    found = np.asarray(layer(x))
    np.testing.assert_array_equal(found[..., :2], x[..., :2])
    np.testing.assert_allclose(
        found[..., 2:], sums * found[0, 0, 0, 2] / sums[0, 0, 0, 0], atol=1e-4
    )


def test_offsets_are_shared_by_frames_and_only_in_training():
    layer, zeros = RandomOffsets(2.0, seed=0), keras.ops.zeros((200, 3, 4, 5))
    offsets = np.asarray(layer(zeros, training=True))
    assert offsets.std() == pytest.approx(2, rel=0.05) and not np.ptp(offsets, axis=1).any()
    assert not np.any(layer(zeros))
    with pytest.raises(ek.errors.ModelError, match="noise must be"):
        RandomOffsets(-1)


def test_even_images_weigh_all_electrodes_alike():
    positions = ek.Spec(CHANNELS, 64, 64).positions
    impulses = np.eye(len(CHANNELS), dtype="float32")[:, :, None]
    plain, even = (
        np.reshape(ek.layers.Topomap(positions, 16, even=flag)(impulses), (len(CHANNELS), -1))
        for flag in (False, True)
    )
    products = even @ even.T
    np.testing.assert_allclose(products / products[0, 0], np.eye(len(CHANNELS)), atol=0.02)
    assert np.ptp(np.linalg.norm(plain, axis=1)) > 1
    assert min(np.corrcoef(pair)[0, 1] for pair in zip(plain, even, strict=True)) > 0.8
