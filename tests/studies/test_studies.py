"""`eegkeras reproduce`. Its runs at full length are in the docs, not here."""

import re

import pandas as pd
import pytest
from checkout import ROOT
from helpers import rhythm_dataset, write_study

import eegkeras as ek
from eegkeras.cli import _reproduce_command, main
from eegkeras.datasets._splitting.protocols import make_folds
from eegkeras.studies import Reproduction, _data, _reproduce

EXPERIMENTS = _reproduce._EXPERIMENTS


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, e in EXPERIMENTS.items() if e.tables])
def test_declaration_fits_its_stand_in(name):
    experiment = EXPERIMENTS[name]
    size = {"minutes": 6} if "driving" in name else {"trials": 20}
    settings = {"source_options": {"subjects": 4, **size}, "verbose": False}
    data, verdict = _data.load_with_verdict(
        experiment, None, source_dir=None, quick=True, settings=settings
    )
    assert "not a reproduction" in verdict
    ek.Recipe(**experiment.recipe)
    for table in experiment.tables:
        for settings in (table.settings, {**table.settings, **table.quick}):
            folds = settings.get("folds")
            protocol = table.protocol.replace("fine-tune", "cross-subject")
            folds = folds(data) if callable(folds) else folds
            assert make_folds(data._holdout(), protocol, folds, settings.get("ratios"), 0)
        for row in table.rows:
            ek.models.entry(row.model).check(data.spec, {**row.options, **row.quick})


@pytest.mark.slow
def test_folder_with_recipe_flags(tmp_path, capsys):
    study = write_study(tmp_path / "study", subjects=1, sessions=1, seconds=60)
    flags = ["--events", "a,b", "--window", "0", "0.2", "--epochs", "1", "--out", tmp_path / "out"]
    assert main(["reproduce", "eye-state", "--quick", *map(str, [study, *flags])]) == 0
    shown = capsys.readouterr().out
    assert "not a reproduction" in shown and "--quick:" in shown and "epochs 1" in shown
    assert "unless study (1 people) is the paper's own data" in shown
    table = pd.read_csv(tmp_path / "out/comparison.csv")
    scores = pd.read_csv(tmp_path / "out/within-subject/scores.csv")
    assert list(table["paper"]) == [0.905, 0.8588]
    assert list(table["ours"]) == list(scores["accuracy"])
    assert shown.count("Verdict:") == len(scores)

    # Without its list, the folder is still known as ours, and another study's output replaces it.
    (tmp_path / "out/eegkeras-files.json").unlink()
    (tmp_path / "out/within-subject/notes.txt").write_text("mine")
    Reproduction("other", "", "", table[:0], [], {}).save(tmp_path / "out", overwrite=True)
    assert [file.name for file in (tmp_path / "out/within-subject").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnn-driving"], "Did you mean 'rrn-driving'"),
        (["san-selection", "--folds", "2"], "has no folds"),
        (["eye-state", "--overwrite"], "Add --out"),
        (["san-selection", "--epochs", "3"], "takes no --option or --epochs"),
        (["eye-state", "--option", "slots=3"], "has an option 'slots'"),
    ],
)
def test_mistakes(arguments, message, capsys):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "folder", "subjects", "shape"),
    [
        ("dnc-mind-load", "tasks/arithmetic", "Subject00", (19, 448)),
        ("san-oddball", "muse-p300", "subject2", (2, 45)),
        ("macnn-oddball", "muse-p300", "subject2", (2, 256)),
    ],
)
def test_source_dir_takes_a_real_stand_in(real_data, name, folder, subjects, shape):
    data, verdict = _data.load_with_verdict(
        EXPERIMENTS[name],
        None,
        source_dir=real_data / folder,
        quick=False,
        settings={"subjects": subjects, "verbose": False},
    )
    assert data.spec.shape == shape and not data.summary.simulated
    assert "stands in for the paper's data" in verdict


def test_a_papers_own_model_runs_as_published():
    for experiment in EXPERIMENTS.values():
        for row in (row for table in experiment.tables for row in table.rows):
            if _reproduce._takes_option(row.model, "preset") and row.model != "eye-lstm":
                assert row.options.get("preset"), (experiment.name, row.label)


def test_settings_that_would_be_ignored_are_refused(tmp_path):
    with pytest.raises(ek.errors.DataError, match="band, source_dir can't apply"):
        ek.reproduce("eye-state", rhythm_dataset(), band=(1, 9), source_dir=tmp_path)
    with pytest.raises(ek.errors.ModelError, match="no folds to save"):
        ek.reproduce("san-selection", checkpoint=tmp_path)


def test_help_and_docs_follow_the_declarations():
    assert _reproduce_command._STUDIES.split(", ") == ek.studies.names()
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    for name, experiment in EXPERIMENTS.items():
        rows = "".join(re.findall(rf"^\| `{name}` .*$", page, re.MULTILINE))
        assert rows, name
        for table in experiment.tables:
            figures = table.rows[-1].figures or table.rows[-1].tuned_figures
            assert all(f"{figure:.3f}" in rows for figure in figures.values()), name
