import keras
import numpy as np
import pandas as pd
import pytest
from helpers import noise, rhythm_dataset
from sklearn import metrics
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import eegkeras as ek
from eegkeras.errors import DataError, ModelError

KEYS = ["model", "fold", "subject", "session", "seed", "stage", "saw_test_signal", "n_test"]


def linear(spec):
    layers = [ek.layers.Standardize(), keras.layers.Flatten()]
    head = keras.layers.Dense(len(spec.classes), activation="softmax")
    return keras.Sequential([keras.Input(spec.shape), *layers, head])


def evoked(y, X=None):
    y = np.asarray(y)
    X = noise(len(y), 2, 8) + 4 * y[:, None, None] if X is None else X
    ids = {
        "subject_ids": np.arange(len(y)) * 2 // len(y),
        "session_ids": np.arange(len(y)) // 30 % 2,
    }
    return ek.from_arrays(X, y, sfreq=8, **ids)


@pytest.fixture(scope="module")
def result():
    data = evoked([0, 0, 1] * 40)
    return ek.evaluate(data, [linear, "svm"], "cross-subject", epochs=3, seed=[0, 1], verbose=False)


@pytest.mark.slow
def test_scores_equal_scikit_learns(result):
    assert list(result.scores) == [*KEYS, "accuracy", "balanced_accuracy", "auc", "f1"]
    assert len(result.scores) == 8
    assert result.positive == "1"
    scores = result.scores.set_index(["model", "fold", "seed"])
    for key, rows in result.predictions.groupby(["model", "fold", "seed"]):
        y, predicted = rows["label"], rows["prediction"]
        assert scores.loc[key, "n_test"] == len(rows)
        assert list(scores.loc[key, "accuracy":]) == pytest.approx(
            [
                metrics.accuracy_score(y, predicted),
                metrics.balanced_accuracy_score(y, predicted),
                metrics.roc_auc_score(y == "1", rows["p_1"]),
                metrics.f1_score(y, predicted, pos_label="1"),
            ]
        )
    assert list(result.summary().loc["chance"]) == pytest.approx([2 / 3, 0.5, 0.5, 0.5])


def test_svm_is_scikit_learns_in_the_same_folds(result):
    by_model = result.predictions.query("seed == 0").groupby("model")
    network, svm = (by_model.get_group(name).reset_index(drop=True) for name in ("linear", "svm"))
    assert svm[["fold", "recording", "onset"]].equals(network[["fold", "recording", "onset"]])
    X, y = result.data.arrays()
    X = X.reshape(len(X), -1)
    peer = make_pipeline(StandardScaler(), SVC(class_weight="balanced")).fit(X[60:], y[60:])
    found = svm.query("fold == 0")
    np.testing.assert_allclose(
        np.log(found["p_1"] / found["p_0"]), peer.decision_function(X[:60]), atol=5e-3
    )


def test_more_classes_get_macro_averages():
    result = ek.evaluate(evoked([0, 1, 2] * 40), "svm", "pooled", ratios="7:1:2", verbose=False)
    rows, (scores,) = result.predictions, result.scores.to_dict("records")
    y, probabilities = rows["label"], rows[["p_0", "p_1", "p_2"]]
    assert scores["auc"] == pytest.approx(
        metrics.roc_auc_score(y, probabilities, multi_class="ovr")
    )
    assert scores["f1"] == pytest.approx(metrics.f1_score(y, rows["prediction"], average="macro"))
    assert "overestimates the score" in str(result)


def test_regression_scores():
    result = ek.evaluate(rhythm_dataset(classes=None), "svm", ratios=(2, 0, 1), verbose=False)
    y, predicted = result.predictions["label"], result.predictions["prediction"]
    assert list(result.scores) == [*KEYS, "rmse", "r"]
    expected = [metrics.root_mean_squared_error(y, predicted), y.corr(predicted)]
    assert list(result.scores.iloc[0, -2:]) == pytest.approx(expected)


def test_person_labels_are_called_out():
    data = ek.from_arrays(noise(40, 1, 8), [0, 1] * 20, sfreq=8, subject_ids=[0, 1, 2, 3] * 10)
    assert "recognising the person" in str(ek.evaluate(data, "svm", "pooled", verbose=False))
    result = ek.evaluate(data, "svm", verbose=False)
    assert result.scores["auc"].isna().all()
    assert "AUC is not defined in 4 folds" in str(result)


def test_a_function_must_build_a_new_model():
    data = evoked([0, 1] * 20)
    model = linear(data.spec)
    with pytest.raises(ModelError, match="one fold would start from what another learned"):
        ek.evaluate(data, lambda spec: model, epochs=1, verbose=False)
    with pytest.raises(ModelError, match="function from a Spec"):
        ek.evaluate(data, model)


def test_every_fold_is_checked_before_any_is_trained():
    data = evoked([0] * 20 + [0, 1] * 10)
    with pytest.raises(DataError, match=r"fold 1 \(which tests 1\) has only one class"):
        ek.evaluate(data, lambda spec: pytest.fail("a model was built"))
    with pytest.raises(DataError, match="no class 'x'"):
        ek.evaluate(data, "svm", positive="x")


def test_users_text_stays_text(tmp_path):
    names = np.array(["<script>alert(1)</script>", r"=cmd|$\frac$"])
    y = np.arange(40) % 2
    data = ek.from_arrays(
        noise(40, 1, 8), names[y], sfreq=8, ch_names=["<i>"], subject_ids=["@a"] * 20 + ["-1"] * 20
    )
    result = ek.evaluate(data, "svm", verbose=False)
    result.save(tmp_path)
    ek.explain.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<i>" not in page
    assert "&lt;script&gt;" in page
    rows = pd.read_csv(tmp_path / "predictions.csv", dtype=str)
    assert set(rows["label"]) == {names[0], "'" + names[1]}
    assert set(rows["subject"]) == {"'@a", "-1"}


def test_a_model_that_ignores_the_eeg_is_named():
    def blind(spec):
        return keras.Sequential(
            [
                keras.Input(spec.shape),
                keras.layers.Flatten(),
                keras.layers.Rescaling(0),
                keras.layers.Dense(2, "softmax"),
            ]
        )

    result = ek.evaluate(rhythm_dataset(), [blind, "svm"], "pooled", folds=2, epochs=1)
    (note,) = (note for note in result.notes if "ignores the EEG" in note)
    assert note.startswith("blind ignores the EEG in 2 folds")


def test_an_explicit_fold_may_have_no_validation_but_needs_a_test():
    data, rest, held = evoked([0, 1] * 20), list(range(30)), list(range(30, 40))
    result = ek.evaluate(data, linear, "pooled", folds=[(rest, [], held)], epochs=2)
    assert "val_loss" not in result.histories["linear", 0, 0]["supervised"]
    with pytest.raises(DataError):
        ek.evaluate(data, linear, "pooled", folds=[(rest, held, [])], epochs=2)
