"""The frequency responses of learned filters."""

import numpy as np
import pytest
import scipy.signal
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras import explain
from eegkeras.errors import ModelError

DATA = rhythm_dataset(6, n_times=256, sfreq=128, classes=None)


def decoder_of(name):
    options = {"preset": "paper"} if name == "rt-regressor" else {}
    return ek.Decoder(ek.models.entry(name).build(DATA.spec, **options), DATA.spec, DATA.recipe)


@pytest.mark.parametrize(
    ("model", "layer", "first_filter", "rate"),
    [
        ("eegnet", "temporal_spatial", lambda layer: layer.temporal_kernel[0], 128),
        ("eegnet", "separable", lambda layer: layer.depthwise_kernel[0], 32),
        ("rrn", "residual_1", lambda layer: layer.cell.kernel[:, 0, 0], 128),
        ("rrn", "residual_3", lambda layer: layer.cell.kernel[:, 0, 0], 64),
        ("rt-regressor", "cnn", lambda layer: layer.first.temporal_kernel[0], 128),
        ("macnn-cnn", "conv_2", lambda layer: layer.kernel[0, :, 0, 0], 128 / 3),
        ("san", "adapter", lambda layer: layer.convolutions[0].kernel[:, 0, 0], 128),
        ("eye-cnn", "temporal", lambda layer: layer.kernel[:, 0, 0], 128),
        ("visual-cnn", "conv_1", lambda layer: layer.kernel[0, :, 0, 0], 32),
    ],
)
def test_response_is_scipys_at_the_layers_own_rate(model, layer, first_filter, rate):
    decoder = decoder_of(model)
    responses = explain.filter_responses(decoder, layer)
    taps = np.asarray(first_filter(decoder.model.get_layer(layer)))
    assert responses.index[-1] == pytest.approx(rate / 2)
    _, expected = scipy.signal.freqz(taps, worN=responses.index.to_numpy(), fs=rate)
    np.testing.assert_allclose(responses[0], np.abs(expected), atol=1e-5)


def test_clusters_are_the_bands_whatever_the_sign_and_phase():
    decoder = decoder_of("eegnet")
    hertz = np.array([10] * 5 + [25] * 3)[:, None]
    waves = np.hanning(64) * np.sin(2 * np.pi * hertz * np.arange(64) / 128 + np.arange(8)[:, None])
    decoder.model.get_layer("temporal_spatial").temporal_kernel.assign(waves)
    lines = explain.plot_filter_responses(decoder, clusters=2).axes[0].lines
    peaks = {line.get_label(): line.get_xdata()[np.argmax(line.get_ydata())] for line in lines}
    assert peaks == {"5 filters": 10, "3 filters": 25}


@pytest.mark.parametrize("model", ["mlp", "frame-conv1d", "visual-lstm-cnn"])
def test_convolutions_of_other_things_are_no_temporal_filters(model):
    with pytest.raises(ModelError, match="no temporal filters"):
        explain.filter_responses(decoder_of(model))
