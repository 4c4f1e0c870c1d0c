"""BandPower and Topomap, against SciPy and geometry."""

import keras
import mne
import numpy as np
import pytest
import scipy.interpolate
import scipy.io
import scipy.signal
from helpers import noise

import eegkeras as ek
from eegkeras.errors import ModelError
from eegkeras.layers import BandFrames, BandPower, Topomap

PAPER_BANDS = {"theta": (4, 7), "alpha": (8, 13), "beta": (13, 30)}
CAP = mne.channels.make_standard_montage("biosemi64").ch_names
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def scipy_power(frames, sfreq, bands=PAPER_BANDS, taper="boxcar"):
    hz, density = scipy.signal.periodogram(frames.astype(float), sfreq, window=taper)
    hz = hz.round(6)
    means = [density[..., (hz >= low) & (hz <= high)].mean(axis=-1) for low, high in bands.values()]
    return np.stack(means, axis=-1)


def positions_of(names):
    return ek.Spec(names, 128, 128).positions


@pytest.mark.parametrize(
    ("sfreq", "seconds", "length", "options"),
    [
        (160, 0.5, 80, {}),
        (500, 1.0, 500, {}),
        (125, 0.5, 63, {"taper": "hann"}),
        (64, 0.5, 32, {"taper": "hann", "bands": {"all": (0, 32), "one bin": (10, 10)}}),
    ],
)
def test_band_power_equals_scipys_periodogram(sfreq, seconds, length, options):
    x = noise(2, 5, 3 * length).astype("float32")
    expected = scipy_power(x.reshape(2, 5, 3, length).swapaxes(1, 2), sfreq, **options)
    np.testing.assert_allclose(BandPower(sfreq, seconds, **options)(x), expected, rtol=1e-4)
    logarithm = BandPower(sfreq, seconds, log=True, **options)(x)
    np.testing.assert_allclose(logarithm, np.log(expected), atol=1e-3)


def test_frames_overlap_rather_than_lose_the_end_of_the_window():
    x = noise(1, 2, 160).astype("float32")
    frames = np.stack([x[..., start : start + 64] for start in (0, 48, 96)], axis=1)
    np.testing.assert_allclose(BandPower(128)(x), scipy_power(frames, 128), rtol=1e-4)


def test_band_power_survives_an_offset_and_a_flat_channel():
    x = (noise(1, 2, 128) + 50_000).astype("float32")
    x[:, 1] = 0
    found = np.asarray(BandPower(128, 1.0, log=True)(x))
    np.testing.assert_allclose(found[0, 0, 0], np.log(scipy_power(x[0, 0], 128)), atol=1e-3)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": 50}, "beta band reaches 30 Hz.*resample="),
        ({"frame_seconds": 0.1}, "none falls in the theta band"),
        ({"frame_seconds": 2}, "at least 256 samples; got 128"),
        ({"frame_seconds": "long"}, "frame_seconds must be a number"),
        ({"bands": {"alpha": (13, 8)}}, "lowest and highest"),
        ({"bands": [(8, 13)]}, "lowest and highest"),
        ({"taper": "round"}, "SciPy's windows"),
    ],
)
def test_band_power_says_what_it_cannot_do(options, message):
    with pytest.raises(ModelError, match=message):
        BandPower(**{"sfreq": 128, **options})(keras.Input((2, 128)))


def test_band_frames_follow_the_layout_of_a_spec():
    frame, channel, band = np.indices((4, 2, 3))
    expected = 100 * frame + 10 * channel + band
    stored = np.concatenate(list(expected), axis=1)
    np.testing.assert_array_equal(BandFrames(3)(stored[None].astype("float32"))[0], expected)
    with pytest.raises(ModelError, match="not whole frames"):
        BandFrames(5)(keras.Input((2, 12)))


def assert_equals_griddata(positions, size):
    x, y, z = np.array(positions).T
    radius = np.pi / 2 - np.arcsin(z / np.linalg.norm(positions, axis=1))
    flat = radius * np.exp(1j * np.arctan2(y, x))
    right, front = np.meshgrid(
        np.linspace(flat.real.min(), flat.real.max(), size),
        np.linspace(flat.imag.max(), flat.imag.min(), size),
    )
    values = np.random.default_rng(0).normal(size=(2, 2, len(flat), 3)).astype("float32")
    images = np.asarray(Topomap(positions, size)(values))
    for example, frame, band in np.ndindex(2, 2, 3):
        expected = scipy.interpolate.griddata(
            (flat.real, flat.imag), values[example, frame, :, band], (right, front), "cubic", 0
        )
        np.testing.assert_allclose(images[example, frame, :, :, band], expected, atol=1e-4)
    assert 0.1 < np.mean(expected == 0) < 0.6


@pytest.mark.parametrize(("names", "size"), [(CAP, 32), (CAP, 9), (MUSE, 16)])
def test_topomap_equals_griddata(names, size):
    assert_equals_griddata(positions_of(names), size)


def test_topomap_equals_griddata_on_the_mind_load_cap(real_data):
    file = real_data / "mind-load/Neuroscan_locs_orig.mat"
    assert_equals_griddata(scipy.io.loadmat(file)["A"], 32)


@pytest.mark.parametrize(
    ("name", "front", "left"), [("F3", True, True), ("F4", True, False), ("O1", False, True)]
)
def test_the_nose_is_up_and_left_is_left(name, front, left):
    impulse = (np.array(CAP) == name).astype("float32")[None, :, None]
    image = np.asarray(Topomap(positions_of(CAP))(impulse))[0, :, :, 0]
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert (row < 16, column < 16) == (front, left)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["C3", "C4", "Fz"], "at least 4 electrodes; got 3"),
        (["C3", "C4", "Fz", "Pz", "lead 1"], "there is none for lead 1"),
        (["Fz", "Cz", "Pz", "Oz"], "lie on one line"),
        (["T7", "C3", "Cz", "C4", "T8"], "lie on one line"),
        (["C3", "C4", "Fz", "T7", "T3"], "T7 and T3 are at the same place"),
    ],
)
def test_topomap_says_why_electrodes_make_no_image(names, message):
    with pytest.raises(ModelError, match=message):
        Topomap(positions_of(names), ch_names=names)


def test_topomap_refuses_another_number_of_channels():
    with pytest.raises(ModelError, match="the 4 channels of its positions"):
        Topomap(positions_of(MUSE))(keras.Input((7, 5, 3)))
