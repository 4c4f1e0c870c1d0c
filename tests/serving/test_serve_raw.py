"""The SavedModel's raw signature, against the offline path."""

import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import make_raw, noise, untrained_decoder
from tensorflow_serving.apis import prediction_log_pb2

import eegkeras as ek
from eegkeras.errors import ModelError, RecipeError
from eegkeras.serving._raw_input import RawInput

RECIPES = {
    "nothing": (128, {}),
    "down": (500, {"band": (1, 30), "notch": 50, "resample": 128, "reference": "average"}),
    "up": (100, {"resample": 128, "baseline": (-0.4, -0.2), "time_bin": 0.04}),
    "odd rate": (255.93, {"band": (None, 20), "resample": 64, "baseline": (0, 2)}),
    "reference": (250, {"band": (2, None), "channels": "Cz,Fz", "reference": "c3,Cz"}),
    "causal": (250, {"band": (1, 30), "resample": 100, "causal": True}),
}


def stretches(raw, onsets, facts):
    """As a caller would cut them, from what the export says of itself."""
    signal = raw.get_data(facts["raw_channels"], units="uV").astype("float32")
    starts = np.round(np.asarray(onsets) * facts["raw_sfreq"]).astype(int) + facts["first_sample"]
    whole = (starts >= 0) & (starts + facts["raw_n_times"] <= signal.shape[1])
    return np.stack([signal[:, s : s + facts["raw_n_times"]] for s in starts[whole]]), whole


def opened(folder):
    facts = json.loads((folder / "assets/eegkeras.json").read_text())
    return tf.saved_model.load(str(folder)).signatures, facts


@pytest.mark.filterwarnings("ignore:.*resampled up")
@pytest.mark.parametrize("case", RECIPES)
def test_graph_makes_the_offline_windows(case):
    sfreq, settings = RECIPES[case]
    offsets = np.array([[3000], [-800], [0], [50]])
    signal = noise(4, int(30 * sfreq)) + offsets
    raw = make_raw(signal, sfreq, [(9.3, "a"), (14, "b"), (17.77, "a")])
    data = ek.load(raw, events="a,b", window=(-0.1, 0.9), **settings)
    graph = RawInput.of(data.spec, data.recipe, None)
    facts = {
        "raw_channels": list(graph.channels),
        "raw_sfreq": sfreq,
        "raw_n_times": graph.shape[1],
        "first_sample": graph.path.offset - graph.margins[0],
    }
    windows, _ = graph.windows(tf.constant(stretches(raw, data.metadata["onset"], facts)[0]))
    np.testing.assert_allclose(windows, data.arrays()[0], atol=3e-3)


@pytest.fixture(scope="module")
def recording():
    signal = noise(4, 256 * 30)
    signal[0, 256 * 12 + 40 :][:30] += 400
    return make_raw(signal, 256, [(second, "ab"[second % 2]) for second in range(3, 27)])


@pytest.fixture(scope="module")
def decoder(recording):
    settings = {"band": (1, 30), "resample": 64, "reject": 150}
    return untrained_decoder(ek.load(recording, events="a,b", window=(0, 1), **settings))


@pytest.fixture(scope="module")
def export(decoder, tmp_path_factory):
    return decoder.export(tmp_path_factory.mktemp("serving"))


@pytest.mark.slow
def test_serve_raw_equals_predict_for_any_batch(decoder, recording, export):
    signatures, facts = opened(export)
    table = decoder.predict(recording)
    eeg, whole = stretches(recording, table["onset"], facts)
    assert whole.all() and table["rejected"].sum() == 1 and table["p_b"].std() > 0.01
    answer = signatures["serve_raw"](eeg=eeg)
    np.testing.assert_allclose(answer["probabilities"], table[["p_a", "p_b"]], atol=1e-4)
    assert list(answer["rejected"]) == list(table["rejected"])
    one = signatures["serve_raw"](eeg=eeg[:1])["probabilities"]
    np.testing.assert_allclose(one, answer["probabilities"][:1], atol=1e-5)


def test_describe_states_what_the_asset_does(export):
    signatures, facts = opened(export)
    told = {name: value.numpy() for name, value in signatures["describe"]().items()}
    assert json.loads(told["description"]) == facts
    assert [name.decode() for name in told["classes"]] == facts["classes"] == ["a", "b"]
    assert (told["raw_sfreq"], told["sfreq"], told["units"]) == (256, 64, b"uV")
    assert told["raw_n_times"] == told["margin_before"] + 253 + told["margin_after"]


def test_warm_up_requests_are_tensorflow_servings_and_run(export):
    signatures, _ = opened(export)
    records = tf.data.TFRecordDataset(str(export / "assets.extra/tf_serving_warmup_requests"))
    logs = [prediction_log_pb2.PredictionLog.FromString(record.numpy()) for record in records]
    requests = {(r := log.predict_log.request).model_spec.signature_name: r for log in logs}
    assert set(requests) == {"serving_default", "serve_raw"}
    for name, request in requests.items():
        inputs = {key: tf.make_ndarray(tensor) for key, tensor in request.inputs.items()}
        assert signatures[name](**inputs)["probabilities"].shape == (1, 2)


@pytest.mark.slow
def test_rate_is_chosen_at_export(decoder, recording, export):
    second = decoder.export(export.parent, sfreq=500)
    assert (second.name, sorted(p.name for p in export.parent.iterdir())) == ("2", ["1", "2"])
    signatures, facts = opened(second)
    faster = recording.copy().resample(500, verbose="error")
    table = decoder.predict(faster)
    answer = signatures["serve_raw"](eeg=stretches(faster, table["onset"], facts)[0])
    np.testing.assert_allclose(answer["probabilities"][:, 1], table["p_b"], atol=1e-4)
    with pytest.raises(RecipeError, match="only frequencies under 25"):
        decoder.export(export.parent, sfreq=50)


@pytest.mark.slow
def test_steps_outside_the_graph_are_named(decoder, tmp_path):
    cleaned = ek.Decoder(decoder.model, decoder.spec, decoder.recipe.replace(clean="prep,ica"))
    with pytest.warns(ek.EEGKerasWarning, match="lacks these steps.*prep, ica"):
        assert opened(cleaned.export(tmp_path))[1]["steps_left_out"] == ["prep", "ica"]


def test_export_that_differs_is_not_published(decoder, tmp_path):
    eeg = keras.Input(decoder.spec.shape)
    scores = keras.layers.Lambda(lambda x: x[:, 0, :2] * tf.random.normal(tf.shape(x[:, 0, :2])))
    model = keras.Model(eeg, keras.layers.Softmax()(scores(eeg)))
    with pytest.raises(ModelError, match="differs from the model"):
        ek.Decoder(model, decoder.spec, decoder.recipe).export(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "model", "settings"),
    [
        ("eegmmidb/**/S001R03.edf", "band-mlp", {"events": "T1,T2", "reference": "average"}),
        ("muse-p300/subject1/**/*.csv", "eegnet", {"events": "target=2,standard=1"}),
    ],
)
def test_real_recordings(real_data, tmp_path, file, model, settings):
    path = sorted(real_data.glob(file))[0]
    data = ek.load(path, window=(0, 0.75), band=(1, 30), resample=128, **settings)
    decoder = ek.train(data, model, epochs=5, verbose=False)
    signatures, facts = opened(decoder.export(tmp_path))
    table, raw = decoder.predict(path), ek.read(path)
    eeg, whole = stretches(raw, table["onset"], facts)
    expected = table.filter(like="p_")[whole]
    assert len(expected) >= 14
    np.testing.assert_allclose(
        signatures["serve_raw"](eeg=eeg)["probabilities"], expected, atol=1e-3
    )
    streamed = decoder.predict(path, stream=True)
    np.testing.assert_allclose(streamed.filter(like="p_"), table.filter(like="p_"), atol=1e-3)
