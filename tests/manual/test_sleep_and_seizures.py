"""The commands of docs/sleep-and-seizures.md, on the simulated files that it describes."""

import shlex
from pathlib import Path

import clinical_files
import mne
import pandas as pd
import pytest
from checkout import ROOT

from eegkeras.cli import main

PAGE = ROOT / "docs/sleep-and-seizures.md"
CLASS_OF_STAGE = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "REM"}


def run_commands_on(folder):
    lines = PAGE.read_text(encoding="utf-8").replace("\\\n", " ").splitlines()
    for line in lines:
        if line.startswith("eegkeras ") and folder in line:
            assert main(shlex.split(line)[1:]) == 0, line


@pytest.mark.slow
def test_sleep_staging(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinical_files.write_sleep_study(Path("sleep"))
    run_commands_on("sleep/")

    rows = pd.read_csv("sleep-scores/predictions.csv")
    counts = {"W": 36, "N1": 18, "N2": 48, "N3": 30, "REM": 24}
    assert rows["label"].value_counts().to_dict() == counts
    assert rows.groupby("subject")["fold"].nunique().to_dict() == {f"SC40{n}": 1 for n in range(6)}
    for name, own in rows.groupby("recording"):
        stages = mne.read_annotations(Path("sleep", name.replace("0-PSG", "C-Hypnogram")))
        scored = stages.description[stages.onset.searchsorted(own["onset"], "right") - 1]
        assert list(own["label"]) == [CLASS_OF_STAGE[stage[-1]] for stage in scored]
    assert pd.read_csv("sleep-scores/scores.csv")["balanced_accuracy"].min() > 0.9


@pytest.mark.slow
def test_seizure_detection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clinical_files.write_seizure_study(Path("seizures"))
    assert Path("seizures/patient3/run1_events.csv").read_text() in PAGE.read_text(encoding="utf-8")
    run_commands_on("seizures/")

    rows = pd.read_csv("seizure-scores/predictions.csv")
    assert rows["label"].value_counts().to_dict() == {"seizure": 36, "other": 324}
    assert pd.read_csv("seizure-scores/scores.csv")["f1"].min() > 0.9
    windows = pd.read_csv("windows.csv")
    _, start, end = clinical_files.seizure_of(6)
    assert list(windows["onset"]) == list(range(0, clinical_files.SEIZURE_FILE_SECONDS, 4))
    assert list(windows["onset"][windows["prediction"] == "seizure"]) == list(range(start, end, 4))
