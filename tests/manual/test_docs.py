"""The examples in the README and the docs run, and the manual builds.

A block after `<!-- not run: why -->` is only parsed. Networks train for one epoch.
"""

import ast
import dataclasses
import re
import shlex
import shutil
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf
from checkout import ROOT
from helpers import CHANNELS, noise, write_edf

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.cli._main import _parsed
from eegkeras.models import _registry
from eegkeras.training import _network_trainer

BLOCK = re.compile(r"(<!-- not run: .+ -->\n)?```(python|sh)\n((?:.*\n)*?)```")
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]
RECIPE = {"events": {"target": 2, "standard": 1}, "window": (0, 0.75), "band": (1, 30)}


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """What the pages take a reader to have."""
    folder = tmp_path_factory.mktemp("docs")
    events = [(second, "12"[second % 3 == 0]) for second in range(2, 68)]
    names = [f"recordings/subject{number}/eeg.edf" for number in (1, 2, 3)]
    for seed, name in enumerate([*names, "new_person/eeg.edf", "new.edf"]):
        write_edf(folder / name, noise(8, 70 * 128, seed=seed), 128, events)
    data = ek.load(folder / "recordings", verbose=False, **RECIPE)
    ek.train(data, "band-mlp", epochs=1, verbose=False).save(folder / "run")
    return folder


def names_in_use():
    data = ek.load("recordings", verbose=False, **RECIPE)
    train, val, test = data.split()
    (X, y), subjects = data.arrays(), data.metadata["subject"].to_numpy(str)
    modules = {"ek": ek, "keras": keras, "np": np, "tf": tf, "__name__": __name__}
    return modules | {
        **{"data": data, "train": train, "val": val, "test": test},
        **{"X": X, "y": y, "names": CHANNELS, "subjects": subjects},
        "decoder": ek.Decoder.load("run"),
    }


def commands_in(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["eegkeras"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("default::eegkeras.errors.EEGKerasWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, readers_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_folder, tmp_path / "work"))
    with_defaults, fit = _network_trainer.with_defaults, keras.Model.fit
    monkeypatch.setattr(
        _network_trainer,
        "with_defaults",
        lambda *a: dataclasses.replace(with_defaults(*a), epochs=1),
    )
    monkeypatch.setattr(keras.Model, "fit", lambda *a, **k: fit(*a, **k | {"epochs": 1}))
    monkeypatch.setattr(_registry, "_ENTRIES", dict(_registry._ENTRIES))
    namespace = names_in_use()
    for not_run, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            tree = ast.parse(text)
            if not not_run:
                exec(compile(tree, page.name, "exec"), namespace)
            continue
        for command in commands_in(text):
            _parsed(command)
            if not not_run:
                assert (
                    main(
                        command + ["--overwrite"] * ("run/" in command[-1:] and "--out" in command)
                    )
                    == 0
                )


@pytest.mark.slow
def test_manual_builds_in_strict_mode(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    reference = "".join(f.read_text(encoding="utf-8") for f in tmp_path.glob("api/**/*.html"))
    for module in (
        ek,
        ek.callbacks,
        ek.datasets,
        ek.explain,
        ek.layers,
        ek.models,
        ek.recordings,
        ek.runs,
    ):
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        assert not [
            name for name in names if not re.search(rf'id="eegkeras[\w.]*\.{name}"', reference)
        ]
