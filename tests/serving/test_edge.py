"""LiteRT and ONNX models, in their own runtimes."""

import json

import keras
import numpy as np
import onnxruntime
import pytest
import tensorflow as tf
from ai_edge_litert.interpreter import Interpreter
from helpers import make_raw, noise, untrained_decoder
from small_models import NETWORKS, SMALL, data_for

import eegkeras as ek
from eegkeras.errors import ModelError, StorageError


def run(file, **inputs):
    if file.suffix == ".onnx":
        session = onnxruntime.InferenceSession(file)
        names = [output.name for output in session.get_outputs()]
        return dict(zip(names, session.run(names, inputs), strict=True))
    runner = Interpreter(str(file)).get_signature_runner()
    rows = [runner(**{n: v[[i]] for n, v in inputs.items()}) for i in range(len(inputs["eeg"]))]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.slow
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: entry.name)
def test_network_converts_as_the_registry_says(entry, tmp_path):
    data = data_for(entry, entry.tasks[0], count=12)
    decoder = untrained_decoder(data, entry.name, **SMALL.get(entry.name, {}))
    X = data.arrays()[0][:5]
    state = {"state": np.ones((5, 1), np.float32)} if entry.sessions else {}
    expected = decoder.model(X)
    for kind in ("litert", "onnx"):
        if kind not in entry.export_formats:
            with pytest.raises(ModelError, match=f"can't be exported as {kind}"):
                decoder.export(tmp_path / "model", kind)
            continue
        outputs = run(decoder.export(tmp_path / f"model.{kind}", kind), eeg=X, **state)
        name = "proposal" if entry.sessions else "probabilities"
        np.testing.assert_allclose(outputs[name], expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["litert", "onnx"])
def test_raw_input(kind, tmp_path):
    signal = noise(4, 250 * 12) + 300
    raw = make_raw(signal, 250, [(4, "a"), (6, "b")])
    settings = {"band": (1, 30), "resample": 64, "reference": "average", "reject": 100}
    decoder = untrained_decoder(ek.load(raw, events="a,b", window=(0, 1), **settings))
    file = decoder.export(tmp_path / f"model.{kind}", kind, raw=True)
    facts = json.loads((tmp_path / f"model.{kind}.json").read_text())
    cut = [signal[:, 250 * t + facts["first_sample"] :][:, : facts["raw_n_times"]] for t in (4, 6)]
    outputs = run(file, eeg=np.float32(cut))
    np.testing.assert_allclose(
        outputs["probabilities"], decoder.predict(raw).filter(like="p_"), atol=1e-4
    )
    assert not outputs["rejected"].any()
    with pytest.raises(StorageError, match="overwrite=True"):
        decoder.export(file, kind)


@pytest.mark.parametrize("kind", ["litert", "onnx"])
def test_own_model_that_cant_convert(kind, tmp_path):
    def build(spec):
        odd = keras.layers.Lambda(lambda x: tf.math.digamma(1 + x[:, 0, :2] ** 2))
        return keras.Sequential([keras.Input(spec.shape), odd, keras.layers.Softmax()])

    decoder = untrained_decoder(data_for(ek.models.entry("eegnet"), "classification", 12), build)
    with pytest.raises(ModelError, match=f"can't be converted to {kind}.*savedmodel"):
        decoder.export(tmp_path / "model", kind)
    assert not list(tmp_path.iterdir())
