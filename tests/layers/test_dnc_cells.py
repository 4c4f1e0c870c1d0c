"""ConvGRUCell and DNCCell inside `keras.layers.RNN`."""

import runpy

import dnc_reference as reference
import keras
import numpy as np
import pytest
from keras.layers import RNN, Dense, GRUCell, LSTMCell, SimpleRNNCell, StackedRNNCells

from eegkeras.errors import ModelError
from eegkeras.layers import ConvGRUCell, DNCCell
from eegkeras.layers._memory.dnc_interface import resized


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype("float32")


def run(cell, x, **options):
    """With random weights: biases of zero would hide mistakes."""
    layer = RNN(cell, return_sequences=True, **options)
    layer.build(x.shape)
    layer.set_weights([0.4 * normal(*w.shape, seed=i) for i, w in enumerate(layer.weights)])
    return layer(x)


def affine(layer, x):
    return x @ layer.kernel.numpy() + layer.bias.numpy()


@pytest.mark.parametrize("flat", [False, True])
def test_conv_gru_follows_equations_7_to_11(flat):
    x, cell = normal(2, 4, 5, 6, 3), ConvGRUCell(2, 3, map_size=(5, 6))
    found = run(cell, x.reshape(2, 4, -1) if flat else x)
    for images, outputs in zip(x, found, strict=True):
        state = np.zeros((5, 6, 2))
        for image, output in zip(images, outputs, strict=True):
            state = reference.conv_gru(image, state, cell.kernel.numpy())
            np.testing.assert_allclose(output, state.ravel(), atol=1e-5)


@pytest.mark.parametrize("heads", [1, 3])
def test_dnc_with_a_plain_controller_equals_the_transcription(heads):
    x, cell = normal(2, 6, 3), DNCCell(SimpleRNNCell(7), slots=4, word_size=5, read_heads=heads)
    found, *states = run(cell, x, return_state=True)
    final = cell.memory_state(states)
    for row, steps in enumerate(x):
        memory, h = reference.Memory(4, 5, heads), np.zeros(7)
        for step, output in zip(steps, found[row], strict=True):
            recurrent = h @ cell.controller.recurrent_kernel.numpy()
            h = np.tanh(affine(cell.controller, np.append(step, memory.reads)) + recurrent)
            words = affine(cell.interface.words, h).reshape(-1, 5)
            memory.step(words, affine(cell.interface.numbers, h))
            np.testing.assert_allclose(output, np.append(h, memory.reads), atol=2e-3)
        # Rounding decides between slots that are alike, so their order may differ.
        for name, value in final._asdict().items():
            ours, theirs = np.sort(value[row], None), np.sort(getattr(memory, name), None)
            np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("shrink", [1, 2])
def test_dnc_with_a_conv_gru_equals_the_transcription(shrink):
    side = 6 // shrink
    cell = DNCCell(ConvGRUCell(3, 3, map_size=6), slots=4, word_size=side**2, read_heads=2)
    x = normal(2, 4, 6, 6, 2)
    found, to_words = run(cell, x), cell.interface.words
    for images, outputs in zip(x, found, strict=True):
        memory, h, read_maps = reference.Memory(4, side**2, 2), np.zeros((6, 6, 3)), 0 * images[0]
        for image, output in zip(images, outputs, strict=True):
            h = reference.conv_gru(np.dstack([image, read_maps]), h, cell.controller.kernel.numpy())
            maps = reference.convolve(h, to_words.kernel.numpy()) + to_words.bias.numpy()
            small = maps.reshape(side, shrink, side, shrink, -1).mean(axis=(1, 3))
            numbers = affine(cell.interface.numbers, h.mean(axis=(0, 1)))
            memory.step(small.reshape(side**2, -1).T, numbers)
            read_maps = memory.reads.T.reshape(side, side, 2).repeat(shrink, 0).repeat(shrink, 1)
            expected = np.dstack([h, read_maps])
            np.testing.assert_allclose(
                np.reshape(output, cell.output_map_shape), expected, atol=1e-3
            )


def test_resizing_by_any_factor_averages_what_a_pixel_covers():
    maps = normal(1, 2, 3, 5)
    expected = maps.repeat(2, 2).repeat(7, 3).reshape(1, 2, 2, 3, 7, 5).mean(axis=(3, 5))
    np.testing.assert_allclose(resized(maps, (2, 7)), expected, atol=1e-6)


CONTROLLERS = {
    "lstm with dropout": lambda: LSTMCell(5, dropout=0.2, recurrent_dropout=0.2),
    "two layers": lambda: StackedRNNCells([LSTMCell(5), GRUCell(6)]),
    "conv-gru": lambda: ConvGRUCell(2, 3, map_size=(2, 3)),
}


def own_model(controller, **options):
    steps = keras.Input((None, 12))
    cell = DNCCell(CONTROLLERS[controller](), slots=3, word_size=4, read_heads=2)
    return keras.Model(steps, Dense(1, dtype="float32")(RNN(cell, **options)(steps)))


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_own_model_trains_every_weight_and_reloads(controller, tmp_path):
    keras.utils.set_random_seed(0)
    model, x = own_model(controller), normal(8, 5, 12)
    model.compile("adam", "mse")
    before = [weight.numpy() for weight in model.trainable_weights]
    model.fit(x, x[:, 0, :1], epochs=2, verbose=0)
    for old, weight in zip(before, model.trainable_weights, strict=True):
        assert np.isfinite(weight).all() and not np.array_equal(old, weight), weight.path
    model.save(tmp_path / "model.keras")
    longer = normal(2, 7, 12)
    np.testing.assert_array_equal(
        keras.saving.load_model(tmp_path / "model.keras")(longer), model(longer)
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_copy_task_is_solved_by_the_memory(pytestconfig, monkeypatch):
    monkeypatch.syspath_prepend(pytestconfig.rootpath / "benchmarks")
    task = runpy.run_path(pytestconfig.rootpath / "benchmarks/dnc_copy.py")
    whole = task["trained"](DNCCell, steps=800, seed=1)
    assert task["bit_errors"](whole, seed=1) < 0.01
    zeroed = task["computer"](task["CellWithoutReads"], steps=1)
    zeroed.set_weights(whole.get_weights())
    assert task["bit_errors"](zeroed, seed=1) > 0.25


def test_a_sequence_can_be_continued_from_its_states():
    cell, x = DNCCell(LSTMCell(4), slots=3, word_size=4), normal(2, 6, 3)
    whole = run(cell, x)
    _, *states = RNN(cell, return_state=True)(x[:, :4])
    np.testing.assert_allclose(RNN(cell)(x[:, 4:], initial_state=states), whole[:, -1], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["two layers", "conv-gru"])
def test_memory_stays_float32_under_mixed_precision(controller):
    full, x = own_model(controller), normal(2, 4, 12)
    keras.config.set_dtype_policy("mixed_bfloat16")
    try:
        mixed = own_model(controller)
    finally:
        keras.config.set_dtype_policy("float32")
    mixed.set_weights(full.get_weights())
    cell = mixed.layers[1].cell
    _, states = cell(x[:, 0], mixed.layers[1].get_initial_state(2))
    assert cell.controller.compute_dtype == "bfloat16"
    assert {part.dtype.name for part in cell.memory_state(states)} == {"float32"}
    np.testing.assert_allclose(mixed.predict_on_batch(x), full(x), atol=0.05)


@pytest.mark.parametrize(
    ("make", "step", "message"),
    [
        (lambda: ConvGRUCell(2, 3, map_size=4), (5, 5, 1), "Set map_size"),
        (lambda: ConvGRUCell(0, 3, map_size=4), (4, 4, 1), "filters must be a whole number"),
        (lambda: DNCCell(keras.layers.LSTM(4), slots=2, word_size=2), (3,), "controller is a cell"),
        (lambda: DNCCell(LSTMCell(4), slots=2), (3,), "word_size must be a whole number"),
        (lambda: DNCCell(LSTMCell(4), slots=2, word_size=2), (4, 4, 1), "Flatten the steps"),
        (
            lambda: DNCCell(ConvGRUCell(2, 3, map_size=4), slots=2, word_size=10),
            (4, 4, 1),
            "a square, such as 9 or 16",
        ),
    ],
)
def test_cells_say_what_is_wrong(make, step, message):
    with pytest.raises(ModelError, match=message):
        RNN(make())(keras.Input((3, *step)))
