import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import run_python, write_study

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.cli._models_command import list_from_registry

RECIPE = ["--events", "a,b", "--window", "0", "0.5"]
RUN_FILES = [
    "model.keras",
    "recipe.json",
    "run.json",
    "saved_model/1/saved_model.pb",
    "report.html",
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.mark.slow
def test_demo_as_a_user_sees_it(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    command = [sys.executable, "-m", "eegkeras", "demo", "--epochs", "8"]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    )
    assert "simulated" in done.stdout
    assert re.search(r"chance +0\.\d{3} +0\.500 +0\.500", done.stdout)
    lines = filter(None, done.stderr.splitlines())
    (device,) = [line for line in lines if not line.startswith("Reading")]
    assert device.startswith("Device: ")
    out = tmp_path / "eegkeras-demo"
    assert all((out / name).is_file() for name in RUN_FILES)
    assert pd.read_csv(out / "scores.csv")["auc"].item() > 0.65

    page = (out / "report.html").read_text(encoding="utf-8")
    for text in ("The data is simulated", "Learning curves", "Confusion matrix", "ROC", "chance"):
        assert text in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:", "#sect"}

    hint = done.stdout.splitlines()[-1].split()
    assert (
        run(*(tmp_path / word if "." in word or "demo" in word else word for word in hint[3:])) == 0
    )
    assert len(pd.read_csv(tmp_path / "predictions.csv")) == 100


def test_help_and_inspect_load_no_tensorflow(study):
    code = """
import contextlib, sys
import eegkeras
from eegkeras.cli import main
with contextlib.redirect_stdout(None), contextlib.suppress(SystemExit):
    main(["--help"])
main(["inspect", sys.argv[1], "--json"])
assert not {"tensorflow", "keras"} & set(sys.modules)
"""
    rows = json.loads(run_python(code, study))
    assert len(rows) == 6
    assert rows[0]["path"] == str(study / "subject1/session1/eeg.edf")
    assert rows[0]["std_uv"] == pytest.approx(10, abs=0.5)
    expected = {"sfreq": 128, "n_times": 3840, "channels": ["Fz", "C3", "Cz"], "warnings": []}
    assert rows[0] | expected | {"events": {"a": 14, "b": 14}, "subject": "subject1"} == rows[0]


def test_every_recipe_setting_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        run("build", "--help")
    flags = set(re.findall(r"--([a-z-]+)", capsys.readouterr().out))
    assert {name.replace("_", "-") for name in ek.Recipe.__dataclass_fields__} <= flags


def test_build_counts_and_flags_win_over_a_recipe_file(study, tmp_path, capsys):
    ek.Recipe(events="a,b", window=(0, 1)).save(tmp_path / "recipe.json")
    assert run("build", study, "--recipe", tmp_path / "recipe.json", "--window", "-1.5", "0") == 0
    printed = capsys.readouterr().out
    assert re.search(r"found +outside the recording +kept\na +84 +0 +84\nb +84 +6 +78", printed)
    assert "192 samples" in printed


def test_models_lists_the_registry(capsys):
    assert run("models") == 0
    assert re.findall(r"^(\S+):", capsys.readouterr().out, re.MULTILINE) == ek.models.names()


@pytest.mark.slow
def test_evaluate_writes_its_files_once(study, tmp_path, capsys):
    command = ["evaluate", study, *RECIPE, "--model", "svm", "--protocol", "cross-session"]
    assert run(*command, "--out", tmp_path / "out") == 0
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert list(scores["session"]) == ["session1", "session2"] * 3
    assert len(pd.read_csv(tmp_path / "out/predictions.csv")) == scores["n_test"].sum() == 168
    assert run(*command, "--out", tmp_path / "out") == 2
    assert "already exists" in capsys.readouterr().err
    (tmp_path / "out/report.html").write_text("mine")
    assert run(*command, "--out", tmp_path / "out", "--overwrite") == 2
    assert "report.html is in the way" in capsys.readouterr().err
    assert (tmp_path / "out/report.html").read_text() == "mine"
    (tmp_path / "out/report.html").unlink()
    assert run(*command, "--out", tmp_path / "out", "--overwrite") == 0
    assert "<h1>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("train", ["--events", "x=7,a"], r"no event '7'.*a \(84\), b \(84\)"),
        ("train", ["--channels", "Fz,Czz"], "eeg.edf has no EEG channel 'Czz'. Did you mean 'Cz'"),
        ("train", ["--window", "0", "0.1", "--model", "eegnet"], "at least 32 samples"),
        ("train", ["--events", "a"], "only one class"),
        ("train", ["--reject", "1"], "Every window"),
        ("train", ["--model", "eegnot"], "Did you mean 'eegnet'"),
        ("train", ["--band", "one", "30"], "--band must be a finite number"),
        ("evaluate", ["--subjects", "subject1"], "at least 2 subjects"),
        ("evaluate", ["--model", "eegnet,svm", "--option", "C=2"], "whose each option is"),
    ],
)
def test_mistake_gives_a_message_and_no_output(study, tmp_path, capsys, command, flags, message):
    assert run(command, study, *RECIPE, *flags, "--out", tmp_path / "out") == 2
    assert re.search(f"error: .*{message}", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_real_eyes_from_training_to_saved_model(real_data, tmp_path):
    recipe = ["--include", "*R0[12].edf", "--label-from", "open=*R01*,closed=*R02*"]
    recipe += ["--window", "0", "1", "--band", "1", "40", "--option", "networks=false"]
    out, file = tmp_path / "eyes", real_data / "eegmmidb/S001/S001R02.edf"
    assert run("train", real_data / "eegmmidb", *recipe, "--out", out) == 0
    assert run("predict", out, file, "--out", tmp_path / "eyes.csv") == 0
    table = pd.read_csv(tmp_path / "eyes.csv")
    assert list(table["onset"]) == list(range(61))
    assert np.mean(table["prediction"] == "closed") > 0.8

    np.save(tmp_path / "X.npy", ek.load(file, window=(0, 1), band=(1, 40)).arrays()[0])
    code = """
import sys, numpy as np, tensorflow as tf
loaded = tf.saved_model.load(sys.argv[1])
print(loaded.signatures["serving_default"](eeg=np.load(sys.argv[2]))["probabilities"].numpy().tolist())
"""
    served = json.loads(run_python(code, out / "saved_model/1", tmp_path / "X.npy"))
    # The file's last second is mostly zeros, with which its writer filled up the last record.
    assert table["reason"].dropna().to_dict() == {60: "every channel flat or railed"}
    np.testing.assert_allclose(served[:60], table[["p_closed", "p_open"]][:60], atol=1e-5)


def test_models_prints_the_registry_without_tensorflow():
    program = (
        "import sys; from eegkeras.cli import main; main(['models']);"
        "assert not {'tensorflow', 'keras'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout == list_from_registry(), "Run: python tests/public_surface.py"
