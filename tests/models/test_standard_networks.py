"""ShallowConvNet, DeepConvNet, ATCNet and the Conformer against stock Keras layers."""

import keras
import numpy as np
import pytest
import stock_networks
import tensorflow as tf

import eegkeras as ek
from eegkeras import layers
from eegkeras.errors import ModelError


def spec_of(n_times, sfreq):
    return ek.Spec(["C3", "Cz", "C4"], sfreq, n_times, classes=list("abc"))


# Ours takes its sizes from the rate, and the stock one is told them.
PAIRS = {
    "shallow-convnet": (spec_of(331, 250), {}, (25, 75, 15)),
    "deep-convnet": (spec_of(367, 128), {}, (5,)),
    "conformer": (spec_of(101, 128), {"blocks": 2}, (13, 40, 8, 2)),
    "atcnet": (spec_of(231, 100), {"windows": 2}, (26, 3, 2)),
}


def step(model, x, probe, training, jit_compile):
    """Outputs, the input's gradient, and each weight's gradient or, if it has none, new value."""

    def run(x):
        with tf.GradientTape() as tape:
            tape.watch(x)
            outputs = model(x, training=training)
            loss = tf.reduce_sum(outputs * probe)
        gradients = tape.gradient(loss, [x, *model.trainable_weights])
        return outputs, [tf.convert_to_tensor(gradient) for gradient in gradients]

    compiled = tf.function(run, jit_compile=True, autograph=False) if jit_compile else run
    outputs, (by_input, *by_weight) = compiled(tf.constant(x))
    gradient_of = dict(zip(map(id, model.trainable_weights), by_weight, strict=True))
    return outputs, by_input, lambda weight: gradient_of.get(id(weight), weight)


@pytest.mark.slow
@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("name", PAIRS)
def test_network_equals_stock_layers(name, training):
    (spec, options, sizes), rng = PAIRS[name], np.random.default_rng(0)
    keras.utils.set_random_seed(0)
    ours = ek.models.entry(name).build(spec, **options)
    for layer in ours._flatten_layers():
        if isinstance(layer, layers.HashedDropout):
            layer.rate = 0
    for weight in ours.weights:
        if weight.trainable:
            weight.assign(weight + rng.normal(0, 0.03, weight.shape))
        elif weight.name.startswith("moving"):
            weight.assign(rng.uniform(0.5, 1.5, weight.shape) - (weight.name == "moving_mean"))
    stock, weighted = getattr(stock_networks, name.replace("-", "_"))(spec, *sizes)
    weights = [weight for layer in weighted for weight in layer.weights]
    values = stock_networks.all_in_stock_layout(ours, lambda weight: weight)
    for weight, value in zip(weights, values, strict=True):
        weight.assign(value)

    x, probe = (np.float32(rng.normal(size=shape)) for shape in ((6, *spec.shape), (6, 3)))
    *found, ours_of = step(ours, x, probe, training, jit_compile=training)
    *expected, stock_of = step(stock, x, probe, training, jit_compile=False)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-4 * np.abs(other).max())
    # A batch norm cancels some gradients, and rounding is all that is left of those.
    floor = 0.05 * max(np.abs(stock_of(weight)).max() for weight in stock.trainable_weights)
    values = stock_networks.all_in_stock_layout(ours, ours_of)
    for weight, value in zip(weights, values, strict=True):
        scale = max(np.abs(stock_of(weight)).max(), floor * weight.trainable)
        np.testing.assert_allclose(
            value, stock_of(weight), rtol=0, atol=1e-4 * scale, err_msg=weight.path
        )


def test_convolution_equals_numpy_at_any_length():
    rng = np.random.default_rng(0)
    sizes = [(1, 1), (1, 40), (2, 2), (9, 9), (9, 27), (30, 91), (30, 500)]
    sizes += [(int(k), int(k + rng.integers(100))) for k in rng.integers(1, 40, 20)]
    for kernel_size, length in sizes:
        x, layer = rng.normal(size=(2, 3, length)), layers.TemporalConv(4, kernel_size)
        found = layer(x)
        patches = np.lib.stride_tricks.sliding_window_view(x, kernel_size, axis=2)
        expected = np.einsum("bmtk,kmf->bft", patches, layer.kernel.numpy())
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("reduction", ["mean", "max"])
@pytest.mark.parametrize(("size", "stride"), [(3, 3), (6, 4), (5, 1), (2, 5), (2, 4), (23, 2)])
def test_pooling_equals_numpy(size, stride, reduction):
    x = np.random.default_rng(0).normal(size=(2, 3, 23))
    blocks = np.lib.stride_tricks.sliding_window_view(x, size, axis=2)[:, :, ::stride]
    found = layers.TemporalPooling(size, stride=stride, reduction=reduction)(x)
    np.testing.assert_allclose(found, getattr(blocks, reduction)(axis=3), atol=1e-6)


def test_bad_sizes_are_named():
    spec = spec_of(96, 128)
    with pytest.raises(ModelError, match="at least 241 samples"):
        ek.models.DeepConvNet(spec)
    with pytest.raises(ModelError, match="7 heads can't share 40 filters"):
        ek.models.Conformer(spec, heads=7)
    with pytest.raises(ModelError, match="pool_stride"):
        ek.models.ShallowConvNet(spec, pool_stride=0)
    assert ek.models.ATCNet(spec, windows=3).output_shape == (None, 3)
