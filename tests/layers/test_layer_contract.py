"""What every public layer does: build, round-trip its config, save and load."""

import keras
import numpy as np
import pytest
from keras.layers import RNN, LSTMCell

import eegkeras as ek
from eegkeras import layers

POSITIONS = ek.Spec(["Fz", "C3", "C4", "Pz"], 128, 128).positions
# For each layer: how to make one, and the shape of an example that it takes.
EXAMPLES = {
    "Adapter": (lambda: layers.Adapter("max"), (3, 20)),
    "ClassMemory": (lambda: layers.ClassMemory([layers.SOM(2, 3), layers.SOM(1, 2)]), (4,)),
    "Critic": (lambda: layers.Critic([5, 3], gain=2.0), (1,)),
    "Mapper": (lambda: layers.Mapper(5, "sigmoid", sigma=0.1), (4,)),
    "SOM": (lambda: layers.SOM(2, 3, decay="linear", truncate=False), (4,)),
    "SideBranch": (lambda: layers.SideBranch(layers.Mapper(3)), (4,)),
    "ConvLSTMCell": (lambda: RNN(layers.ConvLSTMCell(2, 4, length=5)), (3, 5, 3)),
    "GreedyProposal": (lambda: layers.GreedyProposal([0.5, 1, 4]), (3,)),
    "ImageAutoencoder": (lambda: layers.ImageAutoencoder(2, tied=True), (8, 4, 3)),
    "PeepholeLSTMCell": (lambda: RNN(layers.PeepholeLSTMCell(4)), (3, 6)),
    "PercentileScale": (lambda: layers.PercentileScale(80), (3, 20)),
    "RandomTimeShift": (lambda: layers.RandomTimeShift(3, seed=1), (3, 20)),
    "RecurrentResidualCell": (
        lambda: RNN(layers.RecurrentResidualCell(3, step_shape=(2, 5, 3))),
        (4, 2, 5, 3),
    ),
    "SelectFeatures": (lambda: layers.SelectFeatures([3, 0]), (4,)),
    "SignalSubspace": (layers.SignalSubspace, (3, 20)),
    "SliceCNN": (lambda: layers.SliceCNN(2, 3, 5, 2), (3, 21)),
    "Tracer": (lambda: layers.Tracer(0.5), (1,)),
    "BandFrames": (lambda: layers.BandFrames(2), (3, 20)),
    "BandPower": (
        lambda: layers.BandPower(32, 0.25, bands={"b": (8, 16), "a": (4, 4)}, taper="hann"),
        (3, 20),
    ),
    "ConvGRUCell": (lambda: RNN(layers.ConvGRUCell(2, 3, map_size=(4, 5))), (3, 4, 5, 2)),
    "DNCCell": (lambda: RNN(layers.DNCCell(LSTMCell(4), slots=3, word_size=5)), (3, 6)),
    "FrameCNN": (lambda: layers.FrameCNN([[2, 3], [4]]), (3, 8, 5, 2)),
    "HashedDropout": (lambda: layers.HashedDropout(0.3, seed=1), (3, 20)),
    "SeparableTemporalConv": (lambda: layers.SeparableTemporalConv(5, 4), (3, 20)),
    "Standardize": (lambda: layers.Standardize(axis=(1, 2)), (3, 20)),
    "TargetScale": (layers.TargetScale, (1,)),
    "TemporalPooling": (lambda: layers.TemporalPooling(4, stride=2, reduction="max"), (3, 20)),
    "TemporalSpatialConv": (
        lambda: layers.TemporalSpatialConv(2, 5, depth_multiplier=2, max_norm=1.0),
        (3, 20),
    ),
    "MergedTemporalSpatialConv": (
        lambda: layers.MergedTemporalSpatialConv(2, 5, spatial_bias=True),
        (3, 40),
    ),
    "SelfAttention": (lambda: layers.SelfAttention(2, 3, dropout=0.1), (5, 4)),
    "TemporalConv": (lambda: layers.TemporalConv(2, 4, padding="same"), (3, 20)),
    "WindowedAttentionTCN": (lambda: layers.WindowedAttentionTCN(2, blocks=1), (4, 6)),
    "Covariance": (lambda: layers.Covariance(2), (3, 20)),
    "Mixup": (lambda: layers.Mixup(0.3, seed=1), (3, 20)),
    "Projection": (lambda: layers.Projection(5, axis=2), (3, 20)),
    "RandomChannelDropout": (lambda: layers.RandomChannelDropout(0.3, seed=1), (3, 20)),
    "RandomNoise": (lambda: layers.RandomNoise(0.3, seed=1), (3, 20)),
    "RandomTimeMask": (lambda: layers.RandomTimeMask(0.3, seed=1), (3, 20)),
    "TangentSpace": (layers.TangentSpace, (3, 3)),
    "Topomap": (lambda: layers.Topomap(POSITIONS, 8), (3, 4, 2)),
}
BASES = {"FrontEnd"}


def test_every_public_layer_has_an_example():
    public = (getattr(layers, name) for name in layers.__all__)
    classes = {c.__name__ for c in public if isinstance(c, type) and issubclass(c, keras.Layer)}
    assert classes - BASES == set(EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_layer_builds_saves_and_loads(name, tmp_path):
    make, shape = EXAMPLES[name]
    rng = np.random.default_rng(0)
    inputs = keras.Input(shape)
    model = keras.Model(inputs, make()(inputs))
    model.set_weights([rng.uniform(0.1, 0.5, weight.shape) for weight in model.weights])
    x = rng.normal(size=(2, *shape)).astype("float32")
    expected = np.asarray(model(x))
    assert expected.shape[1:] == model.output_shape[1:]
    assert np.isfinite(expected).all()

    layer = getattr(model.layers[-1], "cell", model.layers[-1])
    assert type(layer).from_config(layer.get_config()).get_config() == layer.get_config()
    model.save(tmp_path / "model.keras")
    np.testing.assert_array_equal(keras.saving.load_model(tmp_path / "model.keras")(x), expected)


def test_layer_from_a_newer_format_is_refused():
    config = layers.TemporalPooling(2).get_config() | {"format_version": 99}
    with pytest.raises(ek.errors.StorageError, match="Upgrade eegkeras"):
        layers.TemporalPooling.from_config(config)
