"""The SOM against a transcription of the thesis's equations 5.12 to 5.19, and against MiniSom."""

import itertools
import re

import keras
import minisom
import numpy as np
import pytest
from helpers import noise, write_study

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import ModelError
from eegkeras.layers import SOM, ClassMemory


def change_by_the_equations(weights, sample, t, som):
    sigma_0, eta_0, T = som.radius, som.learning_rate, som.steps
    if som.decay == "exponential":
        time_constant = T / np.log(sigma_0)
        sigma, eta = sigma_0 * np.exp(-t / time_constant), eta_0 * np.exp(-t / time_constant)
    else:
        sigma, eta = sigma_0 - (sigma_0 - 1) * t / T, eta_0 * (1 - (t - 1) / T)
    distances = np.linalg.norm(weights - sample, axis=-1)
    best = np.unravel_index(distances.argmin(), distances.shape)
    change = np.zeros_like(weights)
    for place in np.ndindex(distances.shape):
        D = np.linalg.norm(np.subtract(place, best))
        if som.neighbourhood == "quadratic":
            theta = max(sigma**2 - D**2, 0) / sigma**2
        else:
            theta = np.exp(-(D**2) / (2 * sigma**2)) * (sigma - 1e-9 > D or not som.truncate)
        change[place] = theta * eta * (sample - weights[place])
    return change


def lattice(som):
    return som.units.numpy().astype(float).reshape(som.height, som.width, -1)


@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize(
    ("decay", "shape"),
    list(
        itertools.product(
            ["exponential", "linear"], [{}, {"truncate": False}, {"neighbourhood": "quadratic"}]
        )
    ),
)
def test_every_step_follows_the_equations(decay, shape, batch):
    som = SOM(5, 7, radius=4, learning_rate=0.6, steps=4, decay=decay, **shape)
    som.build((None, 3))
    som.units.assign(noise(35, 3, seed=9))
    for t in range(1, 6):
        samples, before = noise(batch, 3, seed=t), lattice(som)
        changes = [change_by_the_equations(before, x, min(t, 4), som) for x in samples]
        som.update(samples)
        np.testing.assert_allclose(lattice(som), before + np.mean(changes, axis=0), atol=1e-4)


@pytest.mark.parametrize("decay", ["exponential", "linear"])
@pytest.mark.parametrize("neighbourhood", ["gaussian", "quadratic"])
def test_a_radius_of_one_moves_the_best_unit_alone(decay, neighbourhood):
    som = SOM(3, 3, radius=1, learning_rate=1.0, decay=decay, neighbourhood=neighbourhood)
    som.build((None, 2))
    before, sample = som.units.numpy(), np.array([[4.0, -3.0]])
    best = np.linalg.norm(before - sample, axis=1).argmin()
    som.update(sample)
    before[best] = sample
    np.testing.assert_allclose(som.units.numpy(), before, atol=1e-6)


def test_search_equals_brute_force_also_at_a_large_offset():
    som = SOM(6, 6)
    som.build((None, 4))
    som.units.assign(noise(36, 4) / 10 + 3000)
    samples = (noise(50, 4, seed=1) / 10 + 3000).astype("float32")
    distances = np.linalg.norm(samples[:, None] - som.units.numpy(), axis=-1)
    np.testing.assert_array_equal(som.best_units(samples), distances.argmin(axis=1))
    np.testing.assert_allclose(som(samples)[:, 0], distances.min(axis=1), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 32])
def test_quantisation_error_is_minisoms(batch):
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 2, (6, 8))
    samples = (centres[rng.integers(6, size=1024)] + rng.normal(size=(1024, 8))).astype("float32")
    decays = {
        "decay_function": "linear_decay_to_zero",
        "sigma_decay_function": "linear_decay_to_one",
    }
    peer = minisom.MiniSom(10, 10, 8, 4, 0.5, random_seed=0, **decays)
    som = SOM(10, 10, radius=4, learning_rate=0.5, steps=1024, decay="linear", truncate=False)
    som.build(samples.shape)
    som.units.assign(peer.get_weights().reshape(100, 8))
    peer.train(samples, 1024)
    training = ek.models.SOMTraining(som)
    training.compile(steps_per_execution=32)
    training.fit(samples, batch_size=batch, epochs=batch, shuffle=False, verbose=0)
    assert som.updates.numpy() == 1024
    assert np.mean(som(samples)) == pytest.approx(peer.quantization_error(samples), rel=0.1)


def test_u_matrix():
    som = SOM(2, 2)
    som.build((None, 1))
    som.units.assign([[0], [1], [4], [10]])
    np.testing.assert_allclose(som.u_matrix(), [[2.5, 5], [5, 7.5]])


def test_each_map_learns_from_its_own_class_and_the_nearest_decides():
    memory = ClassMemory([SOM(4, 4, learning_rate=0.5), SOM(2, 3, learning_rate=0.5), SOM(1, 1)])
    memory.build((None, 3))
    twin = SOM(2, 3, learning_rate=0.5)
    twin.build((None, 3))
    twin.set_weights(memory.maps[1].get_weights())
    untouched = memory.maps[2].get_weights()
    samples, labels = noise(9, 3).astype("float32"), np.array([0, 1, 0] * 3)
    memory.update(samples, labels)
    twin.update(samples[labels == 1])
    np.testing.assert_allclose(memory.maps[1].units.numpy(), twin.units.numpy(), atol=1e-6)
    for found, expected in zip(memory.maps[2].get_weights(), untouched, strict=True):
        np.testing.assert_array_equal(found, expected)

    nearest = [
        np.linalg.norm(samples[:, None] - m.units.numpy(), axis=-1).min(1) for m in memory.maps
    ]
    np.testing.assert_array_equal(np.argmax(memory(samples), axis=1), np.argmin(nearest, axis=0))


@pytest.mark.slow
def test_macnn_freezes_its_cnn_and_sizes_its_maps():
    y = np.array([0, 0, 0, 1] * 30)
    data = ek.from_arrays(
        noise(120, 2, 16) + 8 * y[:, None, None], np.array(["no", "yes"])[y], sfreq=16
    )
    kernels = []
    keep = keras.callbacks.LambdaCallback(
        on_train_end=lambda logs: kernels.append(keep.model.get_layer("conv_1").kernel.numpy())
    )
    options = {"map_sizes": {"yes": 2, "no": 5}, "som_steps": 50}
    model = ek.train(data, "macnn", options=options, epochs=2, callbacks=[keep]).model
    assert [som.height for som in model.get_layer("memory").maps] == [5, 2]
    assert [som.updates.numpy() for som in model.get_layer("memory").maps] == [50, 50]
    np.testing.assert_array_equal(*kernels)

    paper = ek.models.MACNN(data.spec, preset="paper").get_layer("memory").maps
    assert [(m.units.shape, m.radius, m.learning_rate) for m in paper] == [
        ((128 * 128, 32), 8, 0.01),
        ((32 * 32, 32), 8, 0.01),
    ]
    with pytest.raises(ModelError, match="a side for each of no, yes"):
        ek.models.MACNN(data.spec, map_sizes={"maybe": 3})
    with pytest.raises(ModelError, match=r"stages \(pretraining, memory\)"):
        ek.models.create("macnn", data).fit(data.batches())


@pytest.mark.parametrize("settings", [{"radius": 0.5}, {"learning_rate": 0}, {"decay": "fast"}])
def test_bad_settings(settings):
    with pytest.raises(ModelError, match=next(iter(settings)).replace("_", " ")):
        SOM(3, 3, **settings)


@pytest.mark.slow
def test_explain_adds_the_maps_and_the_embedding(tmp_path):
    study = write_study(tmp_path / "study", subjects=1)
    data = ek.load(study, events="a,b", window=(0, 0.5), verbose=False)
    decoder = ek.train(data, "macnn", options={"som_steps": 20, "map_sizes": [3, 2]}, epochs=1)
    decoder.save(tmp_path / "run")
    report = tmp_path / "run/report.html"
    assert main(["explain", str(tmp_path / "run")]) == 0
    headings = ["Spatial patterns", "Attributions", "U-matrices", "Features", "Filter responses"]
    headings.insert(0, "Verdict on this model")
    assert re.findall("<h2>(.*)</h2>", report.read_text("utf-8")) == headings
    study.rename(tmp_path / "moved")
    assert main(["explain", str(tmp_path / "run")]) == 0
    without_data = [
        "Verdict on this model",
        "U-matrices",
        "Filter responses",
        "Patterns and attributions",
    ]
    assert re.findall("<h2>(.*)</h2>", report.read_text("utf-8")) == without_data

    drawn = ek.explain.plot_u_matrices(decoder).axes[1].images[0].get_array()
    np.testing.assert_array_equal(drawn, decoder.model.get_layer("memory").maps[1].u_matrix())


def test_a_summed_batch_moves_as_its_samples_would_but_never_past_them():
    def after(samples, batch_update, rate):
        som = ek.layers.SOM(1, 1, radius=1, learning_rate=rate, batch_update=batch_update)
        som.build((None, 1))
        som.units.assign([[0.0]])
        som.update(np.array(samples, "float32")[:, None])
        return float(som.units[0, 0])

    assert after([2, 4], "mean", rate=0.1) == pytest.approx(0.3)
    assert after([2, 4], "sum", rate=0.1) == pytest.approx(0.6)
    assert after([2, 4, 6], "sum", rate=0.9) == pytest.approx(4)
