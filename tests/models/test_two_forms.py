"""What the defaults of the papers' models add to their published forms."""

import keras
import numpy as np
import pytest
import scipy.special
from helpers import noise, rhythm_dataset, session_dataset

import eegkeras as ek
from eegkeras.layers._internal import WhitenedBandPower


def reads_power(model):
    return any(isinstance(layer, WhitenedBandPower) for layer in model.layers)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["san", "macnn", "macnn-cnn", "rrn"])
def test_form_follows_the_training_data_unless_it_is_given(name):
    rhythm = rhythm_dataset(n_channels=4)
    y = np.arange(96) % 2
    X = noise(96, 4, 64)
    X[:, :, 20:26] += 8 * (2 * y[:, None, None] - 1)  # the classes differ in sign, not in power
    evoked = ek.from_arrays(X, y, sfreq=64, ch_names=rhythm.spec.ch_names)
    assert reads_power(ek.models.create(name, rhythm))
    assert not reads_power(ek.models.create(name, evoked))
    waveform = "1d" if name == "san" else "waveform"
    assert not reads_power(ek.models.create(name, rhythm, form=waveform))


def test_san_reads_the_waveform_where_no_image_can_be_drawn():
    X, y = rhythm_dataset().arrays()
    assert not reads_power(ek.models.create("san", ek.from_arrays(X, y, sfreq=64)))


@pytest.mark.parametrize(("sfreq", "n_times"), [(100, 333), (128, 448), (250, 251), (173.61, 700)])
def test_rrn_cuts_any_window_into_steps_of_power(sfreq, n_times):
    spec = ek.Spec(["a", "b"], sfreq, n_times, classes=["x", "y"])
    assert ek.models.RRN(spec, form="power")(noise(1, 2, n_times)).shape == (1, 2)


@pytest.mark.parametrize("times", [4, 11, 70])
@pytest.mark.parametrize("kernel_size", [12, 21])
def test_long_residual_kernels_equal_the_stock_convolution(times, kernel_size):
    cell = ek.layers.RecurrentResidualCell(kernel_size, step_shape=(2, times, 3))
    x, state = np.random.default_rng(0).normal(size=(2, 5, 2, times, 3)).astype("float32")
    _, (found,) = cell(x, [state.reshape(5, -1)])
    joined = np.concatenate([x, state], axis=-1).reshape(10, times, 6)
    expected = keras.ops.relu(keras.ops.conv(joined, cell.kernel, padding="same"))
    np.testing.assert_allclose(found, np.reshape(expected, (5, -1)), atol=1e-4)


def test_soft_memory_is_a_mixture_of_its_units():
    maps = [ek.layers.SOM(2, 3), ek.layers.SOM(1, 2)]
    memory = ek.layers.ClassMemory(maps, soft=True)
    x = np.random.default_rng(0).normal(size=(7, 4)).astype("float32")
    memory.build(x.shape)
    memory.softness.assign(0.5)
    memory.temperature.assign(0.5)
    squared = [np.square(x[:, None] - som.units.numpy()).sum(axis=2) for som in maps]
    densities = np.column_stack([np.exp(-each / 0.5).mean(axis=1) for each in squared])
    np.testing.assert_allclose(memory(x), scipy.special.softmax(np.log(densities), 1), atol=1e-5)


def test_default_reaction_time_is_blind_to_overall_amplitude():
    data = session_dataset(20)
    X, _ = data.arrays()
    default, paper = (
        ek.models.create("rt-regressor", data, seed=0, preset=preset) for preset in (None, "paper")
    )
    assert np.ptp(default(X)) > 1e-3
    np.testing.assert_allclose(default(3 * X), default(X), atol=1e-4)
    assert np.abs(paper(3 * X) - paper(X)).max() > 1e-3
