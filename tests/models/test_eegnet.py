"""Our EEGNet against one made of stock Keras layers."""

import keras
import numpy as np
import pytest
import scipy.ndimage
import tensorflow as tf
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras import layers


def spec_of(n_channels, n_times, sfreq=128, classes="abcd"):
    return ek.Spec([f"E{i}" for i in range(n_channels)], sfreq, n_times, classes=list(classes))


def stock_first_block(n_channels, filters, kernel_size, depth, momentum):
    return [
        keras.layers.Conv2D(filters, (1, kernel_size), padding="same", use_bias=False),
        keras.layers.BatchNormalization(momentum=momentum),
        keras.layers.DepthwiseConv2D((n_channels, 1), depth_multiplier=depth, use_bias=False),
    ]


def stock_eegnet(spec, kernel_size, separable_size):
    return keras.Sequential(
        [
            keras.Input(spec.shape),
            keras.layers.Reshape((*spec.shape, 1)),
            *stock_first_block(spec.n_channels, 8, kernel_size, 2, 0.9),
            keras.layers.BatchNormalization(momentum=0.9),
            keras.layers.Activation("elu"),
            keras.layers.AveragePooling2D((1, 4)),
            keras.layers.SeparableConv2D(16, (1, separable_size), padding="same", use_bias=False),
            keras.layers.BatchNormalization(momentum=0.9),
            keras.layers.Activation("elu"),
            keras.layers.AveragePooling2D((1, 8)),
            keras.layers.Permute((3, 2, 1)),
            keras.layers.Flatten(),
            keras.layers.Dense(len(spec.classes), activation="softmax"),
        ]
    )


def in_stock_layout(weights, values):
    """Values shaped like our weights, in the shapes and order of the stock layers' weights."""
    layouts = {
        "temporal_kernel": lambda w: w.T[None, :, None, :],
        "spatial_kernel": lambda w: w.transpose(2, 0, 1)[:, None],
        "depthwise_kernel": lambda w: w.T[None, :, :, None],
        "pointwise_kernel": lambda w: w[None, None],
    }
    pairs = zip(weights, values, strict=True)
    return [layouts.get(weight.name, lambda w: w)(np.asarray(value)) for weight, value in pairs]


def moving(model):
    return [weight for weight in model.weights if weight.name.startswith("moving")]


def share_random_weights(ours, stock, rng):
    for weight in ours.trainable_weights:
        weight.assign(weight + rng.normal(0, 0.1, weight.shape))
    for weight in moving(ours):
        weight.assign(rng.uniform(0.5, 1.5, weight.shape))
    mine = [*ours.trainable_weights, *moving(ours)]
    theirs = [*stock.trainable_weights, *moving(stock)]
    for weight, value in zip(theirs, in_stock_layout(mine, mine), strict=True):
        weight.assign(value)


def outputs_and_gradients(model, x, probe, training, jit_compile=False):
    def step(x):
        with tf.GradientTape() as tape:
            tape.watch(x)
            outputs = model(x, training=training)
            loss = tf.reduce_sum(outputs * probe)
        gradients = tape.gradient(loss, [x, *model.trainable_weights])
        return outputs, [tf.convert_to_tensor(gradient) for gradient in gradients]

    return (tf.function(step, jit_compile=True) if jit_compile else step)(tf.constant(x))


def assert_close(found, expected, scale=None):
    scale = np.abs(expected).max() if scale is None else scale
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * scale)


def assert_same_network(ours, stock, x, training, jit_compile=False):
    rng = np.random.default_rng(1)
    share_random_weights(ours, stock, rng)
    probe = rng.normal(size=(len(x), *stock.output_shape[1:])).astype("float32")
    outputs, (by_input, *by_weight) = outputs_and_gradients(ours, x, probe, training, jit_compile)
    expected, (stock_by_input, *stock_by_weight) = outputs_and_gradients(stock, x, probe, training)
    assert_close(outputs, expected)
    assert_close(by_input, stock_by_input)
    largest = max(np.abs(gradient).max() for gradient in stock_by_weight)
    found = in_stock_layout(ours.trainable_weights, by_weight)
    for gradient, stock_gradient in zip(found, stock_by_weight, strict=True):
        # The next batch norm cancels some gradients, and rounding is all that is left of those.
        assert_close(gradient, stock_gradient, max(np.abs(stock_gradient).max(), 0.05 * largest))
    for statistic, stock_statistic in zip(moving(ours), moving(stock), strict=True):
        assert_close(statistic.numpy(), stock_statistic.numpy())


def first_blocks(n_channels, n_times, kernel_size):
    ours = layers.TemporalSpatialConv(3, kernel_size, depth_multiplier=2, momentum=0.5)
    stock = [
        keras.layers.Reshape((n_channels, n_times, 1)),
        *stock_first_block(n_channels, 3, kernel_size, 2, 0.5),
        keras.layers.Reshape((n_times, 6)),
        keras.layers.Permute((2, 1)),
    ]
    shape = (n_channels, n_times)
    return keras.Sequential([keras.Input(shape), ours]), keras.Sequential(
        [keras.Input(shape), *stock]
    )


@pytest.mark.slow
@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize(
    ("n_times", "kernel_size"),
    [(96, 64), (45, 32), (129, 7), (257, 125), (301, 140), (10, 33), (20, 1), (20, 2), (131, 64)],
)
def test_first_block_equals_stock_layers(n_times, kernel_size, training):
    x = np.random.default_rng(0).normal(0.3, 1, (4, 3, n_times)).cumsum(axis=2).astype("float32")
    assert_same_network(*first_blocks(3, n_times, kernel_size), x, training)


@pytest.mark.parametrize("offsets", [[5000, 5000, 5000], [60000, -20000, 3000]])
def test_batch_statistics_survive_large_offsets(offsets):
    x = np.random.default_rng(0).normal(size=(4, 3, 500)) + np.array(offsets)[:, None]
    for kernel in ([1.0], [0.5, -1.0, 0.5]):
        layer = layers.TemporalSpatialConv(1, len(kernel), momentum=0.0)
        layer.build(x.shape)
        layer.temporal_kernel.assign([kernel])
        layer(x, training=True)
        filtered = np.apply_along_axis(np.convolve, 2, x, kernel, "same")
        np.testing.assert_allclose(layer.moving_variance.numpy(), filtered.var(), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("training", "jit_compile"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize(
    ("n_times", "sfreq", "sizes"), [(96, 128, (64, 16)), (531, 250, (125, 31))]
)
def test_eegnet_equals_stock_layers(n_times, sfreq, sizes, training, jit_compile):
    spec = spec_of(5, n_times, sfreq)
    x = np.random.default_rng(0).normal(size=(6, *spec.shape)).astype("float32")
    ours = ek.models.EEGNet(spec, dropout=0.0, statistics="exact")
    assert_same_network(ours, stock_eegnet(spec, *sizes), x, training, jit_compile)


@pytest.mark.parametrize(("n_times", "kernel_size"), [(96, 32), (101, 8), (10, 33)])
def test_sampled_statistics_are_near_those_of_the_whole_output(n_times, kernel_size):
    x = np.random.default_rng(0).normal(0.5, 3, (200, 20, n_times)).astype("float32")
    layer = layers.TemporalSpatialConv(1, kernel_size, statistics="sampled", momentum=0.0)
    layer.build(x.shape)
    kernel = np.hanning(kernel_size)
    layer.temporal_kernel.assign([kernel])
    layer(x, training=True)
    filtered = scipy.ndimage.correlate1d(x, kernel, mode="constant")
    np.testing.assert_allclose(layer.moving_mean.numpy(), filtered.mean(), rtol=0.1)
    np.testing.assert_allclose(layer.moving_variance.numpy(), filtered.var(), rtol=0.1)


def test_the_next_batch_norm_cancels_the_sampling():
    spec = spec_of(5, 96, 128)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(16, *spec.shape)).astype("float32")
    probe = rng.normal(size=(16, spec.n_outputs)).astype("float32")
    exact = ek.models.EEGNet(spec, dropout=0.0, statistics="exact")
    sampled = ek.models.EEGNet(spec, dropout=0.0)
    sampled.set_weights(exact.get_weights())
    np.testing.assert_array_equal(sampled(x), exact(x))
    expected, (_, expected_gradient, *_) = outputs_and_gradients(exact, x, probe, training=True)
    outputs, (_, gradient, *_) = outputs_and_gradients(sampled, x, probe, training=True)
    np.testing.assert_allclose(outputs, expected, atol=0.02)
    assert np.corrcoef(np.ravel(gradient), np.ravel(expected_gradient))[0, 1] > 0.995


def test_a_stored_first_block_without_the_option_stays_exact():
    config = layers.TemporalSpatialConv(2, 8, statistics="sampled").get_config()
    del config["statistics"]
    assert layers.TemporalSpatialConv.from_config(config).statistics == "exact"
    with pytest.raises(ek.errors.ModelError, match="'exact' or 'sampled'"):
        ek.models.EEGNet(spec_of(5, 96, 128), statistics="fast")


def test_parameter_count():
    model = ek.models.EEGNet(spec_of(22, 512))
    assert sum(np.prod(weight.shape) for weight in model.trainable_weights) == 2484


def test_frozen_first_block_keeps_its_statistics():
    ours, _ = first_blocks(3, 40, 8)
    ours.trainable = False
    x = np.random.default_rng(0).normal(2, 3, (4, 3, 40))
    np.testing.assert_array_equal(ours(x, training=True), ours(x, training=False))


@pytest.mark.slow
def test_training_keeps_the_norm_limits():
    data = rhythm_dataset()
    model = ek.models.create("eegnet", data, seed=0, learning_rate=0.5)
    model.fit(data.batches(32), epochs=3, shuffle=False, verbose=0)
    spatial = np.linalg.norm(model.get_layer("temporal_spatial").spatial_kernel.numpy(), axis=2)
    assert spatial.max() == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(model.get_layer("head").kernel.numpy(), axis=0).max() < 0.2501


def test_dropout_masks_are_fair_and_independent():
    layer = layers.HashedDropout(0.25, seed=0)
    outputs = np.array([layer(np.ones((50, 400)), training=True) for _ in range(20)])
    masks = (outputs == 0).reshape(20, -1)
    assert masks.mean() == pytest.approx(0.25, abs=0.003)
    assert outputs.mean() == pytest.approx(1, abs=0.005)
    between_steps = np.corrcoef(masks)[np.triu_indices(20, 1)]
    between_neighbours = np.corrcoef(masks[:, 1:].ravel(), masks[:, :-1].ravel())[0, 1]
    assert np.abs(between_steps).max() < 0.03
    assert abs(between_neighbours) < 0.01
    np.testing.assert_array_equal(layer(np.ones(5)), np.ones(5))


def test_scaling_ignores_spikes_and_survives_flat_channels():
    x = np.random.default_rng(0).normal(4000, 20, (50, 2, 100))
    x[0, 0, 0], x[:, 1] = 7e5, 3
    layer = layers.Standardize()
    layer.adapt(x)
    scaled = np.asarray(layer(x))
    assert scaled[1:, 0].std() == pytest.approx(1, abs=0.05)
    assert not scaled[:, 1].any()
