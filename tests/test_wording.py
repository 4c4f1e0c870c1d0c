"""Errors and warnings name keywords in Python, and flags on the command line."""

import pickle

import pytest
from helpers import noise, write_edf

import eegkeras as ek
from eegkeras._wording import worded
from eegkeras.cli import main


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --sfreq, as in --sfreq 128.", "Give sfreq=, as in sfreq=128."),
        ("Try --window -0.2 0.8.", "Try window=(-0.2, 0.8)."),
        ("--time-bin is in seconds.", "time_bin= is in seconds."),
        ("Add --overwrite, or --unbalanced.", "Add overwrite=True, or balanced=False."),
        ("Use --protocol cross-subject here.", "Use protocol='cross-subject' here."),
        ("Give --format onnx.", "Give format='onnx'."),
        ("--subjects: there is none.", "subjects: there is none."),
        ("Leave --folds out.", "Leave folds= out."),
        ("Add --events a=1,b=2.", "Add events='a=1,b=2'."),
        ("--ratios 7:1:2 is too few.", "ratios='7:1:2' is too few."),
        ("Add --include '*.npy'.", "Add include='*.npy'."),
        ("--units mV would fit.", "units='mV' would fit."),
        ("Add --option networks=true.", "Add options={'networks': True}."),
    ],
)
def test_flags_become_keywords(written, in_python):
    assert worded(written) == in_python


@pytest.mark.parametrize(
    "text",
    [
        "Go on with: eegkeras train --resume run",
        "`eegkeras evaluate --protocol cross-subject` does.",
        "data/a--b.edf, --odd.edf and --odd/x.edf can't be read -- sorry.",
    ],
)
def test_commands_and_paths_stay_as_they_are(text):
    assert worded(text) == text


@pytest.mark.slow
def test_a_workers_error_is_worded_for_the_sender(tmp_path, capsys):
    write_edf(tmp_path / "a.edf", noise(2, 1280))
    write_edf(tmp_path / "b.edf", noise(2, 2000), sfreq=200)
    with pytest.raises(ek.EEGKerasError, match="one rate with resample=128"):
        ek.load(tmp_path, label_from="a=a*,b=b*", window=(0, 1), jobs=2, verbose=False)
    flags = ["--label-from", "a=a*,b=b*", "--window", "0", "1", "--jobs", "2"]
    assert main(["build", str(tmp_path), *flags]) == 2
    assert "one rate with --resample 128" in capsys.readouterr().err


def test_one_mistake_in_python_and_on_the_command_line(tmp_path, capsys):
    file = write_edf(tmp_path / "eeg.edf", noise(2, 1280), events=[(1, "a")])
    with pytest.raises(ek.EEGKerasError, match="Name some of them in events=") as caught:
        ek.load(file, events="b", window=(0, 1))
    assert "--" not in str(pickle.loads(pickle.dumps(caught.value))).replace(str(tmp_path), "")
    assert main(["build", str(file), "--events", "b", "--window", "0", "1"]) == 2
    assert "Name some of them in --events" in capsys.readouterr().err
