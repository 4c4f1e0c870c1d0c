"""Flat and railed channels and NaN, in single windows and in a build."""

import mne
import numpy as np
import pytest
import scipy.signal
from helpers import make_raw, noise

import eegkeras as ek
from eegkeras.errors import DataError, RecipeError, RecordingError
from eegkeras.preprocessing._quality import faults_in, flat_or_railed

SFREQ = 128
TIME = np.arange(SFREQ) / SFREQ
EVERY, SOME, NAN = "every channel flat or railed", "a channel flat or railed", "NaN or infinite"


def smooth(*shape, seed=0):
    """About 10 µV, mostly under 10 Hz, as EEG is."""
    slow = scipy.signal.lfilter([1], [1, -0.8], noise(*shape, seed=seed))
    return 0.6 * slow


FAULTS = {
    "zero": lambda x: 0 * x,
    "frozen at an offset": lambda x: 0 * x - 187_500,
    "freezes part-way": lambda x: np.where(TIME < 0.6, x, x[:, 76:77]),
    "thaws part-way": lambda x: np.where(TIME > 0.3, x, 4200.0),
    "drops out in the middle": lambda x: np.where(abs(TIME - 0.5) < 0.15, 0, x),
    "clipped on both sides": lambda x: np.clip(100 * x, -300, 300),
    "clipped on one side": lambda x: np.minimum(x, np.quantile(x, 0.4, axis=1, keepdims=True)),
    "flips at random": lambda x: 1000 * np.sign(noise(*x.shape)),
    "flips at each sample": lambda x: 0 * x + 1000 * (-1) ** np.arange(SFREQ),
    "clipped mains": lambda x: np.clip(x + 5000 * np.sin(2 * np.pi * 50 * TIME), -1000, 1000),
}
SOUND = {
    "noise": lambda x: x,
    "large offset": lambda x: x + 60_000,
    "steps of 1 µV": lambda x: np.round(x / 3),
    "steps of 5 µV": lambda x: 5 * np.round(x / 5),
    "three levels": lambda x: np.round(noise(*x.shape) / 14).clip(-1, 1),
    "volts": lambda x: x / 1e6,
    "one clipped blink": lambda x: np.minimum(x + 400 * (abs(TIME - 0.5) < 0.05), 200),
    "pure sine": lambda x: 0 * x + 80 * np.sin(2 * np.pi * 32 * TIME),
}


@pytest.mark.parametrize("case", [*FAULTS, *SOUND])
def test_each_kind_of_channel(case):
    channels = (FAULTS | SOUND)[case](smooth(50, SFREQ)).astype(np.float32)
    assert flat_or_railed(np, channels[None], SFREQ).tolist() == [[case in FAULTS] * 50]


@pytest.mark.parametrize("n_times", [3, 15, 16, 17, 41, 128, 700])
def test_quick_pass_misses_nothing(n_times):
    rng, signal = np.random.default_rng(n_times), np.round(smooth(12, 4000, seed=n_times))
    for _ in range(30):
        rows = slice(None) if rng.random() < 0.3 else rng.integers(12)
        span = signal[rows, (start := rng.integers(4000)) : start + rng.integers(10, 300)]
        span[:] = rng.choice([-500, 500], span.shape[-1]) if rng.random() < 0.5 else 7
    firsts = np.arange(0, 4001 - n_times, 7)
    windows = np.stack([signal[:, first : first + n_times] for first in firsts])
    expected = flat_or_railed(np, windows, SFREQ)
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(faults_in(signal, firsts, n_times, SFREQ), expected)


def load(signal, ch_names=None, **settings):
    return ek.load(make_raw(signal, ch_names=ch_names), **{"window": (0, 1)} | settings)


def with_fault(case, rows, seconds=(4, 5, 6)):
    signal = smooth(4, 12 * SFREQ)
    for second in seconds:
        span = signal[rows, second * SFREQ : (second + 1) * SFREQ]
        span[:] = FAULTS[case](span)
    return signal


@pytest.mark.parametrize("case", ["frozen at an offset", "freezes part-way", "flips at random"])
def test_fault_in_every_channel_is_dropped_whatever_the_recipe_does_to_it(case):
    data = load(with_fault(case, slice(None)), band=(1, 30), resample=64, reference="average")
    assert data.summary.dropped == {EVERY: {"windows": 3}}
    assert list(data.metadata["onset"]) == [0, 1, 2, 3, 7, 8, 9, 10, 11]


@pytest.mark.parametrize("case", ["zero", "clipped on one side"])
def test_fault_in_some_channels_is_counted_and_dropped_under_reject(case):
    signal = with_fault(case, slice(1, 3))
    with pytest.warns(ek.EEGKerasWarning, match=r"3 windows kept.*C3 \(3\), Cz \(3\).*reject="):
        data = load(signal, reference="average")
    assert len(data) == 12 and data.summary.faulty_channels == {"C3": 3, "Cz": 3}
    assert not data.summary.dead_channels
    assert load(signal, reject=500).summary.dropped == {SOME: {"windows": 3}}
    assert len(load(signal, reject=500, channels="Fz,C4")) == 12
    as_reference = load(signal, reject=500, channels="Fz,C4", reference="C3")
    assert as_reference.summary.dropped == {SOME: {"windows": 3}}


@pytest.mark.filterwarnings("ignore:.*flat channels")
def test_recorded_reference_is_no_fault_but_a_dead_channel_is():
    signal = smooth(4, 12 * SFREQ)
    signal[2] = 0
    data = load(signal, reject=500)
    assert len(data) == 12 and not data.summary.dead_channels
    elsewhere = ["Fz", "C3", "O1", "C4"]
    data = load(signal, elsewhere, reject=500, reference="average")
    assert len(data) == 12 and data.summary.dead_channels == {"raw": ["O1"]}
    with pytest.raises(DataError, match=r"O1 \(12\).*exclude="):
        load(signal, elsewhere, reject=500)
    signal[:, : 2 * SFREQ] = 0
    assert load(signal).summary.dropped == {EVERY: {"windows": 2}}


@pytest.mark.filterwarnings("ignore:.*(flat channels|interpolated)")
def test_rebuilt_channel_is_no_fault_and_a_gap_in_all_is_not_rebuilt():
    signal = smooth(8, 12 * SFREQ)
    signal[1], signal[:, 300:310] = 55, np.nan
    with pytest.warns(ek.EEGKerasWarning, match=f"{NAN}|interpolated C3|flat channels"):
        assert len(load(signal, reject=500, interpolate=True)) == 11


def test_short_windows_of_coarse_signal_are_sound_unless_every_channel_is_constant():
    signal = np.round(smooth(8, 12 * SFREQ) / 3)
    signal[:, :SFREQ] = 3
    for samples in (4, 8, 16):
        data = load(signal, window=(0, samples / SFREQ), reject=500)
        assert data.summary.dropped == {EVERY: {"windows": SFREQ // samples}}


def test_band_powers_are_not_judged():
    powers = np.abs(noise(6, 3, 20))
    powers[2], powers[3, 1] = 0, 1
    assert len(ek.from_arrays(powers, sfreq=1, bands=list("abcd"))) == 6


def test_zeros_that_fill_a_files_last_second_cost_only_windows_wholly_in_them():
    signal = smooth(4, 12 * SFREQ)
    signal[:, -100:] = 0
    assert len(load(signal)) == 12
    assert load(signal, window=(0, 0.5)).summary.dropped == {EVERY: {"windows": 1}}


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("causal", [False, True])
def test_nan_costs_its_windows_and_leaves_the_rest_as_separate_recordings_would(value, causal):
    # After the gap the offset is another, so that any value filled in would ring.
    signal = smooth(4, 20 * SFREQ) + np.where(np.arange(20 * SFREQ) < 9 * SFREQ, 0, 5000)
    settings = {"band": (1, 30), "resample": 64, "reference": "C4", "causal": causal}
    halves = [load(half, **settings) for half in (signal[:, : 8 * SFREQ], signal[:, 10 * SFREQ :])]
    signal[1, 8 * SFREQ : 10 * SFREQ] = value
    with pytest.warns(ek.EEGKerasWarning, match=rf"C3 has {NAN} values in 256 samples.*8\.000 s"):
        data = load(signal, **settings)
    assert data.summary.dropped == {f"{NAN} samples": {"windows": 2}}
    expected = np.concatenate([half.arrays()[0] for half in halves])
    np.testing.assert_allclose(data.arrays()[0], expected, atol=1e-4)


def test_nan_in_a_trial_an_unused_channel_or_a_whole_channel():
    trials = smooth(5, 3, SFREQ)
    trials[2, 1, 9] = np.nan
    info = mne.create_info(["Fz", "C3", "Cz"], SFREQ, "eeg")
    epochs = mne.EpochsArray(trials / 1e6, info, verbose="error")
    with pytest.warns(ek.EEGKerasWarning, match=NAN):
        np.testing.assert_allclose(ek.load(epochs).arrays()[0], trials[[0, 1, 3, 4]], atol=1e-4)
    assert len(ek.load(epochs, channels="Fz,Cz")) == 5
    signal = smooth(3, 4 * SFREQ)
    signal[1] = np.nan
    with pytest.raises(RecordingError, match=r"C3 has NaN.*throughout.*exclude="):
        load(signal)


@pytest.mark.parametrize(
    "setting", [{"window": (0, 1e300)}, {"baseline": (-1e300, 0)}, {"stride": 1e300}]
)
def test_time_too_long_to_count_is_refused(setting):
    with pytest.raises(RecipeError, match="is in seconds"):
        load(smooth(3, 4 * SFREQ), **setting)
