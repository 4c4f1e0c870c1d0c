"""Input that a decoder flags, alike in `predict`, `Stream` and the SavedModel; and its options."""

import json

import keras
import mne
import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from helpers import make_raw, noise, session_dataset, untrained_decoder, write_edf

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import RecipeError

SFREQ = 128
EVENTS = [(second, "ab"[second % 2]) for second in range(2, 38, 3)]
EVERY, SOME = "every channel flat or railed", "a channel flat or railed"
RANGE, NAN = "amplitude far from that of training", "NaN or infinite samples"
# What is done to the three seconds around some events, and the reason that follows.
DAMAGE = {
    5: (lambda x: 0 * x + 812, EVERY),
    11: (lambda x: x / 1e6, RANGE),
    17: (lambda x: x * [[1], [0], [1], [1]], SOME),
    23: (lambda x: x * 10, RANGE),
    29: (lambda x: 40 * np.sign(x), EVERY),
    32: (lambda x: x * 100, "over the rejection threshold"),
}
EXPECTED = [DAMAGE.get(second, (None, ""))[1] for second, _ in EVENTS]


def linear(spec):
    layers = keras.layers
    head = [layers.Rescaling(0.01), layers.Flatten(), layers.Dense(2, "softmax")]
    return keras.Sequential([keras.Input(spec.shape), *head])


def recording(signal):
    return make_raw(signal, SFREQ, EVENTS)


def decoder_of(signal, **settings):
    data = ek.load(recording(signal), events="a,b", window=(0, 0.5), **settings)
    return untrained_decoder(data, linear).with_amplitude_range(data), data


SOUND = noise(4, 40 * SFREQ, seed=1)
DAMAGED = noise(4, 40 * SFREQ, seed=2)
for second, (damage, _) in DAMAGE.items():
    span = DAMAGED[:, (second - 1) * SFREQ : (second + 2) * SFREQ]
    span[:] = damage(span)


@pytest.fixture(scope="module")
def trained():
    return decoder_of(SOUND, band=(4, 30), resample=64, reference="average", reject=1000)


@pytest.fixture(scope="module")
def decoder(trained):
    return trained[0]


@pytest.fixture(scope="module")
def run(decoder, tmp_path_factory):
    decoder.save(folder := tmp_path_factory.mktemp("run"))
    return folder


@pytest.fixture(scope="module")
def signatures(run):
    return tf.saved_model.load(str(run / "saved_model/1")).signatures


@pytest.mark.slow
def test_predict_and_stream_flag_the_same_windows(run):
    decoder = ek.Decoder.load(run)
    table = decoder.predict(recording(DAMAGED))
    assert list(table["reason"]) == EXPECTED
    assert list(table["rejected"]) == [bool(reason) for reason in EXPECTED]
    assert list(table["p_a"].isna()) == [reason == EVERY for reason in EXPECTED]
    streamed = decoder.predict(recording(DAMAGED), stream=True)
    pd.testing.assert_frame_equal(streamed, table, check_dtype=False, atol=1e-4, rtol=0)


@pytest.mark.slow
def test_saved_model_flags_them_in_its_checked_signature_only(signatures):
    facts = {name: value.numpy() for name, value in signatures["describe"]().items()}
    starts = [second * SFREQ + facts["first_sample"] for second, _ in EVENTS]
    eeg = np.float32([DAMAGED[:, start : start + facts["raw_n_times"]] for start in starts])
    eeg[0, 2, 0] = np.nan
    plain, checked = (signatures[name](eeg=eeg) for name in ("serve_raw", "serve_raw_checked"))
    assert [reason.decode() for reason in checked["reason"].numpy()] == [NAN, *EXPECTED[1:]]
    assert list(checked["rejected"]) == [True, *map(bool, EXPECTED[1:])]
    assert list(checked["faulty_channels"][EXPECTED.index(SOME)]) == [False, True, False, False]
    np.testing.assert_allclose(checked["probabilities"][1:], plain["probabilities"][1:], atol=1e-6)
    assert set(plain) == {"probabilities", "rejected"} and np.sum(plain["rejected"]) == 1


def test_prepared_windows_are_flagged_too(trained, signatures):
    decoder, data = trained
    X = data.arrays()[0]
    X[1], X[2, 0], X[3, 1, 5] = 0, 0, np.inf
    X[4] *= 24
    X[5, 2] /= 100
    expected = ["", EVERY, SOME, NAN, RANGE, RANGE] + [""] * 6
    table = decoder.predict(X)
    assert list(table["reason"]) == expected
    assert list(table["p_a"].isna()) == [reason in (EVERY, NAN) for reason in expected]
    assert [r.decode() for r in signatures["serve_checked"](eeg=X)["reason"].numpy()] == expected
    assert set(signatures["serving_default"](eeg=X)) == {"probabilities"}


def test_describe_for_rest_has_an_input_and_a_row_for_each_instance(signatures):
    facts, rows = signatures["describe"](), signatures["describe_rest"](request=tf.constant([0, 0]))
    assert set(rows) == set(facts)
    for name, fact in facts.items():
        np.testing.assert_array_equal(rows[name], [fact.numpy()] * 2)


@pytest.mark.parametrize("gain", [10, 1 / 10])
def test_another_gain_is_flagged_and_named(trained, gain):
    decoder, data = trained
    said = rf"12 windows flagged.*signal is ({gain:g}|11|0\.11|0\.09\d|9\.\d) times.*gain"
    scaled = recording(SOUND * gain)
    for source in (scaled, ek.load(scaled, recipe=decoder.recipe), data.arrays()[0] * gain):
        with pytest.warns(ek.EEGKerasWarning, match=said):
            assert set(decoder.predict(source)["reason"]) == {RANGE}
    stream = ek.Stream(decoder, stride=1)
    with pytest.warns(ek.EEGKerasWarning, match="stream.*times as large") as caught:
        assert set(stream.push(SOUND * gain)["reason"]) == {RANGE}
    assert len(caught) == 1


def test_other_people_are_not_flagged(decoder):
    for gain in (0.4, 2.5):
        assert not decoder.predict(recording(noise(4, 40 * SFREQ, seed=3) * gain))["rejected"].any()


@pytest.mark.filterwarnings("ignore:.*flat channels")
def test_channel_may_be_flat_only_if_it_was_in_training(decoder):
    silent = SOUND * [[1], [1], [0], [1]]  # Cz, as if it were the reference
    with pytest.warns(ek.EEGKerasWarning, match=r"12 windows flagged.*Cz \(12\)|flat channels"):
        assert set(decoder.predict(recording(silent))["reason"]) == {SOME}
    for settings in ({}, {"reference": "average"}):
        used_to_it, _ = decoder_of(silent, reject=1000, **settings)
        for signal in (silent, SOUND):
            assert not used_to_it.predict(recording(signal))["rejected"].any()
    assert not ek.Stream(used_to_it, stride=1).push(silent)["rejected"].any()


@pytest.mark.filterwarnings("ignore:.*flat")
def test_dead_channel_of_a_dataset_shows_through_the_reference():
    decoder, _ = decoder_of(SOUND, reference="average")
    data = ek.load(recording(SOUND * [[0], [1], [1], [1]]), recipe=decoder.recipe)
    assert data.arrays()[0][:, 0].std() > 1
    assert set(decoder.predict(data)["reason"]) == {SOME}


def test_decoder_without_a_range_flags_only_windows_without_signal(decoder):
    older = ek.Decoder(decoder.model, decoder.spec, decoder.recipe.replace(reject=None))
    for stream in (False, True):
        with pytest.warns(ek.EEGKerasWarning, match=r"1 window predicted all the same.*C3 \(1\)"):
            table = older.predict(recording(DAMAGED), stream=stream)
        assert list(table["reason"]) == [EVERY if r == EVERY else "" for r in EXPECTED]
        assert table["p_a"].notna().all()


def test_nan_costs_its_windows_in_a_file_and_a_stream(decoder):
    signal = SOUND.copy()
    signal[3, 8 * SFREQ + 10 : 8 * SFREQ + 20] = np.nan
    with pytest.warns(ek.EEGKerasWarning, match="C4 has NaN"):
        table = decoder.predict(recording(signal))
    assert list(table["reason"]) == [NAN if second == 8 else "" for second, _ in EVENTS]
    with pytest.warns(ek.EEGKerasWarning, match="NaN"):
        streamed = decoder.predict(recording(signal), stream=True)
    for found in (streamed, decoder.predict(recording(SOUND))):
        sound = found[~found["rejected"] & (found["onset"] != 8)]
        np.testing.assert_allclose(sound["p_a"], table["p_a"].dropna(), atol=1e-4)


def test_alignment_takes_out_a_gain_unless_it_changes_after_calibration():
    decoder, _ = decoder_of(SOUND, align="subject")
    louder = recording(SOUND * 24)
    assert not decoder.predict(louder)["rejected"].any()
    assert not decoder.calibrate(louder).predict(louder)["rejected"].any()
    with pytest.warns(ek.EEGKerasWarning, match="24 times"):
        assert decoder.calibrate(recording(SOUND)).predict(louder)["rejected"].all()


def test_range_of_band_powers():
    powers = np.abs(noise(40, 3, 4))
    powers[7] = 9
    data = ek.from_arrays(powers, np.arange(40) % 2, sfreq=1, bands=list("abcd"))
    decoder = untrained_decoder(data, linear).with_amplitude_range(data)
    powers[0] *= 100
    assert list(np.flatnonzero(decoder.predict(powers)["rejected"])) == [0]


@pytest.mark.slow
def test_callback_exports_the_range_of_its_data(trained, tmp_path):
    data = trained[1]
    export = ek.callbacks.ExportSavedModel(tmp_path, data)
    ek.train(data, linear, epochs=1, verbose=False, callbacks=[export])
    checked = tf.saved_model.load(str(export.exported)).signatures["serve_checked"]
    assert not np.any(checked(eeg=data.arrays()[0])["rejected"])
    assert np.all(checked(eeg=10 * data.arrays()[0])["rejected"])


def test_window_without_signal_leaves_the_exported_trace_where_it_was():
    data = session_dataset(count=10, n_times=192)
    decoder = untrained_decoder(data, "rt-regressor", filters=8, dense_units=16)
    decoder = decoder.with_amplitude_range(data)
    eeg, state = data.arrays()[0][:2] * np.float32([[[1]], [[0]]]), tf.fill((2, 1), 7.0)
    reply = decoder._graph(None).function(raw=False, reply="checked")(eeg, state)
    assert list(reply["prediction"][:, 0] == 7) == [False, True]


def test_array_takes_its_units_and_refuses_what_is_for_recordings(trained):
    decoder, data = trained
    X = data.arrays()[0]
    in_volts = decoder.predict(X / 1e6, units="V", sfreq=64)
    pd.testing.assert_frame_equal(in_volts, decoder.predict(X), atol=1e-5)
    with pytest.raises(RecipeError, match=r"64 Hz, not at sfreq=128.*from_arrays"):
        decoder.predict(X, sfreq=128)
    options = {"events": "a", "stride": 1, "include": "*", "trigger_mask": 255, "exclude": "Cz"}
    for name, value in options.items():
        with pytest.raises(RecipeError, match=f"{name}= is for recordings"):
            decoder.predict(X, **{name: value})
    with pytest.raises(RecipeError, match="units= is for recordings"):
        decoder.predict(data, units="V")


def test_options_for_mne_objects(decoder):
    raw = recording(SOUND)
    assert set(decoder.predict({"x": raw, "y": raw}, include="y/*")["recording"]) == {"y/raw"}
    assert len(decoder.predict(raw, sfreq=SFREQ)) == 12
    with pytest.raises(RecipeError, match="its own rate, 128 Hz"):
        decoder.predict(raw, sfreq=256)
    events, ids = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, ids, 0, 0.5, baseline=None, verbose="error")
    assert list(decoder.predict(epochs, events="b")["onset"]) == list(range(5, 38, 6))


def test_command_takes_several_paths_and_says_why_it_flagged(run, tmp_path, capsys):
    files = [write_edf(tmp_path / f"{n}.edf", s, SFREQ, EVENTS) for n, s in enumerate([SOUND] * 2)]
    write_edf(files[1], np.where(np.arange(40 * SFREQ) < 30 * SFREQ, SOUND, 5), SFREQ, EVENTS)
    assert main(["predict", str(run), *map(str, files), "--out", str(tmp_path / "out.csv")]) == 0
    assert f"Flagged: {EVERY} (2)" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "out.csv")) == 24


def test_export_options_that_would_have_no_effect(decoder, tmp_path):
    with pytest.raises(RecipeError, match="Add raw=True"):
        decoder.export(tmp_path / "model.onnx", "onnx", sfreq=500)
    with pytest.warns(ek.EEGKerasWarning, match="no effect on a SavedModel") as caught:
        folder = decoder.export(tmp_path, raw=True, overwrite=True)
    assert len(caught) == 2
    assert json.loads((folder / "assets/eegkeras.json").read_text())["raw_sfreq"] == SFREQ
