"""Run folders from Python: starting, resuming and repeating."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import rhythm_dataset, write_study

import eegkeras as ek
from eegkeras.errors import ModelError, StorageError
from eegkeras.runs import _running

QUIET = {"verbose": False}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("study"), subjects=1)
    return ek.load(study, events="a,b", window=(0, 0.5), **QUIET)


@pytest.fixture
def interrupted(data, tmp_path, monkeypatch):
    """The folder of a run that was stopped with Ctrl-C."""

    def stop(*args, **kwargs):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_running, "train_and_test", stop)
        ek.runs.start(data, tmp_path / "run", "xdawn", ratios="6:2:2", seed=4, **QUIET)
    return tmp_path / "run"


def change_request(folder, change):
    file = folder / "unfinished/request.json"
    file.write_text(json.dumps(change(json.loads(file.read_text())), indent=2) + "\n")


@pytest.mark.slow
def test_run_holds_the_model_that_was_scored_and_repeats(data, tmp_path):
    run = ek.runs.start(data, tmp_path / "run", "xdawn", **QUIET)
    stored = ek.Decoder.load(run.folder).predict(data)
    tested = run.result.predictions.merge(stored, on=["recording", "onset"])
    assert 0 < len(tested) == len(run.result.predictions) < len(data)
    np.testing.assert_allclose(tested["p_b_x"], tested["p_b_y"], atol=1e-6)
    assert (run.folder / "report.html").exists() and not (run.folder / "unfinished").exists()

    again = ek.runs.repeat(run.folder, tmp_path / "again", **QUIET)
    pd.testing.assert_frame_equal(again.result.predictions, run.result.predictions)
    with pytest.raises(StorageError, match="is the run to start from"):
        ek.runs.repeat(run.folder, run.folder, overwrite=True)


def test_request_of_the_first_release_resumes(interrupted):
    """It had no format_version and no fingerprint, and its folder no list of files."""
    for listed in interrupted.rglob("eegkeras-files.json"):
        listed.unlink()
    released = ("data", "model", "start", "settings")
    change_request(interrupted, lambda request: {name: request[name] for name in released})
    run = ek.runs.resume(interrupted, **QUIET).decoder.run
    assert (run["model"], run["seed"], run["split"]["ratios"]) == ("xdawn", 4, "6:2:2")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade eegkeras"),
        ({"colour": "red"}, "not a whole request"),
        ({"data": None}, "made in Python"),
    ],
)
def test_request_that_cannot_be_followed_is_refused_and_kept(interrupted, change, message):
    change_request(interrupted, lambda request: request | change)
    with pytest.raises(StorageError, match=message):
        ek.runs.resume(interrupted)
    assert (interrupted / "unfinished/request.json").exists()


def test_unfinished_run_is_not_lost_by_a_mistake(data, interrupted):
    with pytest.raises(StorageError, match="didn't end"):
        ek.runs.start(data, interrupted, "xdawn")
    with pytest.raises(ModelError, match="epochs="):
        ek.runs.start(data, interrupted, "mlp", epochs=0, overwrite=True)
    assert json.loads((interrupted / "unfinished/request.json").read_text())["model"] == "xdawn"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "svm"}, "can't be saved"),
        ({"model": lambda spec: None}, "by name"),
        ({"model": "mlp", "from_run": "other"}, "Leave out `model` or `from_run`"),
        ({"freeze": "body"}, "for fine-tuning"),
    ],
)
def test_wrong_choice_of_model_writes_nothing(arguments, message, tmp_path):
    with pytest.raises(ModelError, match=message):
        ek.runs.start(rhythm_dataset(24), tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()
