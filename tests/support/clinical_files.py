"""Simulated sleep and seizure studies, laid out as public corpora are.

`python tests/support/clinical_files.py FOLDER` writes the files of docs/sleep-and-seizures.md.
"""

import sys
from pathlib import Path

import edfio
import numpy as np

RATE = 100
# How many seconds of a night each stage lasts, and its rhythm: hertz, and µV at each channel.
STAGES = {
    "Sleep stage W": (180, (10, (5, 30))),
    "Sleep stage 1": (90, (6, (10, 10))),
    "Sleep stage 2": (240, (13, (30, 30))),
    "Sleep stage 3": (90, (2, (70, 30))),
    "Sleep stage 4": (60, (1, (80, 35))),
    "Movement time": (30, (30, (90, 90))),
    "Sleep stage R": (120, (5, (25, 5))),
}
SEIZURE_RHYTHM = (3, (60, 40))
SEIZURE_FILE_SECONDS = 120


def with_rhythms(seconds, spans, seed):
    """Two channels of 10 µV of noise. Each span, `(start, end, rhythm)`, adds a wave."""
    random = np.random.default_rng(seed)
    signal = 10 * random.standard_normal((2, seconds * RATE))
    for start, end, (hertz, sizes) in spans:
        samples = np.arange(start * RATE, end * RATE)
        phase = random.uniform(0, 2 * np.pi)
        signal[:, samples] += np.outer(sizes, np.sin(2 * np.pi * hertz * samples / RATE + phase))
    return signal


def write_signal(path, signal, names, **header):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(row, RATE, label=name, physical_dimension="uV")
        for row, name in zip(signal, names, strict=True)
    ]
    edfio.Edf(signals, **header).write(path)
    return path


def write_hypnogram(path, stages, **header):
    """`stages` are `(onset, duration, name)`."""
    annotations = [edfio.EdfAnnotation(*stage) for stage in stages]
    edfio.Edf([], annotations=annotations, **header).write(path)
    return path


def write_sleep_study(folder, people=6):
    """As Sleep-EDF: a night a person, whose hypnogram ends with an unscored span."""
    for person in range(people):
        stages, spans, onset = [], [], 0
        for name in np.random.default_rng(person).permutation(list(STAGES)):
            seconds, rhythm = STAGES[name]
            stages.append((onset, seconds, str(name)))
            spans.append((onset, onset + seconds, rhythm))
            onset += seconds
        stages.append((onset, 3600, "Sleep stage ?"))
        signal = with_rhythms(onset, spans, seed=person)
        write_signal(folder / f"SC4{person:02}1E0-PSG.edf", signal, ["EEG Fpz-Cz", "EEG Pz-Oz"])
        write_hypnogram(folder / f"SC4{person:02}1EC-Hypnogram.edf", stages)


def seizure_of(person):
    """The run that has it, and its start and end in seconds."""
    start = 16 * (person - 1)
    return 2 - person % 2, start, start + 24


def write_seizure_study(folder, people=6):
    """Two files a person. One has a seizure and a table of it, and the other neither."""
    for person in range(1, people + 1):
        marked_run, start, end = seizure_of(person)
        for run in (1, 2):
            spans = [(start, end, SEIZURE_RHYTHM)] if run == marked_run else []
            signal = with_rhythms(SEIZURE_FILE_SECONDS, spans, seed=[person, run])
            write_signal(folder / f"patient{person}/run{run}.edf", signal, ["F7-T7", "T7-P7"])
        table = f"start,end,label\n{start},{end},seizure\n"
        (folder / f"patient{person}/run{marked_run}_events.csv").write_text(table)


if __name__ == "__main__":
    write_sleep_study(Path(sys.argv[1], "sleep"))
    write_seizure_study(Path(sys.argv[1], "seizures"))
