import numpy as np
import pytest
from helpers import noise, rhythm_dataset

import eegkeras as ek
from eegkeras import layers
from eegkeras.errors import ModelError

X = (noise(400, 5, 50) * np.arange(1, 6)[:, None] + 1000).astype("float32")


def changed(layer):
    np.testing.assert_array_equal(layer(X), X)
    first, second = (np.asarray(layer(X, training=True)) for _ in range(2))
    assert not np.array_equal(first, second)
    return first


def test_noise_follows_each_channels_spread():
    added = changed(layers.RandomNoise(0.3, seed=0)) - X
    np.testing.assert_allclose(added.std(axis=(0, 2)), 0.3 * X.std(axis=(0, 2)), rtol=0.05)


def test_dropped_channels_are_flat_at_their_own_level():
    out = changed(layers.RandomChannelDropout(0.2, seed=0))
    flat = np.ptp(out, axis=2) == 0
    assert flat.mean() == pytest.approx(0.2, abs=0.03)
    np.testing.assert_array_equal(out[~flat], X[~flat])
    np.testing.assert_allclose(out.mean(axis=2), X.mean(axis=2), rtol=1e-5)


def test_mask_is_one_stretch_anywhere():
    masked = (changed(layers.RandomTimeMask(0.2, seed=0)) != X).any(axis=1)
    assert all(len(t) == 10 == np.ptp(t) + 1 for t in map(np.flatnonzero, masked))
    assert masked.any(axis=0).all()


def test_mixup_keeps_the_share_of_a_beta():
    one_hot = np.eye(2000, dtype="float32")[:, None]
    out = np.asarray(layers.Mixup(0.5, seed=0)(one_hot, training=True))[:, 0]
    np.testing.assert_allclose(out.sum(axis=1), 1, atol=1e-5)
    assert (np.count_nonzero(out, axis=1) <= 2).all()
    assert np.diag(out).mean() == pytest.approx(1.5 / 2, abs=0.02)


@pytest.mark.slow
def test_train_augments_before_a_front_end_and_repeats():
    data, everything = rhythm_dataset(48), "shift,noise,channel-dropout,mask,mixup"
    plain, first, second = (
        ek.train(data, "band-mlp", augment=names, epochs=2, verbose=False).run["history"]
        for names in ((), everything, everything)
    )
    assert first == second != plain
    with pytest.raises(ModelError, match="Did you mean 'mixup'"):
        ek.train(data, augment="mix-up")
    with pytest.raises(ModelError, match="no effect on riemann"):
        ek.train(data, "riemann", augment="noise")
