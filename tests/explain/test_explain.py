"""`eegkeras explain`, and the functions behind it."""

import dataclasses
import re

import keras
import numpy as np
import pytest
from helpers import CHANNELS, noise, rhythm_dataset, write_edf

import eegkeras as ek
from eegkeras import explain
from eegkeras.cli import main
from eegkeras.explain._page import Section, write_page


def untrained(data, model, **options):
    return ek.Decoder(ek.models.create(model, data, seed=0, **options), data.spec, data.recipe)


@pytest.fixture(scope="module")
def data():
    return rhythm_dataset(count=6, n_times=96, n_channels=8)


@pytest.fixture(scope="module")
def decoder(data):
    dncs = [{"slots": 5, "read_heads": 2}, {"slots": 3, "read_heads": 1}]
    return untrained(data, "stacked-dnc", preset="paper", image_size=8, filters=2, dncs=dncs)


@pytest.fixture(scope="module")
def run(decoder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    decoder.save(folder)
    return folder


def test_feature_maps_are_those_inside_the_model(decoder, data):
    X, model = data.arrays()[0], decoder.model
    outputs = keras.Model(model.input, model.get_layer("maps_1").output)(X)
    np.testing.assert_allclose(explain.feature_maps(decoder, X), outputs[:, -1, ..., :2], atol=1e-6)


def test_probe_is_one_noise_image_on_the_scalp_at_every_frame(decoder):
    inside, model = decoder.model.get_layer("topomap").inside, decoder.model
    image = np.random.default_rng(3).standard_normal((8, 8, 3), np.float32) * inside[..., None]
    steps = model.get_layer("dnc_1")(np.array([[image] * 3, [-image] * 3]))
    expected = np.reshape(steps[:, -1], (2, 8, 8, 4))[..., :2]
    np.testing.assert_allclose(explain.feature_maps(decoder, draws=2, seed=3), expected, atol=1e-6)


def test_memory_weights_are_the_cells_states(decoder, data):
    X, model = data.arrays()[0][:1], decoder.model
    first, second = explain.memory_weights(decoder, X[0])
    assert (first.write.shape, first.read.shape) == ((3, 5), (3, 2, 5))
    layer = model.get_layer("dnc_2")
    steps = keras.Model(model.input, layer.input)(X)
    _, *states = keras.layers.RNN(layer.cell, return_state=True)(steps[:, :2])
    state = layer.cell.memory_state(states)
    np.testing.assert_allclose(second.write[1], state.write_weights[0], atol=1e-6)
    np.testing.assert_allclose(second.read[1], state.read_weights[0], atol=1e-6)


def test_plots_show_those_values_and_mark_simulated_data(decoder):
    simulated = dataclasses.replace(decoder, run={"simulated": True})
    heads, memory = explain.plot_feature_maps(simulated), explain.plot_memory(simulated)
    drawn = heads.axes[1].collections[0].get_array()
    np.testing.assert_allclose(drawn, explain.feature_maps(decoder)[0, :, :, 1])
    assert drawn.mask[0, 0] and not drawn.mask[4, 4]
    weights = explain.memory_weights(decoder)[0]
    np.testing.assert_allclose(memory.axes[2].images[0].get_array(), weights.read[:, 1].T)
    assert heads.get_supxlabel() == memory.get_supxlabel() == "Simulated data"


def test_own_model_without_images_shows_its_memory_alone(data, tmp_path):
    def own(spec):
        cell = ek.layers.DNCCell(keras.layers.GRUCell(3), slots=2, word_size=2)
        steps = [keras.layers.Reshape((4, -1)), keras.layers.RNN(cell)]
        head = keras.layers.Dense(2, "softmax")
        return keras.Sequential([keras.Input(spec.shape), *steps, head])

    decoder = untrained(data, own)
    explain.write_explanation(decoder, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.startswith("<!doctype html>") and page.count("<img") == 1
    with pytest.raises(ek.errors.ModelError, match="no maps of the scalp"):
        explain.plot_feature_maps(decoder)


@pytest.mark.slow
def test_command_replaces_its_sections_and_keeps_the_rest(run, tmp_path):
    report, trap = run / "report.html", "<!-- explanation --> <footer>"
    write_page(report, trap, [Section("Scores", trap)], None, simulated=False, overwrite=True)
    before, footer = report.read_text().split("<footer>")
    recording = write_edf(tmp_path / "<b>.edf", noise(8, 64 * 6), 64, ch_names=CHANNELS[::-1])

    assert main(["explain", str(run), str(recording), "--stride", "1"]) == 0
    page = report.read_text()
    assert page.count("<img") == 7 and "5 windows from the start of &lt;b&gt;.edf" in page
    assert main(["explain", str(run)]) == 0
    page = report.read_text()
    assert page.count("<img") == 3 and page.count("<h2>White-noise probe</h2>") == 1
    contents = re.compile("<nav.*</nav>", re.DOTALL)  # which now lists the new sections too
    assert contents.sub("", page).startswith(contents.sub("", before))
    assert page.endswith("<footer>" + footer)


def test_mistake_leaves_the_report_as_it_was(run, tmp_path, capsys):
    write_page(run / "report.html", "Scores", [], None, simulated=False, overwrite=True)
    before = (run / "report.html").read_text()
    short = write_edf(tmp_path / "short.edf", noise(8, 64), 64)
    assert main(["explain", str(run), str(short)]) == 2
    assert f"No window fits into {short}" in capsys.readouterr().err
    assert main(["explain", str(run), "--stride", "1"]) == 2
    assert "no recording for --stride" in capsys.readouterr().err
    assert (run / "report.html").read_text() == before


def test_settings_for_a_dataset_are_not_ignored_in_silence(data, tmp_path):
    decoder = untrained(data, "mlp")
    with pytest.warns(ek.EEGKerasWarning, match="stride has no effect on a Dataset"):
        explain.write_explanation(decoder, tmp_path / "report.html", data, stride=1)


def test_model_without_its_data_or_a_dnc_says_so(data, tmp_path, capsys):
    decoder = untrained(data, "mlp")
    decoder.save(tmp_path)
    assert main(["explain", str(tmp_path)]) == 2
    assert "eegkeras explain DIR PATH" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()
    with pytest.raises(ek.errors.ModelError, match="nothing to explain"):
        explain.plot_memory(decoder)
