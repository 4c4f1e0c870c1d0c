"""The recipe's arithmetic, against MNE and SciPy."""

import mne
import numpy as np
import pytest
import scipy.signal
from helpers import make_raw, noise

import eegkeras as ek
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._signal_path import signal_path

EVENTS = [(0.25, "a"), (5.0, "b"), (11.5, "a"), (19.0, "b")]


def windows(raw, **settings):
    return ek.load(raw, **settings).arrays()[0]


def mne_windows(raw, start, n_times, **options):
    events, _ = mne.events_from_annotations(raw, verbose="error")
    stop = start + (n_times - 1) / raw.info["sfreq"]
    options = {"baseline": None, "verbose": "error", **options}
    return mne.Epochs(raw, events, tmin=start, tmax=stop, **options).get_data(verbose="error") * 1e6


def mirrored(raw, seconds=10):
    """With the padding that we state already in place, since MNE pads in another way."""
    sfreq = raw.info["sfreq"]
    signal = np.pad(raw.get_data(units="uV"), [(0, 0), (int(seconds * sfreq),) * 2], "reflect")
    return make_raw(signal, sfreq, [(onset + seconds, name) for onset, name in EVENTS])


@pytest.mark.parametrize("band", [(1, 30), (None, 20), (4, None)])
def test_band_pass_equals_mne_up_to_the_edges(band):
    raw = make_raw(noise(3, 128 * 20) + 500, events=EVENTS)
    expected = mne_windows(mirrored(raw).filter(*band, verbose="error"), -0.25, 160)
    found = windows(raw, events="a,b", window=(-0.25, 1), band=band)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_notch_equals_mne():
    raw = make_raw(noise(2, 256 * 20), 256, EVENTS)
    expected = mne_windows(mirrored(raw).notch_filter(50, verbose="error"), 0, 256)
    found = windows(raw, events="a,b", window=(0, 1), notch=50)
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*resampled up from 100 Hz")
@pytest.mark.parametrize(
    ("source", "rate"), [(256, 128), (500, 128), (160, 128), (100, 250), (997, 256)]
)
def test_each_window_is_resampled_from_its_own_onset(source, rate):
    signal = noise(2, source * 12)
    starts = [4 * source + 1, 6 * source + 2, 8 * source + 3]
    raw = make_raw(signal, source, [(start / source, "a") for start in starts])
    found = windows(raw, events="a", window=(0, 1), resample=rate)
    for window, start in zip(found, starts, strict=True):
        expected = scipy.signal.resample_poly(signal[:, start - source :], rate, source, axis=1)
        np.testing.assert_allclose(window, expected[:, rate : 2 * rate], atol=0.05)


def test_resampling_keeps_an_offset_flat():
    raw = make_raw(noise(1, 2500) / 10 + 60000, 250)
    found = windows(raw, window=(0, 1), resample=128)
    assert np.abs(found - 60000).max() < 5


@pytest.mark.parametrize(
    ("window", "rate", "n_times"), [((0, 0.75), 128, 96), ((0, 0.7), 64, 45), ((0, 0.07), 100, 7)]
)
def test_window_is_half_open_and_rounds_up(window, rate, n_times):
    data = ek.load(make_raw(noise(1, 2560), 256), window=window, resample=rate)
    assert data.arrays()[0].shape[-1] == data.spec.n_times == n_times


def test_a_stretch_of_raw_signal_gives_the_same_window():
    """What an export will rely on."""
    settings = {"band": (1, 30), "notch": 50, "resample": 128, "baseline": (-0.2, 0)}
    recipe = ek.Recipe(events="a", window=(0.1, 0.8), time_bin=0.04, **settings)
    signal = noise(2, 500 * 30)
    (expected,) = windows(make_raw(signal, 500, [(15.002, "a")]), recipe=recipe)
    path = signal_path(recipe, 500.0)
    first, stop = (7501 + path.offset + edge for edge in path.stretch)
    filtered = scipy.signal.convolve(signal[:, first:stop], path.kernel[None], "valid")
    (found,), _ = path.cut(filtered, np.array([-path.extent[0]]))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("reference", ["average", ["C4", "Pz"]])
def test_reference_equals_mne(reference):
    raw = make_raw(noise(5, 128 * 20), events=EVENTS)
    chosen = ["Cz", "Fz", "C3"]
    expected = raw.copy().pick(chosen) if reference == "average" else raw.copy()
    expected.set_eeg_reference(reference, verbose="error").pick(chosen)
    found = windows(raw, events="a,b", window=(0, 1), channels="cz,FZ,C3", reference=reference)
    np.testing.assert_allclose(found, mne_windows(expected, 0, 128), atol=1e-4)


def test_baseline_equals_mne_also_outside_the_window():
    raw = make_raw(noise(2, 128 * 20), events=EVENTS)
    expected = mne_windows(raw, -0.25, 160, baseline=(-0.25, -1 / 128))
    for start, skipped in ((-0.25, 0), (0.25, 64)):
        found = windows(raw, events="a,b", window=(start, 1), baseline=(-0.25, 0))
        np.testing.assert_allclose(found, expected[..., skipped:], atol=1e-4)


def test_time_bins_average_and_set_the_rate():
    signal = noise(2, 250)
    data = ek.load(make_raw(signal, 250), window=(0, 0.9), time_bin=0.04)
    assert (data.spec.n_times, data.spec.sfreq) == (22, 25)
    expected = signal[:, :220].reshape(2, 22, 10).mean(axis=2)
    np.testing.assert_allclose(data.arrays()[0][0], expected, atol=1e-4)


def test_rejection_equals_mne():
    raw = make_raw(noise(4, 128 * 60), events=[(second, "a") for second in range(59)])
    expected = mne_windows(raw, 0, 128, reject={"eeg": 58e-6})
    data = ek.load(raw, events="a", window=(0, 1), reject=58)
    assert 5 < len(expected) < 54
    np.testing.assert_allclose(data.arrays()[0], expected, atol=1e-4)
    assert data.summary.dropped == {"over the rejection threshold": {"a": 59 - len(expected)}}


def test_tiles_do_not_drift_when_the_stride_is_no_whole_number_of_samples():
    signal = noise(1, 128 * 100)
    data = ek.load(make_raw(signal), window=(0, 1), stride=0.1)
    onsets = data.metadata["onset"].to_numpy()
    np.testing.assert_allclose(onsets, np.arange(991) * 0.1, atol=0.5 / 128)
    np.testing.assert_allclose(data.arrays()[0][-1], signal[:, -128:], atol=1e-4)


def test_stride_tiles_the_duration_of_events():
    raw = make_raw(noise(1, 128 * 10), events=[(1, "rest", 3), (5, "move", 2)])
    rows = ek.load(raw, events="rest,move", window=(0, 1), stride=1).metadata
    assert list(rows["onset"]) == [1, 2, 3, 5, 6]
    assert list(rows["label"]) == ["rest"] * 3 + ["move"] * 2


def test_every_dropped_window_is_counted_with_its_reason():
    events = [
        (0.1, "a"),
        (2, "a"),
        (4.8, "b"),
        (7, "b"),
        (9, "a"),
        (9, "b"),
        (11, "b"),
        (12.9, "a"),
    ]
    marks = [(5, "EDGE boundary"), (7.2, "BAD_blink", 0.1)]
    data = ek.load(
        make_raw(noise(1, 128 * 13), events=events + marks), events="a,b", window=(-0.2, 0.5)
    )
    assert data.summary.kept == {"a": 1, "b": 1}
    assert data.summary.dropped == {
        "outside the recording": {"a": 2},
        "across a gap or boundary": {"b": 1},
        "marked as bad": {"b": 1},
        "two labels at one time": {"a": 1, "b": 1},
    }
    assert data.summary.table()["found"].sum() == len(events)


def test_filter_does_not_cross_a_boundary():
    first, second = noise(1, 640, seed=1), noise(1, 640, seed=2) + 3000
    joined = make_raw(np.hstack([first, second]), events=[(5, "EDGE boundary")])
    apart = [windows(make_raw(part), window=(0, 1), band=(1, 30)) for part in (first, second)]
    np.testing.assert_allclose(windows(joined, window=(0, 1), band=(1, 30)), np.vstack(apart))


def test_pre_cut_trials_are_mirrored_each_by_itself():
    X = noise(3, 2, 100) + np.array([0, 4000, -900])[:, None, None]
    kernel = mne.filter.create_filter(None, 100, 1, 30, verbose="error")
    padded = np.pad(X, [(0, 0), (0, 0), (len(kernel) // 2,) * 2], mode="reflect")
    expected = np.apply_along_axis(np.convolve, 2, padded, kernel, "valid")
    found, _ = ek.from_arrays(X, sfreq=100, band=(1, 30)).arrays()
    np.testing.assert_allclose(found, expected, atol=1e-2)


def test_time_to_the_next_event_is_a_target():
    events = [
        (1, "251"),
        (1.5, "253"),
        (3, "252"),
        (5, "251"),
        (7, "253"),
        (8, "252"),
        (8.0625, "253"),
    ]
    settings = {"events": "drift=251+252", "time_to": 253, "target_range": (0.1, None)}
    data = ek.load(make_raw(noise(1, 1280), events=events), window=(-1, 0), **settings)
    assert data.spec.task == "regression"
    np.testing.assert_allclose(data.labels, [0.5, 2])
    assert data.summary.dropped == {
        "no label": {"windows": 1},
        "target out of range": {"windows": 1},
    }


def test_interpolation_equals_mne():
    raw = make_raw(noise(8, 256)).set_montage("colin27_1005")
    raw.info["bads"] = ["Cz"]
    expected = raw.copy().interpolate_bads(origin=(0, 0, 0.04), verbose="error").get_data() * 1e6
    with pytest.warns(ek.EEGKerasWarning, match="Cz marked as bad but used"):
        ek.load(raw, window=(0, 2))
    for given in (raw, raw.copy().drop_channels("Cz")):
        with pytest.warns(ek.EEGKerasWarning, match="interpolated Cz"):
            found = windows(given, window=(0, 2), channels=raw.ch_names, interpolate=True)
        np.testing.assert_allclose(found[0], expected, atol=1e-2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": None}, r"window=\(0, 1\)"),
        ({"band": (1, 70)}, "under 64 Hz"),
        ({"band": (1, 40), "resample": 64}, "under 32 Hz"),
        ({"notch": 100}, "notch="),
        ({"time_bin": 40}, "in seconds"),
        ({"stride": 0.001}, "under one sample"),
        ({"events": "a", "stride": 0.5}, "Drop stride="),
        ({"channels": "Czz"}, "no EEG channel 'Czz'. Did you mean 'Cz'"),
        ({"channels": "Cz,cz"}, "one electrode twice"),
        ({"events": "x=9"}, r"no event '9'.*a \(2\), b \(2\)"),
    ],
)
def test_recipe_that_does_not_fit(settings, message):
    with pytest.raises(RecipeError, match=message):
        ek.load(make_raw(noise(3, 128 * 20), events=EVENTS), **{"window": (0, 1), **settings})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": (0, 1), "reject": 1}, "Every window.*rejected.*Raise reject="),
        ({"window": (0, 750)}, "No window fits.*seconds"),
        ({"window": (0, 750), "events": "a"}, "2 windows outside the recording"),
    ],
)
def test_no_window_left(settings, message):
    with pytest.raises(ek.errors.DataError, match=message):
        ek.load(make_raw(noise(3, 128 * 20), events=EVENTS), **settings)


def test_nan_is_named_unless_it_is_marked_as_bad():
    signal = noise(3, 1280)
    signal[1, 320:330] = np.nan
    with pytest.warns(ek.EEGKerasWarning, match=r"C3 has NaN.*2\.500 s"):
        assert len(ek.load(make_raw(signal), window=(0, 1))) == 9
    found = windows(make_raw(signal, events=[(2.4, "BAD", 0.3)]), window=(0, 1), band=(1, 30))
    assert len(found) == 9
    assert np.isfinite(found).all()
