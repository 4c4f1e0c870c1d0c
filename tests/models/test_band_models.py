"""`band-mlp` with its ranking and pruning, and the autoencoder."""

import keras
import numpy as np
import pytest
from helpers import CHANNELS, noise, rhythm_dataset

import eegkeras as ek
from eegkeras import explain, layers
from eegkeras.errors import ModelError


@pytest.fixture(scope="module")
def data():
    """Only the alpha power at O1 tells the class."""
    y = np.arange(160) % 2
    X = noise(160, 8, 64)
    X[:, CHANNELS.index("O1")] += 15 * y[:, None] * np.sin(2 * np.pi * 10 * np.arange(64) / 64)
    return ek.from_arrays(X, y, sfreq=64, ch_names=CHANNELS)


@pytest.fixture(scope="module")
def decoder(data):
    return ek.train(data, "band-mlp", options={"preset": "paper"}, epochs=25, learning_rate=0.01)


@pytest.mark.slow
def test_ranking_is_equation_3_and_finds_the_planted_input(decoder):
    ranking = explain.rank_inputs(decoder)
    assert tuple(ranking.iloc[0][["band", "electrode"]]) == ("alpha", "O1")
    w, v = (np.abs(decoder.model.get_layer(name).kernel.numpy()) for name in ("hidden", "head"))
    for i in (0, 17):
        Q = [
            sum(w[i, j] / w[:, j].sum() * v[j, k] / v[:, k].sum() for j in range(40))
            for k in (0, 1)
        ]
        assert ranking.loc[i, "contribution"] == pytest.approx(np.mean(Q), rel=1e-5)


def test_angles_find_redundant_inputs(data):
    model = ek.models.BandMLP(data.spec, preset="paper", units=24)
    kernel = np.eye(24)
    kernel[1], kernel[2, 3] = -2 * kernel[0], np.tan(np.radians(60))
    model.get_layer("hidden").kernel.assign(kernel + 1e-9)
    angles = explain.rank_inputs(ek.Decoder(model, data.spec, data.recipe), "angle")["angle"]
    np.testing.assert_allclose(angles.sort_index()[:5], [0, 0, 30, 30, 90], atol=1e-3)
    assert angles.is_monotonic_decreasing


def accuracy(decoder, data):
    return np.mean(decoder.predict(data)["prediction"] == data.metadata["label"])


@pytest.mark.slow
def test_pruned_model_is_smaller_and_works(decoder, data, tmp_path):
    pruned = ek.prune(decoder, 10)
    assert pruned.model.count_params() == decoder.model.count_params() - 10 * 40
    inputs = np.array(
        keras.Model(decoder.model.input, decoder.model.get_layer("inputs").output)(data.arrays()[0])
    )
    inputs[:, explain.rank_inputs(decoder).index[-10:]] = 0
    rest = keras.Model(decoder.model.get_layer("hidden").input, decoder.model.output)
    pruned.save(tmp_path)
    loaded = ek.Decoder.load(tmp_path)
    np.testing.assert_allclose(loaded.model(data.arrays()[0]), rest(inputs), atol=1e-5)
    assert accuracy(ek.fine_tune(loaded, data, epochs=1), data) > 0.9

    without_best = ek.prune(loaded, 1, which="top")
    assert without_best.run["pruned"][-1] == "alpha O1"
    assert len(explain.rank_inputs(without_best)) == 13
    assert accuracy(without_best, data) < 0.7
    drawn = [ek.prune(decoder, 5, which="random", seed=seed).run["pruned"] for seed in (0, 0, 1)]
    assert drawn[0] == drawn[1] != drawn[2]
    with pytest.raises(ModelError, match="has 24 inputs"):
        ek.prune(decoder, 24)


@pytest.mark.slow
def test_default_form_is_ranked_and_pruned_too(data):
    decoder = ek.train(data, "band-mlp", epochs=25, learning_rate=0.01)
    assert tuple(explain.rank_inputs(decoder).iloc[0][["band", "electrode"]]) == ("alpha", "O1")
    assert accuracy(ek.prune(decoder, 10), data) > 0.9
    assert accuracy(ek.prune(decoder, 1, which="top"), data) < 0.75


def numpy_pool(maps):
    """The maxima, and a function that puts values back where they were."""
    n, height, width, depth = maps.shape
    squares = maps.reshape(n, height // 2, 2, width // 2, 2, depth).transpose(0, 1, 3, 5, 2, 4)
    flat = squares.reshape(*squares.shape[:4], 4)

    def unpool(values):
        placed = np.eye(4)[flat.argmax(axis=-1)] * values[..., None]
        return placed.reshape(squares.shape).transpose(0, 1, 4, 2, 5, 3).reshape(maps.shape)

    return flat.max(axis=-1), unpool


@pytest.mark.parametrize("tied", [False, True])
def test_autoencoder_is_table_4(tied):
    rng = np.random.default_rng(0)
    images = rng.normal(size=(2, 8, 12, 3)).astype("float32")
    layer = layers.ImageAutoencoder(4, tied=tied)
    layer.build(images.shape)
    layer.set_weights([rng.normal(0, 0.3, weight.shape) for weight in layer.weights])
    x, unpools = images, []
    for level in range(3):
        x = np.maximum(
            keras.ops.conv(x, layer.kernels[level], padding="same") + layer.biases[level], 0
        )
        if level < 2:
            x, unpool = numpy_pool(x)
            unpools.append(unpool)
    np.testing.assert_allclose(layer(images), x, atol=1e-5)
    for level in (2, 1, 0):
        kernel = (layer.kernels if tied else layer.decoder_kernels)[level]
        x = keras.ops.conv_transpose(np.float32(x), kernel, padding="same")
        x = np.asarray(x + layer.decoder_biases[level])
        x = unpools[level - 1](np.maximum(x, 0)) if level else x
    np.testing.assert_allclose(layer.reconstruct(images), x, atol=1e-4)
    assert len(layer.weights) == (9 if tied else 12)


@pytest.mark.slow
@pytest.mark.parametrize("training", ["stepwise", "parallel", "none"])
def test_each_way_of_training_moves_what_it_should(training, tmp_path):
    data = rhythm_dataset(64, n_channels=8)
    options = {"preset": "paper", "training": training, "image_size": 8, "filters": 4}
    at_start = []

    def note(logs):
        layer = watch.model.get_layer("autoencoder")
        at_start.append([w.numpy() for w in (layer.kernels[0], layer.decoder_kernels[0])])

    watch = keras.callbacks.LambdaCallback(on_train_begin=note)
    decoder = ek.train(data, "autoencoder", options=options, epochs=2, callbacks=[watch])
    note(None)
    encoder, decoding = np.abs(np.subtract(at_start[-1], at_start[-2])).max(axis=(1, 2, 3, 4))
    stages = ["reconstruction"] * (training == "stepwise") + ["classifier"]
    assert list(decoder.run["history"]) == stages
    assert 0 < encoder < 1e-5 if training == "stepwise" else encoder > 1e-3
    assert (decoding > 1e-3) == (training == "parallel")
    if training == "stepwise":
        first, second = decoder.run["history"]["reconstruction"]["val_loss"]
        assert second < first
    explain.write_explanation(decoder, tmp_path / "report.html", data)
    section = (tmp_path / "report.html").read_text().split("<h2>Reconstructions</h2>")[1]
    assert ("<img" in section) == (training != "none")


@pytest.mark.slow
def test_published_band_powers_are_averaged_over_frames(tmp_path):
    X = np.random.default_rng(0).normal(size=(8, 8, 6))
    data = ek.from_arrays(X, [0, 1] * 4, sfreq=6, ch_names=CHANNELS, bands=["low", "high"])
    decoder = ek.train(data, "band-mlp", epochs=1)
    assert set(explain.rank_inputs(decoder)["band"]) == {"low", "high"}
    assert decoder.model.get_layer("hidden").kernel.shape == (16, 40)
    explain.write_explanation(decoder, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("<img") == 2
