"""Smoothing over time, a row a recording, and arrays of two axes."""

import numpy as np
import pandas as pd
import pytest
from helpers import CHANNELS, make_raw, noise, session_dataset, untrained_decoder, write_edf

import eegkeras as ek
from eegkeras.cli import main

P = ["p_a", "p_b"]


@pytest.fixture(scope="module")
def decoder():
    raws = {name: make_raw(noise(3, 20 * 128, seed=seed)) for seed, name in enumerate("ab")}
    recipe = {"window": (0, 1), "stride": 0.5, "band": (4, 30), "reject": 150}
    return untrained_decoder(ek.load(raws, label_from="a=a/*,b=b/*", **recipe), "mlp")


@pytest.fixture(scope="module")
def signal():
    """With an artefact of 3 s, which is longer than the smoothing."""
    signal = noise(3, 20 * 128, seed=7)
    signal[0, 8 * 128 : 11 * 128] *= 12
    return signal


def test_smoothing_equals_a_rolling_mean_of_the_unflagged_windows(decoder, signal):
    raws = {"one": make_raw(signal), "two": make_raw(signal[:, ::-1])}
    plain, smooth = decoder.predict(raws), decoder.predict(raws, smooth=2)
    assert 0 < plain["rejected"].sum() < len(plain) / 2
    for _, rows in plain.groupby("recording"):
        timed = rows[P].mask(rows["rejected"]).set_axis(pd.to_timedelta(rows["onset"], unit="s"))
        expected = timed.rolling("2s").mean().set_axis(rows.index)
        assert expected.isna().any(axis=None)  # there, a flagged window keeps its own output
        np.testing.assert_allclose(smooth.loc[rows.index, P], expected.fillna(rows[P]), atol=1e-6)
    assert list(smooth["prediction"]) == list(np.where(smooth["p_a"] >= 0.5, "a", "b"))
    kept = ["recording", "onset", "rejected", "reason"]
    pd.testing.assert_frame_equal(smooth[kept], plain[kept])


def test_a_stream_smooths_as_predict_does_and_forgets_on_reset(decoder, signal):
    offline = decoder.predict(make_raw(signal), smooth=2)
    stream = ek.Stream(decoder, smooth=2)
    for size in (37, 400):
        chunks = np.split(signal, range(size, signal.shape[1], size), axis=1)
        live = pd.concat([*map(stream.push, chunks), stream.flush()])
        np.testing.assert_allclose(live[P], offline[P], atol=1e-4)
        stream.reset()
    replayed = decoder.predict(make_raw(signal), smooth=2, stream=True)
    np.testing.assert_allclose(replayed[P], offline[P], atol=1e-4)


def test_a_row_a_recording_is_the_mean_of_its_unflagged_windows(decoder, signal):
    raws = {"some": make_raw(signal), "all": make_raw(12 * noise(3, 5 * 128))}
    windows, rows = decoder.predict(raws), decoder.predict(raws, per_recording=True)
    some, every = (windows[windows["recording"] == name] for name in ("some/raw", "all/raw"))
    np.testing.assert_allclose(rows.loc[0, P], some.loc[~some["rejected"], P].mean(), atol=1e-6)
    np.testing.assert_allclose(rows.loc[1, P], every[P].mean(), atol=1e-6)
    assert list(rows["n_windows"]) == [len(some), len(every)]
    assert list(rows["n_rejected"]) == [some["rejected"].sum(), len(every)]
    assert list(rows["rejected"]) == [False, True]


def test_options_that_contradict_are_refused(decoder, signal):
    with pytest.raises(ek.errors.RecipeError, match="per_recording=True averages them all"):
        decoder.predict(make_raw(signal), smooth=2, per_recording=True)
    with pytest.raises(ek.errors.RecipeError, match="smooth"):
        ek.Stream(decoder, smooth=0)
    sessions = session_dataset(8, n_times=192)
    with pytest.raises(ek.errors.ModelError, match="smooths it already"):
        untrained_decoder(sessions, "drowsiness-dqn").predict(sessions, smooth=10)


@pytest.mark.slow
def test_flags_of_predict(decoder, signal, tmp_path):
    decoder.save(tmp_path / "run")
    file = write_edf(tmp_path / "new.edf", signal)
    for flags, keywords in {
        "--smooth=3": {"smooth": 3},
        "--per-recording": {"per_recording": True},
    }.items():
        out = tmp_path / "out.csv"
        command = ["predict", tmp_path / "run", file, "--out", out, "--overwrite", flags]
        assert main(list(map(str, command))) == 0
        np.testing.assert_allclose(
            pd.read_csv(out)[P], decoder.predict(file, **keywords)[P], atol=1e-5
        )


def test_one_window_is_a_batch_of_one(decoder):
    window = noise(3, 128)
    pd.testing.assert_frame_equal(decoder.predict(window), decoder.predict(window[None]))


def test_a_continuous_array_equals_a_raw_of_it(decoder):
    signal = noise(3, 6 * 200)
    expected = decoder.predict(make_raw(signal, 200))
    assert len(expected) == 11
    shuffled = np.vstack([signal[::-1], noise(1, 1200, seed=1)])
    for array, keywords in [
        (signal, {}),
        (signal * 1e-6, {"units": "V"}),
        (shuffled, {"channel_names": [*CHANNELS[2::-1], "O1"]}),
    ]:
        table = decoder.predict(array, sfreq=200, **keywords)
        np.testing.assert_allclose(table[["onset", *P]], expected[["onset", *P]], atol=1e-5)


def test_an_array_that_could_be_misread_is_refused_or_warned_of(decoder):
    signal = noise(3, 640)
    with pytest.raises(ek.errors.DataError, match="give its rate with sfreq="):
        decoder.predict(signal)
    with pytest.raises(ek.errors.DataError, match="transpose"):
        decoder.predict(signal.T, sfreq=128)
    with pytest.raises(ek.errors.DataError, match=r"3 rows: Fz, C3, Cz\. Name each"):
        decoder.predict(noise(4, 640), sfreq=128)
    with pytest.warns(ek.EEGKerasWarning, match="units="):
        decoder.predict(signal * 1e-6, sfreq=128)


def test_a_model_of_events_tiles_an_array_and_says_so():
    raw = make_raw(noise(3, 1280), events=[(t, "ab"[t % 2]) for t in range(1, 9)])
    decoder = untrained_decoder(ek.load(raw, events="a,b", window=(0, 1)), "mlp")
    with pytest.warns(ek.EEGKerasWarning, match="an array has none"):
        assert list(decoder.predict(noise(3, 384), sfreq=128)["onset"]) == [0, 1, 2]
    assert len(decoder.predict(noise(3, 384), sfreq=128, stride=0.5)) == 5
