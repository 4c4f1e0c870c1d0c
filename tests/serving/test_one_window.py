"""The routes by which a stream runs its model."""

import sys

import keras
import numpy as np
import pytest
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras.serving import _one_window


def graph_of(model):
    data = rhythm_dataset(count=8, n_times=32)
    return ek.Decoder(ek.models.create(model, data, seed=0), data.spec, data.recipe)._graph(None)


@pytest.mark.slow
@pytest.mark.parametrize("has_edge_extra", [True, False])
def test_litert_answers_as_the_model_does_and_in_silence(has_edge_extra, monkeypatch, capfd):
    if not has_edge_extra:
        monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    graph = graph_of("eegnet")
    capfd.readouterr()
    run = _one_window._in_litert(graph)
    assert capfd.readouterr() == ("", "")
    X = np.random.default_rng(0).normal(0, 10, (1, *graph.raw.shape)).astype("float32")
    np.testing.assert_allclose(run(eeg=X)["probabilities"], graph.model(X), atol=1e-5)


@pytest.mark.slow
def test_tensorflow_runs_what_litert_cannot(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no such operation")

    monkeypatch.setattr(_one_window, "converted", fail)
    graph = graph_of("eegnet")
    x = np.random.default_rng(0).normal(0, 10, graph.raw.shape).astype("float32")
    reply = _one_window.one_window_runner(graph)(x)
    np.testing.assert_allclose(reply["probabilities"], graph.model(x[None]), atol=1e-5)


def test_the_converter_gets_no_loop_and_no_code_of_a_user():
    class Own(keras.layers.Identity):
        pass

    def suits(layer):
        model = keras.Sequential([keras.Input((4, 8)), layer])
        model.compile(jit_compile=True)
        return _one_window._suits_litert(model)

    assert suits(keras.layers.Dense(2))
    assert not any(map(suits, [Own(), keras.layers.SimpleRNN(2), keras.layers.Lambda(abs)]))
