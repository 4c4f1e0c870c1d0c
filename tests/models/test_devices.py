"""What a GPU would need: kernels for every operation, half precision, and several replicas."""

import functools
import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from checkout import ROOT
from helpers import run_python
from small_models import NETWORKS, SMALL, data_for
from tensorflow.python.framework import kernels

import eegkeras as ek

STAGED = ["san", "macnn", "autoencoder", "drowsiness-dqn"]
BRIEF = {"adversarial_steps": 20, "som_steps": 20, "steps_per_episode": 4}
# Functions and control flow: what they hold is checked instead.
CONTAINERS = {"PartitionedCall", "StatefulPartitionedCall", "If", "StatelessIf"}
CONTAINERS |= {"While", "StatelessWhile"}


def brief_options(name):
    return {key: BRIEF.get(key, value) for key, value in SMALL.get(name, {}).items()}


@pytest.fixture
def set_policy():
    yield keras.config.set_dtype_policy
    keras.config.set_dtype_policy("float32")


@functools.cache
def gpu_kernels(op):
    found = kernels.get_registered_kernels_for_op(op).kernel
    return [kernel for kernel in found if kernel.device_type in ("GPU", "DEFAULT")]


def without_gpu_kernel(function):
    graph = function.graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]

    def fits(node, kernel):
        wanted = (c for c in kernel.constraint if c.name in node.attr)
        return all(node.attr[c.name].type in c.allowed_values.list.type for c in wanted)

    return {
        (node.op, tf.as_dtype(node.attr["T"].type).name if "T" in node.attr else "")
        for node in nodes
        if node.op not in CONTAINERS and not any(fits(node, k) for k in gpu_kernels(node.op))
    }


def traced_step(model, spec):
    def step(x):
        with tf.GradientTape() as tape:
            outputs = model(x, training=True)
            loss = tf.reduce_sum(outputs[:, 0]) + sum(model.losses)
        return outputs, [g for g in tape.gradient(loss, model.trainable_weights) if g is not None]

    return tf.function(step, autograph=False).get_concrete_function(
        tf.TensorSpec((None, *spec.shape))
    )


needs_cuda_build = pytest.mark.skipif(
    not tf.test.is_built_with_cuda(), reason="this TensorFlow lists no GPU kernels"
)


@needs_cuda_build
def test_an_operation_without_a_gpu_kernel_is_found():
    function = tf.function(tf.strings.as_string).get_concrete_function(tf.TensorSpec(()))
    assert ("AsString", "float32") in without_gpu_kernel(function)


@pytest.mark.slow
@needs_cuda_build
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: entry.name)
def test_every_operation_has_a_gpu_kernel(entry):
    data, options = data_for(entry, entry.tasks[0], count=24), SMALL.get(entry.name, {})
    forms = [{}, entry.options_for(data, options)] if entry.options_for else [{}]
    for form in forms:
        model = entry.build(data.spec, **options, **form)
        assert not without_gpu_kernel(traced_step(model, data.spec))


@pytest.mark.slow
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: entry.name)
def test_half_precision_agrees_with_float32(entry, set_policy):
    data, options = data_for(entry, entry.tasks[0], count=6), SMALL.get(entry.name, {})
    if entry.options_for:
        options = {**options, **entry.options_for(data, options)}
    exact, x = ek.models.create(entry.name, data, seed=0, **options), data.arrays()[0][:6]
    expected = np.asarray(exact(x))
    for policy, tolerance in (("mixed_bfloat16", 0.05), ("mixed_float16", 0.01)):
        set_policy(policy)
        model = entry.build(data.spec, **options)
        model.set_weights(exact.get_weights())
        assert {layer.compute_dtype for layer in model.layers} >= {policy.removeprefix("mixed_")}
        np.testing.assert_allclose(model(x), expected, atol=tolerance)
        with tf.GradientTape() as tape:
            outputs = model(x, training=True)
            loss = tf.reduce_sum(outputs[:, 0])
        gradients = [g for g in tape.gradient(loss, model.trainable_weights) if g is not None]
        assert outputs.dtype == "float32" and {w.dtype for w in model.weights} == {"float32"}
        assert all(np.isfinite(value).all() for value in [*gradients, *model.get_weights()])


@pytest.mark.parametrize("policy", ["mixed_bfloat16", "mixed_float16"])
def test_batch_statistics_stay_in_float32(policy):
    """Sums of squares of these values would overflow float16, and stall in bfloat16."""
    x = keras.ops.cast(np.random.default_rng(0).normal(0, 300, (32, 8, 200)), policy[6:])
    layer = ek.layers.TemporalSpatialConv(1, 1, momentum=0.0, dtype=policy)
    layer.build(x.shape)
    layer.temporal_kernel.assign([[1.0]])
    layer(x, training=True)
    assert layer.moving_variance.numpy() == pytest.approx(np.var(np.float64(x)), rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mode collapse")
@pytest.mark.parametrize("name", ["eegnet", *STAGED])
def test_training_in_float16(name, set_policy):
    """This policy also scales the loss, which a stage's own step must honour."""
    set_policy("mixed_float16")
    entry = ek.models.entry(name)
    data, options = data_for(entry, entry.tasks[0], count=40), brief_options(name)
    decoder = ek.train(data, name, validation=data[:0], options=options, epochs=1, verbose=False)
    assert_stages_changed_weights(decoder, ek.models.create(name, data, seed=0, **options))


def assert_stages_changed_weights(decoder, untrained):
    for before, after in zip(untrained.layers, decoder.model.layers, strict=True):
        pairs = zip(before.trainable_weights, after.trainable_weights, strict=True)
        changes = [np.abs(a.numpy() - b.numpy()).max() for a, b in pairs]
        assert not changes or max(changes) > 1e-5, before.name


ON_TWO_DEVICES = """
import json, sys
import tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
sys.path[:0] = sys.argv[1:]
import test_devices
test_devices.train_on_two_replicas()
"""


def train_on_two_replicas():
    strategy = tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"])

    def assert_replicas_agree(model):
        # Keras keeps each replica's moving statistics, and averages them when they are read.
        for weight in (w for w in model.weights if not w.name.startswith("moving")):
            np.testing.assert_array_equal(*strategy.experimental_local_results(weight.value))

    for name in ("eegnet", *STAGED):
        entry = ek.models.entry(name)
        data, options = data_for(entry, entry.tasks[0], count=40), brief_options(name)
        with strategy.scope():
            if name in STAGED:
                decoder = ek.train(data, name, options=options, epochs=1, verbose=False)
            else:
                model = ek.models.create(name, data, seed=0, **options)
        if name not in STAGED:
            model.fit(data.batches(16, shuffle=True), shuffle=False, verbose=0)
            decoder = ek.Decoder(model, data.spec, data.recipe)
        assert_replicas_agree(decoder.model)
        assert_stages_changed_weights(decoder, ek.models.create(name, data, seed=0, **options))
        assert decoder.predict(data)["prediction"].notna().all()
        print(json.dumps(name))

    # The replicas hold different shares of each class, and the update is still the batch's mean.
    samples = np.random.default_rng(0).normal(size=(8, 3)).astype("float32")
    labels, found = np.array([0, 0, 0, 1, 1, 1, 1, 0]), []
    for scope in (strategy.scope(), tf.distribute.get_strategy().scope()):
        with scope:
            keras.utils.set_random_seed(0)
            memory = ek.layers.ClassMemory([ek.layers.SOM(2, 2, learning_rate=0.5) for _ in "ab"])
            memory.build(samples.shape)
            training = ek.models.SOMTraining(memory)
            training.compile()
        training.fit(samples, labels, batch_size=8, epochs=2, shuffle=False, verbose=0)
        found.append(np.concatenate([weight.ravel() for weight in memory.get_weights()]))
    np.testing.assert_allclose(*found, atol=1e-6)


@pytest.mark.slow
def test_fit_under_mirrored_strategy(request):
    printed = run_python(ON_TWO_DEVICES, request.path.parent, ROOT / "tests/support")
    assert list(map(json.loads, printed.splitlines())) == ["eegnet", *STAGED]
