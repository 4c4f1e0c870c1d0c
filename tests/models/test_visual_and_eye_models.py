"""The visual and eye-state networks against their tables, and their baselines."""

import keras
import numpy as np
import pytest
from helpers import noise, rhythm_dataset
from sklearn import metrics

import eegkeras as ek

VISUAL = ek.Spec([f"E{i}" for i in range(32)], 250, 375, classes=["face", "scene", "word"])
PAPER = {"preset": "paper"}
EYES = ek.Spec([f"E{i}" for i in range(61)], 100, 100, classes=["closed", "open"])


def sizes(model):
    def size(layer):
        layer = getattr(layer, "cell", layer)
        if isinstance(layer, keras.layers.Conv1D | keras.layers.Conv2D):
            return layer.filters, *layer.kernel_size
        return getattr(layer, "units", None)

    return [found for found in map(size, model.layers) if found]


@pytest.mark.parametrize(
    ("build", "spec", "options", "expected"),
    [
        (ek.models.VisualMLP, VISUAL, PAPER, [32, 32, 32, 3]),
        (ek.models.VisualCNN, VISUAL, PAPER, [(12, 3, 6)] * 3 + [3]),
        (ek.models.VisualLSTM, VISUAL, PAPER, [128, 64, 32, 64, 32, 3]),
        (
            ek.models.VisualLSTMCNN,
            VISUAL,
            PAPER,
            [128, (12, 6, 1), (12, 1, 4), (6, 1, 1), (6, 6, 1), (6, 1, 4), 64, 3],
        ),
        (ek.models.EyeCNN, EYES, {}, [8, (16, 10), 100, 2]),
        (ek.models.EyeLSTM, EYES, {}, [50, 10, 2]),
        (ek.models.EyeLSTM, EYES, {"preset": "table"}, [100, 50, 100, 2]),
    ],
)
def test_layers_are_the_papers(build, spec, options, expected):
    assert sizes(build(spec, **options)) == expected


def test_default_lstms_start_by_passing_each_step_through():
    model = ek.models.VisualLSTM(ek.Spec(["a", "b"], 32, 16, classes=["x", "y"]))
    pulse = np.zeros((1, 2, 16), "float32")
    pulse[0, 0, 5] = 1
    response = keras.Model(model.input, model.get_layer("lstm_3").output)(pulse)[0]
    by_step = np.linalg.norm(response, axis=1)
    assert by_step[5] > 4 * np.delete(by_step, 5).max()


def test_scale_is_the_90th_percentile_of_the_training_data():
    data = rhythm_dataset(20)
    X = data.arrays()[0]
    scaled = ek.models.create("visual-mlp", data).get_layer("scaling")(X)
    assert np.mean(np.abs(scaled) <= 1) == pytest.approx(0.9, abs=1e-3)
    np.testing.assert_allclose(scaled / X, scaled[0, 0, 0] / X[0, 0, 0], rtol=1e-5)


def test_smlr_keeps_few_weights():
    y, X = np.arange(150) % 3, noise(150, 2, 20)
    X[np.arange(150), 0, y] += 30
    data = ek.from_arrays(X, y, sfreq=20)
    weights = ek.models.entry("smlr").build(data.spec).fit(X, y)[-1].coef_
    assert list(weights.argmax(axis=1)) == [0, 1, 2]
    assert np.mean(weights == 0) > 0.8


def test_scores_by_class_are_the_standard_ones():
    result = ek.evaluate(rhythm_dataset(classes=3), "svm", "pooled", ratios="7:1:2", verbose=False)
    rows = result.predictions
    counts = metrics.confusion_matrix(rows["label"], rows["prediction"])
    hits, predicted, true = np.diag(counts), counts.sum(axis=0), counts.sum(axis=1)
    expected = [hits / predicted, hits / true, 2 * hits / (predicted + true)]
    np.testing.assert_allclose(result.class_scores()[["precision", "recall", "f1"]].T, expected)
