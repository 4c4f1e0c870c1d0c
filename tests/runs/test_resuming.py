"""Runs that are repeated, and trainings that are interrupted."""

import json
import shutil
import subprocess
import sys
import time

import keras
import numpy as np
import pytest
from helpers import rhythm_dataset, write_study
from small_models import SMALL, data_for

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import StorageError

RECIPE = ["--events", "a,b", "--window", "0", "0.5", "--band", "1", "30", "--model", "mlp"]


class Interrupt(keras.callbacks.Callback):
    """After so many epochs, of whichever stage."""

    def __init__(self, epochs=np.inf):
        super().__init__()
        self.limit, self.count = epochs, 0

    def on_epoch_end(self, epoch, logs=None):
        self.count += 1
        if self.count == self.limit:
            raise KeyboardInterrupt


def weights_of(run):
    model = getattr(run, "model", None) or ek.Decoder.load(run).model
    return np.concatenate([np.ravel(weight) for weight in model.get_weights()])


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stop", "exact"),
    [("eegnet", 2, True), ("drowsiness-dqn", 2, True), ("san", 1, False), ("macnn", 5, False)],
)
def test_training_goes_on_from_its_last_epoch(name, stop, exact, tmp_path):
    entry = ek.models.entry(name)
    data = data_for(entry, entry.tasks[0], count=48)
    how = {"epochs": 4, "options": SMALL.get(name), "verbose": False}
    whole, rest = Interrupt(), Interrupt()
    with pytest.raises(KeyboardInterrupt):
        ek.train(data, name, checkpoint=tmp_path, callbacks=[Interrupt(stop)], **how)
    resumed = ek.train(data, name, checkpoint=tmp_path, callbacks=[rest], **how)
    assert list(resumed.run["history"]) == [stage.name for stage in entry.stages]
    epochs = sum(len(next(iter(curves.values()))) for curves in resumed.run["history"].values())
    assert rest.count == epochs - stop
    if exact:
        expected = ek.train(data, name, callbacks=[whole], **how)
        assert resumed.run["history"] == expected.run["history"]
        np.testing.assert_array_equal(weights_of(resumed), weights_of(expected))


def test_checkpoint_of_something_else_or_damaged_is_refused(tmp_path):
    data, how = rhythm_dataset(24, n_times=8), {"checkpoint": tmp_path, "epochs": 1}
    ek.train(data, "mlp", **how)
    with pytest.raises(StorageError, match="other data or settings"):
        ek.train(data[1:], "mlp", **how)
    (tmp_path / "state.npz").write_text("cut")
    with pytest.raises(StorageError, match="damaged"):
        ek.train(data, "mlp", **how)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), subjects=1)


@pytest.mark.slow
def test_killed_command_resumes_and_repeats(study, tmp_path, capsys):
    out = tmp_path / "run"
    command = ["train", study, *RECIPE, "--epochs", 40, "--patience", 40, "--seed", 3, "--out", out]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-m", "eegkeras", *map(str, command)], **quiet
    ) as process:
        while not (out / "unfinished/state.npz").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert run(*command) == run("predict", out, study, "--out", tmp_path / "p.csv") == 2
    assert capsys.readouterr().err.count("--resume") == 2
    assert run("train", "--resume", out) == 0
    assert not (out / "unfinished").exists()

    assert run("train", "--repeat", out) == 0
    np.testing.assert_array_equal(weights_of(out), weights_of(tmp_path / "run-repeat"))
    assert (out / "scores.csv").read_text() == (tmp_path / "run-repeat/scores.csv").read_text()
    assert run("train", "--repeat", out, "--epochs", 3, "--out", tmp_path / "other") == 2
    assert "--epochs can't apply" in capsys.readouterr().err
    assert run("train", "--repeat", out, "--seed", 0, "--out", tmp_path / "other") == 2
    assert "--seed can't apply" in capsys.readouterr().err


@pytest.mark.slow
def test_run_from_python_repeats_and_notices_other_data(study, tmp_path, capsys):
    copy = shutil.copytree(study, tmp_path / "study")
    data = ek.load(copy, events="a,b", window=(0, 0.5), verbose=False)
    ek.train(data, "mlp", epochs=2, verbose=False).save(tmp_path / "run")
    moved = copy.rename(tmp_path / "moved")
    assert run("train", "--repeat", tmp_path / "run") == 2
    assert run("train", moved, "--repeat", tmp_path / "run") == 0
    assert "differ" not in capsys.readouterr().err
    np.testing.assert_array_equal(weights_of(tmp_path / "run"), weights_of(tmp_path / "run-repeat"))
    shutil.rmtree(moved / "subject1/session2")
    assert run("train", moved, "--repeat", tmp_path / "run", "--overwrite") == 0
    assert "examples differ" in capsys.readouterr().err

    description = json.loads((tmp_path / "run/run.json").read_text())
    del description["data"]
    (tmp_path / "run/run.json").write_text(json.dumps(description))
    assert run("train", "--repeat", tmp_path / "run", "--overwrite") == 2
    assert "where its data came from" in capsys.readouterr().err
