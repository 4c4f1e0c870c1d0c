"""The examples in the README and the docs run, and the manual builds.

A block after `<!-- not run: why -->` is only parsed. Networks train for one epoch, except in the
tutorial, which runs word for word in an empty folder.
"""

import ast
import dataclasses
import html
import re
import shlex
import shutil
import subprocess
import sys

import keras
import nbformat
import numpy as np
import public_surface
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
TUTORIAL = ROOT / "docs/tutorial.md"
PAGES.remove(TUTORIAL)
RECIPE = {"events": {"target": 2, "standard": 1}, "window": (0, 0.75), "band": (1, 30)}


def write_the_paradigms(folder):
    """A small study of noise for the page of each paradigm."""
    seeds = iter(range(100, 200))

    def write(name, seconds, cues=()):
        onsets = range(2, seconds - 5, 5) if cues else ()
        events = [(onset, cues[place % len(cues)]) for place, onset in enumerate(onsets)]
        write_edf(folder / name, noise(8, seconds * 128, seed=next(seeds)), 128, events)

    write("imagery/sub-01/eeg.edf", 160, ["T1", "T2"])
    for number in (1, 2, 3):
        write(f"flicker/sub-0{number}/eeg.edf", 70, ["13hz", "17hz", "21hz"])
        write(f"states/sub-0{number}_rest.edf", 32)
        write(f"states/sub-0{number}_task.edf", 32)
    rows = ["participant_id,group,age"]
    for number, group in enumerate(["patient", "control"] * 3, 1):
        write(f"clinic/sub-0{number}_rest.edf", 20)
        rows.append(f"sub-0{number},{group},{30 + number}")
    (folder / "clinic/participants.csv").write_text("\n".join(rows) + "\n")


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """What the pages take a reader to have."""
    folder = tmp_path_factory.mktemp("docs")
    events = [(second, "12"[second % 3 == 0]) for second in range(2, 68)]
    names = [f"recordings/subject{number}/eeg.edf" for number in (1, 2, 3)]
    for seed, name in enumerate([*names, "new_person/eeg.edf", "new.edf"]):
        write_edf(folder / name, noise(8, 70 * 128, seed=seed), 128, events)
    write_the_paradigms(folder)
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


def run_examples(page, namespace):
    for not_run, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            tree = ast.parse(text)
            if not not_run:
                exec(compile(tree, page.name, "exec"), namespace)
            continue
        for command in commands_in(text):
            _parsed(command)
            if not_run:
                continue
            if page != TUTORIAL and command[-2:] == ["--out", "run/"]:
                command.append("--overwrite")  # the reader's folder has a run already
            assert main(command) == 0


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
    run_examples(page, names_in_use())


@pytest.mark.slow
def test_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    run_examples(TUTORIAL, namespace)

    printed = capsys.readouterr().out
    for shown in re.findall(r"```text\n(.*)\n```", TUTORIAL.read_text(encoding="utf-8")):
        assert shown in printed
    assert "Verdict: eegnet is better than chance" in printed
    predicted = namespace["rows"].iloc[9][["p_standard", "p_target"]].to_numpy(float)
    np.testing.assert_allclose(namespace["answer"]["probabilities"][0], predicted, atol=1e-3)


def test_install_page_lists_every_extra():
    extras = (ROOT / "setup.py").read_text(encoding="utf-8").split("extras_require")[1]
    extras = re.findall(r'"(\w+)": \[', extras.split("entry_points")[0])
    page = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == extras


@pytest.mark.slow
def test_manual_builds_in_strict_mode_and_is_complete(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    check_commands(tmp_path)
    check_notebooks(tmp_path)
    check_api_reference(tmp_path)


def check_commands(site):
    page = html.unescape((site / "commands.html").read_text(encoding="utf-8"))
    sections = {part.split('"')[0]: part for part in page.split('<h2 id="')[1:]}
    for line in public_surface.command_surface():
        _, command, flag = line.split(maxsplit=2)
        if flag not in ("-h", "--help"):
            assert re.search(rf"<td><code>{re.escape(flag)}[ <]", sections[command]), line


def check_notebooks(site):
    for path in ROOT.glob("notebooks/*.ipynb"):
        page = (site / f"notebooks/{path.stem}.html").read_text(encoding="utf-8")
        cells = nbformat.read(path, as_version=4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", ())]
        pictures = [output for output in outputs if "image/png" in output.get("data", ())]
        assert page.count('<div class="output">') == len(outputs), path.name
        assert page.count('src="data:image/png') >= len(pictures), path.name


def check_api_reference(site):
    reference = "".join(f.read_text(encoding="utf-8") for f in site.glob("api/**/*.html"))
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
    load = reference.split('id="eegkeras.load"')[1].split("doc-heading")[1]
    assert "label_from" in load
    assert "**settings" not in re.sub("<[^>]+>", "", load)
