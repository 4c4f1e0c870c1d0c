"""The residual, convolutional and peephole cells, against NumPy and stock layers."""

import keras
import numpy as np
import pytest
from scipy.special import expit

import eegkeras as ek
from eegkeras import layers
from eegkeras.errors import ModelError

RNG = np.random.default_rng(0)


def randomised(layer, x):
    layer.build(x.shape)
    layer.set_weights([RNG.normal(0, 0.4, weight.shape) for weight in layer.weights])
    return layer


@pytest.mark.parametrize("kernel_size", [3, 4])
def test_residual_cell_is_equations_3_2_and_3_3(kernel_size):
    x = RNG.normal(size=(2, 4, 3, 7, 2)).astype("float32")
    cell = layers.RecurrentResidualCell(kernel_size, step_shape=x.shape[2:])
    rnn = randomised(keras.layers.RNN(cell, return_sequences=True), x)
    kernel, bias = cell.get_weights()
    state, expected = np.zeros_like(x[:, 0]), []
    for step in np.moveaxis(x, 1, 0):
        padding = [(0, 0), (0, 0), ((kernel_size - 1) // 2, kernel_size // 2), (0, 0)]
        joined = np.pad(np.concatenate([step, state], axis=-1), padding)
        filtered = sum(joined[:, :, tap : tap + 7] @ kernel[tap] for tap in range(kernel_size))
        state = np.maximum(filtered + bias, 0)
        expected.append(state + step)
    np.testing.assert_allclose(np.reshape(rnn(x), x.shape), np.stack(expected, 1), atol=1e-5)


def test_peephole_cell_is_equations_16_1_to_16_5():
    x = RNG.normal(size=(2, 6, 3)).astype("float32")
    rnn = randomised(keras.layers.RNN(layers.PeepholeLSTMCell(4)), x)
    *joined, (p_i, p_f, p_o) = rnn.cell.get_weights()
    U, W, b = (dict(zip("ifco", np.split(w, 4, axis=-1), strict=True)) for w in joined)
    s = c = np.zeros((2, 4))
    for x_t in np.moveaxis(x, 1, 0):
        i = expit(x_t @ U["i"] + s @ W["i"] + p_i * c + b["i"])
        f = expit(x_t @ U["f"] + s @ W["f"] + p_f * c + b["f"])
        c = f * c + i * np.tanh(x_t @ U["c"] + s @ W["c"] + b["c"])
        o = expit(x_t @ U["o"] + s @ W["o"] + p_o * c + b["o"])
        s = o * np.tanh(c)
    np.testing.assert_allclose(rnn(x), s, atol=1e-5)


def test_conv_lstm_cell_is_the_stock_one():
    x = RNG.normal(size=(2, 3, 9, 2)).astype("float32")
    stock = randomised(keras.layers.ConvLSTM1D(5, 4, padding="same"), x)
    ours = randomised(keras.layers.RNN(layers.ConvLSTMCell(5, 4, length=9)), x)
    kernel, recurrent, bias = stock.get_weights()
    ours.set_weights([np.concatenate([kernel, recurrent], axis=1), bias])
    np.testing.assert_allclose(np.reshape(ours(x), (2, 9, 5)), stock(x), atol=1e-5)


def test_slice_cnn_is_table_6_1_in_stock_layers():
    x = RNG.normal(size=(2, 5, 49)).astype("float32")
    ours = randomised(layers.SliceCNN(3, 4, 8, 3), x)
    stock = keras.Sequential(
        [
            keras.Input((5, 16, 1)),
            keras.layers.Conv2D(4, (1, 8), padding="same"),
            keras.layers.DepthwiseConv2D((5, 1), activation="tanh", use_bias=False),
            keras.layers.AveragePooling2D(2, padding="same"),
            keras.layers.SeparableConv2D(
                4, (1, 3), padding="same", activation="tanh", use_bias=False
            ),
            keras.layers.AveragePooling2D(2, padding="same"),
        ]
    )
    temporal, bias, spatial, depthwise, pointwise = ours.get_weights()
    weights = temporal.T, bias, spatial[:, 0].T, depthwise.T, pointwise
    stock.set_weights([w.reshape(s.shape) for w, s in zip(weights, stock.weights, strict=True)])
    expected = [stock(part[..., None])[:, 0] for part in np.split(x[:, :, 1:], 3, axis=2)]
    np.testing.assert_allclose(ours(x), np.stack(expected, axis=1), atol=1e-5)


def test_time_shift_rolls_each_window_in_training_only():
    x = np.tile(np.arange(20, dtype="float32"), (200, 2, 1)) + np.float32([[0], [100]])
    layer = layers.RandomTimeShift(3, seed=0)
    np.testing.assert_array_equal(layer(x), x)
    shifted = np.asarray(layer(x, training=True))
    shifts = (shifted[:, 0].argmin(axis=1) + 10) % 20 - 10
    assert set(shifts) == set(range(-3, 4))
    np.testing.assert_array_equal(shifted, [np.roll(x[0], shift, axis=1) for shift in shifts])


def driving_spec(n_times=1500):
    return ek.Spec([f"E{i}" for i in range(30)], 250, n_times, classes=["alert", "drowsy"])


def test_rrn_preset_is_the_chapters():
    model = ek.models.RRN(driving_spec(), preset="paper")
    blocks = [model.get_layer(f"residual_{number}") for number in range(1, 13)]
    assert [block.cell.step_shape[2] for block in blocks] == [8 * 2 ** (n // 2) for n in range(12)]
    assert [block.cell.step_shape[1] for block in blocks[::2]] == [250, 125, 63, 32, 16, 8]
    assert {(block.input.shape[1], block.cell.kernel_size) for block in blocks} == {(6, 21)}
    assert model.get_layer("adjusting_12").kernel_size == (1, 3)


def test_rrn_steps_are_the_seconds_and_channels_stay_apart():
    spec = ek.Spec(["C3", "Cz", "C4"], 8, 17, classes=["a", "b"])
    model = ek.models.RRN(spec, blocks=2, mixtures=0)
    names = ("rows", "rows_2")
    parts = keras.Model(model.input, [model.get_layer(name).output for name in names])
    x = RNG.normal(size=(1, 3, 17)).astype("float32")
    rows, last = parts(x)
    np.testing.assert_allclose(rows[0, ..., 0], np.concatenate([x[0, :, 1:9], x[0, :, 9:]]))
    x[0, 1, 1:9] += 1  # the first second of one channel
    moved = np.abs(parts(x)[1] - last).max(axis=(0, 2, 3))
    assert list(moved > 0) == [False, True, False]
    assert ek.models.RRN(spec, steps=1).get_layer("residual_1").input.shape[1] == 1


def test_wide_mlp_runs_from_4096_to_256():
    dense = [
        layer for layer in ek.models.WideMLP(driving_spec(1)).layers if hasattr(layer, "units")
    ]
    assert [layer.units for layer in dense] == [4096, 2048, 1024, 512, 256, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"preset": "papr"}, "Did you mean 'paper'"), ({"steps": 2000}, "at least 2000 samples")],
)
def test_rrn_refuses(options, message):
    with pytest.raises(ModelError, match=message):
        ek.models.RRN(driving_spec(), **options)
