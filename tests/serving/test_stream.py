"""Live streams, against offline prediction."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from helpers import CHANNELS, make_raw, noise, session_dataset, untrained_decoder

import eegkeras as ek
from eegkeras.errors import RecipeError

SFREQ = 250
SIGNAL = noise(4, 20 * SFREQ + 7) + 200
SIGNAL[1, 9 * SFREQ :][:30] += 400
EVENTS = [(0.1, "a"), (0.5, "b"), (3, "other"), *((t, "a") for t in np.arange(4, 20, 0.7).round(2))]
RAW = make_raw(SIGNAL, SFREQ, EVENTS)


def decoder_for(**settings):
    recipe = {"window": (-0.2, 0.8), "band": (2, 30), "resample": 64, "reject": 150} | settings
    return untrained_decoder(ek.load(RAW, events="a,b", **recipe))


@pytest.fixture(scope="module")
def decoder():
    return decoder_for(baseline=(-0.2, 0))


@pytest.fixture(scope="module")
def causal():
    return decoder_for(causal=True)


@pytest.fixture(scope="module")
def tiling(decoder):
    return ek.Stream(decoder, stride=0.33)


def play(stream, signal, edges, events=(), delay=0, timestamps=None):
    stream.reset()
    tables = []
    for first, stop in itertools.pairwise([0, *edges, signal.shape[1]]):
        now = [
            event
            for event in events
            if first <= min((event[0] + delay) * SFREQ, signal.shape[1] - 1) < stop
        ]
        times = None if timestamps is None else timestamps[first:stop]
        tables.append(stream.push(signal[:, first:stop], events=now, timestamps=times))
    return pd.concat([t for t in (*tables, stream.flush()) if len(t)], ignore_index=True)


def assert_alike(streamed, offline):
    offline = offline.drop(columns="recording")
    pd.testing.assert_frame_equal(streamed, offline, check_dtype=False, atol=1e-4, rtol=0)


def chunkings():
    rng = np.random.default_rng(0)
    return [[], range(1, SIGNAL.shape[1], 7), np.sort(rng.integers(0, SIGNAL.shape[1], 60))]


@pytest.mark.slow
@pytest.mark.parametrize("which", ["decoder", "causal"])
def test_any_chunking_gives_the_offline_result(which, request):
    decoder = request.getfixturevalue(which)
    for where in ({}, {"stride": 0.33}):
        stream, offline = ek.Stream(decoder, **where), decoder.predict(RAW, **where)
        assert offline["rejected"].any() and offline["p_a"].std() > 0.002
        for edges in chunkings():
            assert_alike(play(stream, SIGNAL, edges, [] if where else EVENTS), offline)
        assert_alike(decoder.predict(RAW, stream=True, **where).iloc[:, 1:], offline)


def test_events_may_come_late_but_not_too_late(decoder):
    stream, edges = ek.Stream(decoder), range(50, SIGNAL.shape[1], 50)
    assert_alike(play(stream, SIGNAL, edges, EVENTS, delay=4), decoder.predict(RAW))
    assert list(play(stream, SIGNAL, edges, [(5, "a")], delay=12)["reason"]) == [
        "its event came too late"
    ]
    with pytest.warns(ek.EEGKerasWarning, match="samples' clock"):
        stream.push(SIGNAL[:, :5], events=[(86400, "a")])


@pytest.mark.parametrize("which", ["decoder", "causal"])
def test_latency_is_the_real_one(which, request):
    stream = ek.Stream(request.getfixturevalue(which))
    stream.push([], events=[(4, "a")])
    due = next(n for n in range(SIGNAL.shape[1]) if len(stream.push(SIGNAL[:, n])))
    last_of_window = int((3.8 + 63 / 64) * SFREQ)
    assert (due - last_of_window) / SFREQ == pytest.approx(stream.latency)
    assert (stream.latency == 0) == (which == "causal")


def test_causal_recipe_ignores_the_future_and_keeps_the_gain():
    settings = {"window": (0, 1), "band": (1, 30), "notch": 50, "resample": 128}
    changed = SIGNAL.copy()
    changed[:, SFREQ:] = 0
    first = [
        ek.load(make_raw(s, SFREQ), causal=True, **settings).arrays()[0][0]
        for s in (SIGNAL, changed + noise(*SIGNAL.shape) * (changed == 0))
    ]
    np.testing.assert_allclose(*first, atol=1e-3)
    raw = make_raw(noise(1, 200 * SFREQ) + 30_000, SFREQ)
    signals = [np.hstack(ek.load(raw, causal=c, **settings).arrays()[0]) for c in (True, False)]
    hertz, spectra = scipy.signal.welch(np.vstack(signals), 128, nperseg=128, detrend=False)
    np.testing.assert_allclose(*spectra[:, (hertz > 1) & (hertz < 30)], rtol=0.05)
    assert abs(signals[0].mean() - signals[1].mean()) < 0.1


def test_other_order_spelling_and_units(decoder, tiling):
    names = ["EOG", "c4", "EEG Cz", "C3.", "FZ"]
    stream = ek.Stream(decoder, stride=0.33, ch_names=names, units="V")
    signal = np.vstack([np.full(SIGNAL.shape[1], np.nan), SIGNAL[::-1] / 1e6])
    assert_alike(play(stream, signal, []), decoder.predict(RAW, stride=0.33))
    with pytest.raises(RecipeError, match="no channel 'Fz'"):
        ek.Stream(decoder, ch_names=names[:4])
    tiling.reset()
    with pytest.warns(ek.EEGKerasWarning, match="units="):
        tiling.push(SIGNAL / 1e6)


@pytest.mark.parametrize("fault", ["NaN", "gap", "Transpose", "Name them", "no channel 'C4'"])
def test_fault_is_reported_once_and_the_stream_recovers(decoder, tiling, fault):
    first, stop = 7 * SFREQ, 8 * SFREQ
    middle, times = SIGNAL[:, first:stop], 1000 + np.arange(SIGNAL.shape[1]) / SFREQ
    bad = {"NaN": middle * np.nan, "Transpose": middle.T, "Name them": middle[:3]}.get(
        fault, middle
    )
    names = {"ch_names": [*CHANNELS[:3], "Pz"]} if "channel" in fault else {}
    tiling.reset()
    tables = [tiling.push(SIGNAL[:, :first], timestamps=times[:first])]
    with pytest.warns(ek.EEGKerasWarning, match=fault) as caught:
        for _ in range(2 * (fault != "gap")):
            tables.append(tiling.push(bad, timestamps=times[first:stop] + len(tables) - 1, **names))
        tables.append(tiling.push(SIGNAL[:, stop:], timestamps=times[stop:] + 1))
    table = pd.concat([t for t in (*tables, tiling.flush()) if len(t)], ignore_index=True)
    reported = table["reason"].str.contains(fault)
    assert len(caught) == reported.sum() == 1 and table["rejected"][reported].all()
    halves = [
        decoder.predict(make_raw(s, SFREQ), stride=0.33)
        for s in (SIGNAL[:, :first], SIGNAL[:, stop:])
    ]
    np.testing.assert_allclose(table["p_a"][~reported], pd.concat(halves)["p_a"], atol=1e-4)
    assert table["onset"].iloc[-1] == pytest.approx(halves[1]["onset"].iloc[-1] + 1009)


def test_jitter_is_no_gap(tiling):
    times = np.arange(SIGNAL.shape[1]) / SFREQ + noise(SIGNAL.shape[1]) / 3000
    jittered = play(tiling, SIGNAL, range(12, 5000, 12), timestamps=times)
    np.testing.assert_allclose(jittered["p_a"], play(tiling, SIGNAL, [])["p_a"], atol=1e-5)


def test_exact_clock_shows_one_lost_sample(tiling):
    times = np.delete(np.arange(SIGNAL.shape[1] + 1), 2000) / SFREQ
    with pytest.warns(ek.EEGKerasWarning, match="gap"):
        table = play(tiling, SIGNAL, range(100, 5000, 100), timestamps=times)
    assert list(table["onset"][table["reason"].str.contains("gap")]) == [2001 / SFREQ]


def test_replay_follows_a_recordings_boundaries(decoder):
    raw = make_raw(SIGNAL, SFREQ, [*EVENTS, (11, "EDGE boundary")])
    for where in ({}, {"stride": 0.5}):
        streamed = decoder.predict(raw, stream=True, **where)
        assert_alike(streamed.iloc[:, 1:], decoder.predict(raw, **where))


def test_memory_is_constant(tiling):
    tiling.reset()
    sizes = []
    for _ in range(60):
        tiling.push(SIGNAL[:, :100])
        sizes.append(tiling._live._signal.size)
    assert sizes[20] == sizes[-1] < 4 * 1000


def test_tracer_runs_on_through_chunks():
    small = {"filters": 8, "dense_units": 16}
    decoder = untrained_decoder(session_dataset(n_times=192), "rt-regressor", **small)
    alarm = decoder.predict(RAW, stride=1)["prediction"].iloc[:2].mean()
    stream = ek.Stream(decoder, sfreq=SFREQ, stride=1, alarm=alarm)
    offline = decoder.predict(RAW, stride=1, alarm=alarm)
    assert set(offline["alarm"]) == {True, False}
    assert_alike(play(stream, SIGNAL, range(99, 5000, 99)), offline)
