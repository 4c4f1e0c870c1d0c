"""The faster ways to compute a layer in training, against the stock Keras layers."""

import contextlib

import keras
import mne
import numpy as np
import pytest
import tensorflow as tf
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras import layers
from eegkeras.layers._convolution import fourier_2d
from eegkeras.layers._convolution.banded import filter_bank
from eegkeras.models._core.shortcuts import shortcuts_in


def noise(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape).astype("float32")


def outputs_and_gradients(call, weights):
    with tf.GradientTape() as tape:
        outputs = call()
        loss = tf.reduce_sum(outputs * noise(*outputs.shape))
    return outputs, tape.gradient(loss, weights, unconnected_gradients="zero")


def assert_same_function(found, expected, weights):
    for weight in weights:  # so that no bias is zero
        weight.assign_add(0.05 * noise(*weight.shape))
    variables = [weight.value for weight in weights]
    outputs, gradients = outputs_and_gradients(found, variables)
    stock_outputs, stock_gradients = outputs_and_gradients(expected, variables)
    np.testing.assert_allclose(outputs, stock_outputs, atol=1e-4 * np.abs(stock_outputs).max())
    largest = max(np.abs(gradient).max() for gradient in stock_gradients)
    assert largest > 0
    for gradient, stock_gradient in zip(gradients, stock_gradients, strict=True):
        np.testing.assert_allclose(gradient, stock_gradient, atol=2e-4 * largest)


@pytest.mark.parametrize("size", [(8, 8), (7, 6), (1, 2), (16, 3)])
@pytest.mark.parametrize("kernel_size", [(3, 3), (5, 5), (4, 1), (2, 6)])
def test_the_fourier_convolution_of_images_equals_the_stock_one(size, kernel_size):
    images = noise(2, *size, 3)
    kernel = tf.constant(noise(*kernel_size, 3, 4))
    spectrum = fourier_2d.kernel_spectrum(kernel, size)
    found = fourier_2d.conv_2d(fourier_2d.batch_last(images), spectrum, kernel_size)
    expected = tf.nn.conv2d(images, kernel, 1, "SAME")
    np.testing.assert_allclose(fourier_2d.batch_first(found), expected, atol=1e-4)


@pytest.mark.parametrize(("n_times", "kernel_size"), [(16, 5), (13, 4), (3, 9), (8, 1)])
def test_a_filter_bank_equals_the_stock_convolution(n_times, kernel_size):
    rows = noise(3, n_times)
    kernels = noise(2, kernel_size)
    bias = noise(2)
    expected = tf.nn.conv1d(rows[..., None], kernels.T[:, None], 1, "SAME") + bias
    found = filter_bank(tf.constant(rows), tf.constant(kernels), tf.constant(bias))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("make", "shape"),
    [
        (lambda: layers.FrameCNN([[4, 3], [5]]), (2, 3, 9, 6, 2)),
        (lambda: layers.FrameCNN([[2], [3]]), (1, 2, 20, 20, 2)),  # too large for the first stack
        (layers.Adapter, (2, 3, 32)),
        (layers.Adapter, (2, 3, 45)),
    ],
)
def test_a_layer_computes_the_same_in_training_and_in_prediction(make, shape):
    layer = make()
    x = noise(*shape)
    layer.build(shape)
    assert_same_function(
        lambda: layer(x, training=True), lambda: layer(x, training=False), layer.trainable_weights
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("deep-convnet", {"filters": [3, 4], "kernel_size": 5, "dropout": 0.0}),
        ("shallow-convnet", {"filters": 3, "dropout": 0.0}),
        ("macnn-cnn", {"preset": "paper", "pool_size": 3}),
        pytest.param(
            "stacked-dnc",
            {"dncs": 1, "filters": 2, "kernel_size": 3, "slots": 3, "read_heads": 1, "noise": 0},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_model_computes_the_same_with_its_shortcuts(name, options):
    data = rhythm_dataset(count=6, n_times=70)
    model = ek.models.create(name, data, seed=0, **options)
    X, _ = data.arrays()
    taken = []

    def call(context):
        with context:
            taken.append(sum("call" in vars(layer) for layer in model.layers))
            return model(X, training=True)

    assert_same_function(
        lambda: call(shortcuts_in(model)),
        lambda: call(contextlib.nullcontext()),
        model.trainable_weights,
    )
    assert taken[0] >= 1
    assert taken[1] == 0


def test_max_pooling_of_frames_equals_the_stock_layer():
    # On noise: the stock layer's gradient goes to every value within 1e-5 of a maximum.
    pooling = keras.layers.MaxPooling3D((1, 2, 2))
    model = keras.Sequential([keras.Input((2, 5, 4, 3)), keras.layers.Dense(2), pooling])
    X = noise(3, 2, 5, 4, 3)

    def with_shortcut():
        with shortcuts_in(model):
            assert "call" in vars(pooling)
            return model(X)

    assert_same_function(with_shortcut, lambda: model(X), model.trainable_weights)


def test_layers_that_tell_times_from_the_batch_take_no_shortcut():
    x = eeg = keras.Input((3, 12))
    x = layers.TemporalConv(4, 3)(x)
    ends = [keras.layers.BatchNormalization(axis=2)(x), keras.layers.Activation("softmax")(x)]
    model = keras.Model(eeg, keras.layers.Add()(ends))
    X = noise(5, 3, 12)
    with shortcuts_in(model):
        found = model(X, training=True)
    np.testing.assert_allclose(found, model(X, training=True), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "n_channels", "options", "side"),
    [
        ("frame-lstm", 19, {}, 8),
        ("frame-lstm", 64, {}, 16),
        ("frame-maxpool", 19, {"stacks": [[2]] * 4}, 16),
        ("stacked-dnc", 19, {"preset": "mind-load", "dncs": 1}, 32),
    ],
)
def test_the_default_image_follows_the_cap(name, n_channels, options, side):
    names = mne.channels.make_standard_montage("biosemi64").ch_names[:n_channels]
    model = ek.models.entry(name).build(ek.Spec(names, 64, 32, classes=["a", "b"]), **options)
    assert model.get_layer("topomap").output.shape[2:4] == (side, side)


@pytest.mark.parametrize(
    ("n_times", "options", "steps"), [(96, {}, 24), (512, {}, 32), (512, {"preset": "paper"}, 128)]
)
def test_macnn_pools_a_long_window_more(n_times, options, steps):
    model = ek.models.MACNN(ek.Spec(["Cz"], 128, n_times, classes=["a", "b"]), **options)
    assert model.get_layer("pool_2").output.shape[2] == steps
