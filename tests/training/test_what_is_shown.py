"""The progress bar, the device, TensorBoard, and TensorFlow's own messages."""

import io
import os
import re
import subprocess
import sys

import pytest
import tensorflow as tf
from helpers import rhythm_dataset, write_study

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.training import _devices


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.slow
def test_one_bar_runs_through_all_folds_and_networks(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    options = {"folds": 2, "networks": True}
    ek.evaluate(rhythm_dataset(subjects=4), "auto", folds=2, options=options, epochs=1)
    frames = re.findall(
        r"(\d+)%\|[^|]*\| [\d:]+ gone, (\S+) left \| ([^\r\n]*)", terminal.getvalue()
    )
    percents = [int(percent) for percent, _, _ in frames]
    assert percents == sorted(percents)
    first = {}
    for percent, left, title in frames:
        first.setdefault(title.strip(), (int(percent), left))
    assert first["auto, fold 1 of 2, network 1 of 2"][0] == 0
    assert first["auto, fold 2 of 2, network 1 of 2"][0] == 50
    assert first["auto, fold 2 of 2, network 2 of 2"][0] == 75
    assert re.fullmatch(r"\d\d:\d\d", first["auto, fold 2 of 2, network 1 of 2"][1])


def test_a_log_file_gets_the_device_and_no_bar_and_quiet_gets_nothing(capsys):
    data = rhythm_dataset()
    ek.train(data, "riemann")
    shown = capsys.readouterr().err
    assert re.match(r"Device: (CPU \(\d+ cores?\)|GPU \(.+\))\n", shown) and "%" not in shown
    ek.train(data, "riemann", verbose=False)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("has_driver", "visible", "is_told"),
    [(True, None, True), (True, "0", True), (True, "-1", False), (False, None, False)],
)
def test_a_driver_without_a_gpu_is_pointed_out(has_driver, visible, is_told, monkeypatch, tmp_path):
    for name in ("get_visible_devices", "list_physical_devices"):
        monkeypatch.setattr(tf.config, name, lambda kind: [])
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(_devices, "_DRIVER_FILE", tmp_path / "version")
    if has_driver:
        (tmp_path / "version").touch()
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert ("TensorFlow sees no GPU" in _devices.device_report()) == is_told


def logged_losses(folder):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(folder), size_guidance={"tensors": 0}).Reload()
    return [float(tf.make_ndarray(event.tensor_proto)) for event in events.Tensors("epoch_loss")]


@pytest.mark.slow
def test_tensorboard_gets_each_folds_curves_and_changes_no_score(tmp_path):
    data, settings = rhythm_dataset(subjects=4), {"folds": 2, "epochs": 3, "verbose": False}
    result = ek.evaluate(data, "eegnet", tensorboard=tmp_path, **settings)
    for (_, fold, _), history in result.histories.items():
        folder = tmp_path / f"eegnet/fold-{fold + 1}-of-2"
        assert logged_losses(folder / "train") == pytest.approx(history["supervised"]["loss"])
        assert logged_losses(folder / "validation") == pytest.approx(
            history["supervised"]["val_loss"]
        )
    assert result.predictions.equals(ek.evaluate(data, "eegnet", **settings).predictions)


@pytest.mark.slow
def test_the_flag_logs_each_stage_beside_the_run(tmp_path):
    command = (
        f"train {write_study(tmp_path / 'in', 2, 1)} --events a,b --window 0 0.5 --model macnn"
    )
    options = f"--option som_steps=50 --epochs 2 --out {tmp_path / 'run'} --tensorboard"
    assert main([*command.split(), *options.split()]) == 0
    run = ek.Decoder.load(tmp_path / "run").run
    losses = logged_losses(tmp_path / "run-tensorboard/macnn/pretraining/train")
    assert losses == pytest.approx(run["history"]["pretraining"]["loss"])
    assert "tensorboard" not in run["settings"]


def test_tensorboard_is_checked_before_training(tmp_path, monkeypatch):
    data = rhythm_dataset()
    with pytest.warns(ek.EEGKerasWarning, match="tensorboard= has no effect on riemann"):
        ek.train(data, "riemann", tensorboard=tmp_path, verbose=False)
    with pytest.raises(ek.errors.ModelError, match="takes a folder"):
        ek.train(data, "mlp", tensorboard=True)
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    with pytest.raises(ek.errors.ModelError, match=r"pip install '\.\[tensorboard\]'"):
        ek.train(data, "mlp", tensorboard=tmp_path)


RETRACES = """
import eegkeras, tensorflow as tf
double = tf.function(lambda x: 2 * tf.constant(x))
[double(number) for number in range(8)]
"""


@pytest.mark.slow
@pytest.mark.parametrize("level", [None, "0"])
def test_tensorflow_is_silent_unless_the_user_set_a_level(level):
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    if level:
        environment["TF_CPP_MIN_LOG_LEVEL"] = level
    done = subprocess.run(
        [sys.executable, "-c", RETRACES],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "retracing" in done.stderr if level else not done.stderr
