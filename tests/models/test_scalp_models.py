"""The stacked DNC and its baselines: the papers' sizes, their options, and band-power input."""

import itertools
import shutil

import keras
import numpy as np
import pytest
import scipy.io
from helpers import CHANNELS, rhythm_dataset, untrained_decoder

import eegkeras as ek
from eegkeras.errors import ModelError
from eegkeras.models import FrameConv1D, FrameLSTM, FrameMaxPool, FrameMix, StackedDNC

MODELS = ["stacked-dnc", "frame-maxpool", "frame-conv1d", "frame-lstm", "frame-mix"]
BANDS = ["theta", "alpha", "beta"]


def spec_of(seconds, **fields):
    return ek.Spec(CHANNELS, 128, round(128 * seconds), **{"classes": list("abcd"), **fields})


def sizes(model):
    """Of each DNC: map side, filter side, filters, slots, word size, read heads."""
    cells = [layer.cell for layer in model.layers if isinstance(layer, keras.layers.RNN)]
    return [
        (
            *(cell.controller.map_size[0], cell.controller.kernel_size, cell.controller.filters),
            *(cell.slots, cell.word_size, cell.read_heads),
        )
        for cell in cells
    ]


def test_mind_load_preset_is_table_1():
    model = StackedDNC(spec_of(3.5), preset="mind-load")
    assert model.get_layer("topomap").output.shape == (None, 7, 32, 32, 3)
    assert sizes(model) == [(32, 5, 12, 16, 1024, 4), (16, 5, 12, 16, 256, 4)]


def test_driving_preset_is_table_3_with_its_decay():
    data = rhythm_dataset(count=6, n_times=6 * 64, classes=None)
    model = ek.models.create("stacked-dnc", data, preset="driving")
    assert model.get_layer("topomap").output.shape == (None, 6, 32, 32, 3)
    assert sizes(model) == [(32, 5, 12, 32, 256, 2), (16, 5, 12, 32, 256, 2)]
    assert np.isfinite(model(data.arrays()[0])).all()
    for step, rate in [(0, 1e-4), (99, 1e-4), (100, 8e-5), (250, 6.4e-5)]:
        model.optimizer.iterations.assign(step)
        assert float(model.optimizer.learning_rate) == pytest.approx(rate)


def test_default_heads_start_focused_and_the_papers_even():
    data = rhythm_dataset(count=24, n_times=4 * 64, n_channels=8)
    window = data.arrays()[0][0]

    def peaks(**options):
        first, _ = ek.explain.memory_weights(
            untrained_decoder(data, "stacked-dnc", **options), window
        )
        return first.write.max(axis=1).min(), first.read[-1].max()

    write, read = peaks()
    assert write > 0.7 and read > 0.2
    write, read = peaks(preset="paper", image_size=8)
    assert write < 0.4 and read < 0.15


def test_without_memory_only_the_controllers_are_left():
    model = StackedDNC(spec_of(2), memory=False)
    cells = [type(layer.cell) for layer in model.layers if isinstance(layer, keras.layers.RNN)]
    assert cells == [ek.layers.ConvGRUCell] * 2
    assert model(np.ones((1, 8, 256))).shape == (1, 4)


def test_each_dnc_has_its_own_configuration():
    own = [{"filters": 3, "word_size": 25}, {}, {"kernel_size": 1, "slots": 2, "read_heads": 1}]
    model = StackedDNC(spec_of(1), dncs=own, slots=5)
    assert sizes(model) == [(16, 3, 3, 5, 25, 2), (8, 3, 12, 5, 64, 2), (4, 1, 12, 2, 16, 1)]
    assert model(np.ones((1, 8, 128))).shape == (1, 4)


@pytest.mark.slow
def test_prediction_is_equation_6_on_a_long_window_too():
    model = StackedDNC(spec_of(10), preset="paper", dncs=1, image_size=4, filters=2, read_heads=3)
    x = np.random.default_rng(0).normal(size=(1, 8, 1280))
    layer, head = model.get_layer("dnc_1"), model.get_layer("head")
    states = layer.get_initial_state(1)
    for image in keras.ops.unstack(keras.Model(model.input, layer.input)(x), axis=1):
        _, states = layer.cell(image, states)
    h, r = np.reshape(states[0], (16, 2)), layer.cell.memory_state(states).reads[0]
    w_y, w_r = np.split(head.kernel.numpy().reshape(16, 5, 4), [2], axis=1)
    scores = np.einsum("pf,pfc->c", h, w_y) + np.einsum("hp,phc->c", r, w_r)
    np.testing.assert_allclose(model(x)[0], np.exp(scores) / np.exp(scores).sum(), atol=1e-5)


@pytest.mark.parametrize(
    ("build", "joining", "joined", "units"),
    [
        (FrameMaxPool, 0, 2048, 512),
        (FrameConv1D, 64 * (3 * 2048 + 1), 5 * 64, 512),
        (FrameLSTM, 4 * 128 * (2048 + 128 + 1), 128, 256),
        (FrameMix, 64 * (3 * 2048 + 1) + 4 * 128 * (2048 + 128 + 1), 5 * 64 + 128, 512),
    ],
)
def test_baseline_has_the_papers_size(build, joining, joined, units):
    widths = [3, 32, 32, 32, 32, 64, 64, 128]
    cnn = sum((9 * before + 1) * after for before, after in itertools.pairwise(widths))
    model = build(spec_of(3.5), preset="mind-load")
    found = sum(np.prod(weight.shape) for weight in model.trainable_weights)
    assert found == cnn + joining + (joined + 1) * units + (units + 1) * 4
    assert [layer.rate for layer in model.layers if hasattr(layer, "rate")] == [0.5, 0.5]


def test_frame_cnn_equals_stock_layers_on_each_frame():
    x = np.random.default_rng(0).normal(size=(2, 3, 9, 9, 2)).astype("float32")
    ours = ek.layers.FrameCNN([[3, 4], [5]])
    found = ours(x)
    first, second, third = (
        keras.layers.Conv2D(n, 3, 1, "same", activation="relu") for n in (3, 4, 5)
    )
    pool, flatten = keras.layers.MaxPooling2D, keras.layers.Flatten()
    stock = keras.Sequential(
        [keras.Input((9, 9, 2)), first, second, pool(), third, pool(), flatten]
    )
    stock.set_weights(ours.get_weights())
    for frame in range(3):
        np.testing.assert_allclose(found[:, frame], stock(x[:, frame]), atol=1e-5)


@pytest.mark.slow
def test_published_band_powers_are_learned_although_negative():
    y = np.arange(120) % 2
    power = np.random.default_rng(0).normal(-5, 1, (120, 8, 2, 3))
    power[:, :, :, 1] -= 2 * y[:, None, None]
    data = ek.from_arrays(power.reshape(120, 8, 6), y, sfreq=6, ch_names=CHANNELS, bands=BANDS)
    options = {"image_size": 8, "dncs": 1, "filters": 4}
    decoder = ek.train(data[:80], "stacked-dnc", options=options, epochs=5, verbose=False)
    assert np.mean(decoder.predict(data[80:])["prediction"].astype(int) == y[80:]) > 0.9


@pytest.fixture(scope="module")
def mind_load(real_data, tmp_path_factory):
    """The real positions and subjects, with noise in the layout of the missing features."""
    folder = tmp_path_factory.mktemp("mind_load")
    for file in (real_data / "mind-load").glob("*.mat"):
        shutil.copyfile(file, folder / file.name)
    power = np.random.default_rng(0).normal(size=(2670, 1344))
    features = np.column_stack([power, np.arange(2670) % 4 + 1])
    scipy.io.savemat(folder / "FeatureMat_timeWin.mat", {"features": features})
    return ek.load("mind_load", source_dir=folder, subjects="1")


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_model_takes_mind_loads_band_powers(name, mind_load):
    model = ek.models.create(name, mind_load)
    assert model.get_layer("topomap").output.shape == (None, 7, 16, 16, 3)
    np.testing.assert_allclose(np.sum(model(mind_load[:4].arrays()[0]), axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(
    ("build", "spec", "options", "message"),
    [
        (StackedDNC, spec_of(0.6), {"preset": "driving"}, r"at least 128 samples \(1 s"),
        (FrameMix, spec_of(1), {}, r"at least 192 samples \(1.5 s"),
        (StackedDNC, spec_of(2), {"preset": "mind_load"}, "Did you mean 'mind-load'"),
        (StackedDNC, spec_of(2), {"dncs": [{"slot": 2}]}, "Did you mean 'slots'"),
        (StackedDNC, spec_of(2), {"dncs": []}, "a dict for each DNC"),
        (StackedDNC, spec_of(2), {"dncs": 6}, "image_size of at least 32"),
        (StackedDNC, spec_of(2), {"image_size": 0}, "image size must be"),
        (FrameLSTM, spec_of(2), {"preset": "paper", "image_size": 4}, "at least 8 × 8"),
        (FrameLSTM, spec_of(2), {"stacks": [32, 64]}, "filters of each stack"),
        (FrameLSTM, spec_of(6 / 128, bands=BANDS), {"frame_seconds": 1}, "already the power"),
        (FrameConv1D, spec_of(6 / 128, bands=BANDS), {}, "at least 3 frames.*has 2"),
        (StackedDNC, ek.Spec(["E1", *CHANNELS], 128, 256, regression=True), {}, "none for E1"),
    ],
)
def test_model_says_what_does_not_fit(build, spec, options, message):
    with pytest.raises(ModelError, match=message):
        build(spec, **options)
