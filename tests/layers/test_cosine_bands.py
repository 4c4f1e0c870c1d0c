"""The features of `auto`, against SciPy and pyRiemann."""

import keras
import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import tensorflow as tf
from helpers import noise
from pyriemann.tangentspace import TangentSpace

from eegkeras.layers._internal import (
    BandTangent,
    CosineTransform,
    LogSpectrum,
    PooledAmplitude,
    PowerOverTime,
    SelfWhitenedBand,
)

X = noise(6, 3, 64).astype("float32")
COEFFICIENTS = scipy.fft.dct(X, norm="ortho")
LAYERS = {
    "transform": lambda: CosineTransform(20),
    "tangent": lambda: BandTangent(8, 30, 3, 0.2),
    "self-whitened": lambda: SelfWhitenedBand(8, 30, 2, 0.2),
    "over time": lambda: PowerOverTime(8, 30, 3, 0.1),
    "amplitude": lambda: PooledAmplitude(3),
    "spectrum": lambda: LogSpectrum([2, 5, 11]),
}


def band_passed(first, stop):
    kept = (np.arange(64) >= first) & (np.arange(64) < stop)
    return scipy.fft.idct(COEFFICIENTS * kept, norm="ortho").astype(float)


def shrunk_covariances(signal, shrinkage):
    covariances = np.array([np.cov(window) for window in signal])
    powers = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / 3
    return (1 - shrinkage) * covariances / powers + shrinkage * np.eye(3)


@pytest.mark.parametrize("times", [64, 3000], ids=["as a matrix", "as a fast transform"])
def test_the_transform_is_scipys(times):
    windows = noise(2, 3, times).astype("float32")
    expected = scipy.fft.dct(windows, norm="ortho")[..., : times // 2]
    np.testing.assert_allclose(CosineTransform(times // 2)(windows), expected, atol=2e-3)


def test_a_bands_tangent_is_that_of_the_filtered_signal():
    signal = band_passed(8, 30)
    at_identity = TangentSpace().fit(np.eye(3)[None])
    expected = at_identity.transform(shrunk_covariances(signal, 0.2))
    found = np.asarray(BandTangent(8, 30, 3, 0.2)(COEFFICIENTS))
    np.testing.assert_allclose(found[:, :-1] * np.sqrt([1, 2, 2, 1, 2, 1]), expected, atol=1e-4)
    np.testing.assert_allclose(found[:, -1], np.log(signal.var(2).mean(1) * 64 / 22), atol=1e-4)


def test_self_whitening_ignores_the_amplitude_and_damps_an_artefact():
    layer = SelfWhitenedBand(1, 64, 3, 1e-4)
    np.testing.assert_allclose(layer(1e20 * COEFFICIENTS), layer(COEFFICIENTS), atol=1e-4)
    white = np.asarray(layer(COEFFICIENTS * np.float32([[1], [10], [1]])))
    np.testing.assert_allclose(white[0] @ white[0].T / 63, np.eye(3), atol=0.01)


def test_power_over_time_finds_when_a_rhythm_comes():
    burst = np.sin(2 * np.pi * 20 * np.arange(128) / 128) * (np.arange(128) // 32 == 2)
    coefficients = scipy.fft.dct(burst, norm="ortho")[None, None].astype("float32")
    stretches = np.asarray(PowerOverTime(26, 60, 1, 0.1)(coefficients))[0]
    assert stretches[2] > np.delete(stretches, 2).max() + 2


def test_the_spectrum_is_the_log_variance_of_each_band():
    layer = LogSpectrum([2, 5, 11])
    found = np.asarray(layer(COEFFICIENTS)).reshape(6, 2, 3, 2)
    powers = [band_passed(2, 5).var(2) * 64 / 3, band_passed(5, 11).var(2) * 64 / 6]
    expected = np.log(np.stack(powers, axis=2) + 1)
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-4)
    np.testing.assert_allclose(found[:, 1], expected - expected.mean(2, keepdims=True), atol=1e-4)


@pytest.mark.parametrize("name", LAYERS)
def test_it_is_saved_and_a_flat_window_has_a_gradient(name, tmp_path):
    model = keras.Sequential([keras.Input((3, 64)), LAYERS[name]()])
    model.set_weights([weight + 0.1 for weight in model.get_weights()])
    model.save(tmp_path / "model.keras")
    windows = tf.constant(COEFFICIENTS * np.float32([1, 1, 1, 1, 1, 0])[:, None, None])
    with tf.GradientTape() as tape:
        tape.watch(windows)
        outputs = model(windows)
    assert outputs.shape[1:] == model.output_shape[1:]
    assert np.isfinite(outputs).all() and np.isfinite(tape.gradient(outputs, windows)).all()
    np.testing.assert_array_equal(
        keras.saving.load_model(tmp_path / "model.keras")(windows), outputs
    )
