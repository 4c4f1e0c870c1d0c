"""What every model in the registry does: build, learn, save, load in a new process, export."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from checkout import ROOT
from small_models import ENTRIES, NETWORKS, SFREQ, SMALL, data_for
from tensorflow.core.framework import types_pb2
from tensorflow.core.protobuf import saved_model_pb2

import eegkeras as ek

LOAD_WITH_KERAS = """
import eegkeras, keras
def outputs(folder, X):
    return keras.saving.load_model(folder + "/model.keras")(X)
"""
LOAD_WITH_TENSORFLOW_ALONE = """
import sys
sys.modules["eegkeras"] = None
import tensorflow as tf
def outputs(folder, X):
    loaded = tf.saved_model.load(folder + "/saved_model/1")
    serve = loaded.signatures["serving_default"]
    traces = "state" in serve.structured_input_signature[1]
    state = {"state": tf.ones((len(X), 1))} if traces else {}
    name = "proposal" if state else next(iter(serve.structured_outputs))
    output = serve(eeg=X, **state)[name]
    # This data has no filters, so its raw signal is its windows.
    tf.debugging.assert_near(loaded.signatures["serve_raw"](eeg=X, **state)[name], output)
    return output
"""
ANSWER_EACH_FOLDER = """
import json, sys, traceback, warnings, numpy as np
warnings.filterwarnings("error", "Skipping variable loading")
for line in sys.stdin:
    try:
        answer = np.asarray(outputs(line[:-1], np.load(line[:-1] + "/X.npy"))).tolist()
    except Exception:
        answer = traceback.format_exc()
    print(json.dumps(answer), flush=True)
"""


@pytest.fixture(scope="session")
def other_processes():
    """Two that have never built a model. They are slow to start, so all models share them."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [
        subprocess.Popen([sys.executable, "-c", code + ANSWER_EACH_FOLDER], **pipes)
        for code in (LOAD_WITH_KERAS, LOAD_WITH_TENSORFLOW_ALONE)
    ]
    yield processes
    for process in processes:
        process.communicate()


# The other networks get their second task from the same head and scaling as these.
IN_EVERY_TASK = {"autoencoder", "band-mlp", "eegnet", "rrn", "san", "stacked-dnc"}


def case(entry, task):
    repeats = entry.is_network and task != entry.tasks[0] and entry.name not in IN_EVERY_TASK
    marks = [pytest.mark.exhaustive] if repeats else []
    return pytest.param(entry, task, id=f"{entry.name}-{task}", marks=marks)


def cases(entries):
    return [case(entry, task) for entry in entries for task in entry.tasks]


def assert_learned(outputs, labels):
    if labels.dtype.kind == "f":
        assert np.sqrt(np.mean((outputs[:, 0] - labels) ** 2)) < 0.7 * labels.std()
    else:
        assert np.mean(outputs.argmax(axis=1) == labels) > 0.85


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_entry_is_complete(entry):
    assert entry.description and entry.paper and entry.tasks and entry.inputs
    assert ("savedmodel" in entry.export_formats) == entry.can_be_saved


@pytest.mark.slow
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: entry.name)
def test_declared_minimum_is_the_real_one(entry):
    spec = data_for(entry, entry.tasks[0], count=6).spec
    least = entry.min_times(spec)
    assert entry.build(dataclasses.replace(spec, n_times=least)).input_shape[2] == least
    if least > 1:
        with pytest.raises(ek.errors.ModelError, match=f"at least {least} samples"):
            entry.build(dataclasses.replace(spec, n_times=least - 1))


@pytest.mark.slow
@pytest.mark.parametrize(("entry", "task"), cases(e for e in ENTRIES if e.can_be_saved))
def test_model_learns_saves_loads_exports_and_fine_tunes(entry, task, tmp_path, other_processes):
    protocol = "cross-session" if entry.sessions else "within-subject"
    train, validation, test = data_for(entry, task).split(protocol, ratios=(6, 1, 3))
    options = SMALL.get(entry.name)
    epochs = None if "epochs" in entry.ignores(train.spec, options or {}) else 15
    decoder = ek.train(train, entry.name, validation=validation, options=options, epochs=epochs)
    X, y = test.arrays()
    expected = np.asarray(decoder.model(X))
    if entry.sessions:
        traced = decoder.predict(test)[["prediction"]].to_numpy()
        assert_learned(traced[test.has_label], y[test.has_label])
    else:
        assert_learned(expected, y)
    if entry.is_network:
        assert list(decoder.run["history"]) == [stage.name for stage in entry.stages]

    decoder.save(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["model"] == entry.name
    assert_runs_anywhere(tmp_path / "saved_model/1")
    np.save(tmp_path / "X.npy", X)
    for process in other_processes:
        print(tmp_path, file=process.stdin, flush=True)
        answer = json.loads(process.stdout.readline())
        assert isinstance(answer, list), answer
        np.testing.assert_allclose(answer, expected, rtol=1e-4, atol=1e-5)

    if task == entry.tasks[0]:
        assert_fine_tunes(ek.Decoder.load(tmp_path), test)
        np.testing.assert_allclose(decoder.model(X), expected)


def assert_runs_anywhere(folder):
    saved = saved_model_pb2.SavedModel.FromString((folder / "saved_model.pb").read_bytes())
    (graph,) = saved.meta_graphs
    functions = [f for f in graph.graph_def.library.function if "traced_" not in f.signature.name]
    nodes = [*graph.graph_def.node, *(node for f in functions for node in f.node_def)]
    assert {"serving_default", "serve_raw", "describe"} <= set(graph.signature_def)
    assert not [node.name for node in nodes if "PyFunc" in node.op]
    # TensorFlow keeps the checkpoint's table of contents, a string, on the CPU.
    assert not [n.name for n in nodes if n.device and n.attr["dtype"].type != types_pb2.DT_STRING]


def assert_fine_tunes(decoder, data):
    """With the body frozen, for classes that it has never seen, and with a dead channel."""
    X, y = data.arrays()
    if data.spec.classes:
        names = np.array(["x", "y", "z"])[np.where(np.arange(len(y)) % 3, y, 2)]
        data = ek.from_arrays(X, names, sfreq=SFREQ, ch_names=data.spec.ch_names)
    dead = X.copy()
    dead[:, 1] = 0
    data = data._with_examples(dead)
    before = {layer.name: layer.get_weights() for layer in decoder.model.layers}
    tuned = ek.fine_tune(decoder, data, freeze="body", validation=data[:0], epochs=1)
    assert tuned.model.output_shape == (None, 3 if data.spec.classes else 1)
    np.testing.assert_array_equal(tuned.model(X[:4]), tuned.model(dead[:4]))

    def changed(model):
        return {
            layer.name
            for layer in model.layers
            if not all(map(np.array_equal, layer.get_weights(), before.get(layer.name, ())))
        }

    assert not changed(decoder.model)
    assert set() < changed(tuned.model) <= {"head", "pretraining", "memory", "actions", "value"}


@pytest.mark.parametrize(("entry", "task"), cases(e for e in ENTRIES if not e.can_be_saved))
def test_classical_model_learns(entry, task):
    data = data_for(entry, task)
    rows = ek.evaluate(data, entry.name, "pooled", folds=2, verbose=False).predictions
    if task == "regression":
        assert_learned(rows[["prediction"]].to_numpy(), rows["label"].to_numpy())
    else:
        assert_learned(rows[["p_0", "p_1"]].to_numpy(), rows["label"].to_numpy(int))


def test_docs_table_follows_the_registry():
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in page.split("\n## ")[0].splitlines()
        if line.startswith("| `")
    ]
    assert rows == [
        [
            f"`{entry.name}`",
            entry.description,
            entry.tasks[0] if len(entry.tasks) == 1 else "both",
            "band power" if "band-power" in entry.inputs else "",
            ", ".join(stage.name for stage in entry.stages),
            ", ".join(entry.export_formats),
        ]
        for entry in ENTRIES
    ]
