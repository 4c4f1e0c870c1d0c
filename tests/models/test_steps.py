"""Our steps of `fit` and `evaluate`, against Keras's own."""

import keras
import numpy as np
import pytest
from helpers import rhythm_dataset

import eegkeras as ek


class Witness(keras.layers.Layer):
    """Notes the batch size of each trace in training."""

    def __init__(self):
        super().__init__()
        self.sizes = []

    def call(self, inputs, training=None):
        if training:
            self.sizes.append(inputs.shape[0])
        return inputs


def linear(spec):
    activation = "softmax" if spec.classes else None
    head = keras.layers.Dense(spec.n_outputs, activation, kernel_regularizer="l2")
    scaling = keras.layers.Rescaling(0.01)
    return keras.Sequential(
        [keras.Input(spec.shape), Witness(), scaling, keras.layers.Flatten(), head]
    )


def ours_and_stock(data, **entry_options):
    entry = ek.models.Entry("linear", linear, **entry_options)
    ours, stock = (ek.models.create(entry, data, seed=0) for _ in range(2))
    stock.compile_from_config(stock.get_compile_config())
    return ours, stock


def assert_same_training(ours, stock, **arguments):
    found, expected = (
        model.fit(epochs=2, shuffle=False, verbose=0, **arguments).history
        for model in (ours, stock)
    )
    assert found.keys() == expected.keys()
    for name, curve in expected.items():
        np.testing.assert_allclose(found[name], curve, rtol=1e-4)
    for weight, stock_weight in zip(ours.get_weights(), stock.get_weights(), strict=True):
        np.testing.assert_allclose(weight, stock_weight, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("classes", "entry_options"), [(2, {"jit_compile": True, "steps_per_execution": 2}), (None, {})]
)
def test_a_short_last_batch_trains_as_in_keras_with_one_trace(classes, entry_options):
    data = rhythm_dataset(count=37, n_times=8, classes=classes)
    ours, stock = ours_and_stock(data, **entry_options)
    assert_same_training(ours, stock, x=data.batches(16), validation_data=data[:19].batches(16))
    assert ours.layers[0].sizes == [16]


@pytest.mark.slow
def test_a_batch_that_is_larger_than_the_first_is_not_lost():
    data = rhythm_dataset(count=22, n_times=8)
    ours, stock = ours_and_stock(data, jit_compile=True, steps_per_execution=3)
    batches = data[:4].batches(4).concatenate(data[4:].batches(8))
    assert_same_training(ours, stock, x=batches)
    assert int(ours.optimizer.iterations) == 8


@pytest.mark.slow
def test_arrays_with_weights_and_then_a_smaller_batch():
    data = rhythm_dataset(count=21, n_times=8)
    X, y = data.arrays()
    ours, stock = ours_and_stock(data)
    assert_same_training(ours, stock, x=X, y=y, batch_size=16, class_weight={0: 1.0, 1: 3.0})
    assert_same_training(ours, stock, x=X, y=y, batch_size=4, sample_weight=np.arange(21.0))
    assert ours.layers[0].sizes == [16, 4]
    np.testing.assert_allclose(ours.train_on_batch(X, y), stock.train_on_batch(X, y), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The structure of `inputs`")
def test_keras_takes_over_for_eager_runs_and_for_other_batches():
    data = rhythm_dataset(count=12, n_times=8)
    X, y = data.arrays()
    ours, stock = ours_and_stock(data)
    ours.run_eagerly = True
    assert_same_training(ours, stock, x=X, y=y, batch_size=8)
    assert ours.layers[0].sizes == [8, 4, 8, 4]
    assert_same_training(*ours_and_stock(data), x=[X], y=y, batch_size=8)
