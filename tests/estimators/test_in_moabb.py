"""Our classifier in MOABB's evaluations. The reference is `ek.evaluate` or a fit by hand."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import eegkeras as ek

pytest.importorskip("moabb", reason="needs the moabb extra")

from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from moabb.paradigms import SSVEP, LeftRightImagery
from moabb_datasets import Flicker, Imagery, Small, sealed, write_small

pytestmark = pytest.mark.slow

MOTOR = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]


@pytest.fixture(autouse=True)
def offline(tmp_path):
    with sealed(tmp_path):
        yield


def scores_of(evaluation, paradigm, dataset, pipelines, folder, **keywords):
    made = evaluation(paradigm, [dataset], hdf5_path=str(folder), random_state=0, **keywords)
    return made.process(pipelines)


def test_cross_subject_scores_of_real_imagery_are_those_of_a_fit_by_hand(real_data, tmp_path):
    dataset = Imagery(real_data / "tasks/imagery")
    paradigm = LeftRightImagery(channels=MOTOR)
    pipelines = {"ours": make_pipeline(ek.EEGClassifier("riemann", sfreq=80))}
    table = scores_of(CrossSubjectEvaluation, paradigm, dataset, pipelines, tmp_path)
    X, y, metadata = paradigm.get_data(dataset)
    assert len(table) == 3
    for subject, score in zip(table["subject"].astype(int), table["score"], strict=True):
        tested = (metadata["subject"] == subject).to_numpy()
        decoder = ek.train(ek.from_arrays(X[~tested], y[~tested], sfreq=80), "riemann")
        expected = roc_auc_score(y[tested], decoder.predict(X[tested])["p_right_hand"])
        assert score == pytest.approx(expected, abs=0.005)


def test_within_session_with_epochs_and_class_names_of_real_ssvep(real_data, tmp_path):
    """`cca` reads its frequencies from the names of the classes, and its rate from the Epochs."""
    dataset = Flicker(real_data / "tasks/ssvep")
    dataset.subject_list = [1]
    table = scores_of(
        WithinSessionEvaluation,
        SSVEP(n_classes=3, events=["13", "17", "21"]),
        dataset,
        {"cca": ek.EEGClassifier("cca")},
        tmp_path,
        return_epochs=True,
        mne_labels=True,
    )
    assert sorted(table["session"]) == ["0", "1"]
    assert table["score"].mean() > 0.55  # chance is a third


def test_a_network_learns_across_subjects_and_is_told_who_they_are(tmp_path, monkeypatch):
    told = []
    train = ek.EEGClassifier._train

    def watched(self, trials, labels, subjects, task):
        told.append(sorted(set(np.ravel(subjects))))
        train(self, trials, labels, subjects, task)

    monkeypatch.setattr(ek.EEGClassifier, "_train", watched)
    dataset = Small(write_small(tmp_path / "files"))
    network = ek.EEGClassifier("band-mlp", epochs=5, learning_rate=0.02)
    table = scores_of(
        CrossSubjectEvaluation,
        LeftRightImagery(fmax=24),
        dataset,
        {"network": make_pipeline(network)},
        tmp_path,
        return_epochs=True,
    )
    assert len(table) == 6 and table["score"].min() > 0.9
    assert sorted(told) == [[1, 2], [1, 3], [2, 3]]
