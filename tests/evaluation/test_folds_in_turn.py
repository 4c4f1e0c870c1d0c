"""What one fold may share with the next: compiled steps, and nothing that was learned or drawn."""

import keras
import numpy as np
import pytest
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras.models._core import steps


@pytest.mark.slow
def test_each_fold_and_seed_starts_from_weights_of_its_own():
    first_weights = []

    def linear(spec):
        head = keras.layers.Dense(2, "softmax")
        model = keras.Sequential([keras.Input(spec.shape), keras.layers.Flatten(), head])
        first_weights.append(float(head.kernel[0, 0]))
        return model

    data = rhythm_dataset(count=36, n_times=8)
    for _ in range(2):
        ek.evaluate(data, linear, epochs=1, seed=[0, 1], verbose=False)
    assert len(first_weights) >= 12
    assert len(set(first_weights)) == 6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mode collapse")
@pytest.mark.parametrize(
    ("model", "options"), [("san", {"adversarial_steps": 6}), ("macnn", {"som_steps": 6})]
)
def test_stages_are_traced_once_and_a_fold_owes_nothing_to_the_one_before(
    model, options, monkeypatch
):
    traces = []
    train_step = steps._train_step
    monkeypatch.setattr(
        steps, "_train_step", lambda *arguments: (traces.append(1), train_step(*arguments))
    )
    data = rhythm_dataset(count=64, n_times=16, subjects=4)
    last_folds = []
    for first_fold in ((["s0"], ["s1"], ["s2"]), (["s2"], ["s1"], ["s0"])):
        folds = [first_fold, (["s1"], ["s2"], ["s3"])]
        result = ek.evaluate(data, model, folds=folds, options=options, epochs=2, verbose=False)
        last_folds.append(result.predictions.query("fold == 1").filter(like="p_").to_numpy())
    np.testing.assert_array_equal(*last_folds)
    assert len(traces) == 2
