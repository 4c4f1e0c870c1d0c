import numpy as np
import pytest
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras.errors import ModelError


@pytest.mark.slow
def test_search_is_nested_and_finds_the_working_rate():
    data = rhythm_dataset(72, n_times=16, evoked=True)
    how = {"space": {"learning_rate": [1e-9, 3e-3]}, "trials": 4, "epochs": 4, "verbose": False}
    fold = [(np.arange(36), np.arange(36, 48), np.arange(48, 72))]
    tuning = ek.tune(data, "mlp", folds=fold, **how)
    assert len(tuning.trials) == 2 and list(tuning.trials.query("kept")["learning_rate"]) == [3e-3]
    assert tuning.result.scores["accuracy"].item() > 0.9

    X, y = data.arrays()
    X[48:], y[48:] = -9 * X[48:], 1 - y[48:]
    other = ek.from_arrays(X, y, sfreq=64, subject_ids=data.metadata["subject"])
    assert ek.tune(other, "mlp", folds=fold, **how).trials.equals(tuning.trials)


@pytest.mark.slow
def test_range_of_a_fitted_model_and_the_final_decoder(tmp_path):
    data = rhythm_dataset(72, n_times=32)
    tuning = ek.tune(data, "riemann", trials=5, ratios=(1, 1, 1), verbose=False)
    trials = tuning.trials
    assert trials["C"].between(0.01, 10).all() and trials["C"].nunique() > 2
    assert trials["kept"].idxmax() == trials["validation_loss"].idxmin()
    tuning.train().save(tmp_path)
    assert len(ek.Decoder.load(tmp_path).run["choices"]) == len(trials)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": {"dropuot": [0.1]}}, "Did you mean 'dropout'"),
        ({"space": {"dropout": 0.1}}, "list of values"),
        ({"space": {"dropout": [7]}}, "dropout rate"),
        ({"space": {"learning_rate": [0.1]}, "learning_rate": 0.2}, "both fixed"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ModelError, match=message):
        ek.tune(rhythm_dataset(24), "eegnet", **arguments)
