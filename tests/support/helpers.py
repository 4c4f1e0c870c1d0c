"""Small recordings and datasets with known content."""

import subprocess
import sys

import edfio
import mne
import numpy as np

import eegkeras as ek

CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "O1", "O2", "Fp1"]


def noise(*shape, seed=0):
    return 10 * np.random.default_rng(seed).standard_normal(shape)


def make_raw(signal, sfreq=128, events=(), ch_names=None):
    """`signal` is in microvolts; an event is `(onset, name)` or `(onset, name, duration)`."""
    info = mne.create_info(list(ch_names or CHANNELS[: len(signal)]), sfreq, "eeg")
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    for onset, name, *duration in events:
        raw.annotations.append(onset, duration or 0, name)
    return raw


def write_edf(path, signal, sfreq=128, events=(), ch_names=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV")
        for row, name in zip(signal, ch_names or CHANNELS, strict=False)
    ]
    notes = [edfio.EdfAnnotation(onset, None, name) for onset, name in events]
    edfio.Edf(signals, annotations=notes).write(path)
    return path


def write_study(folder, subjects=3, sessions=2, seconds=30, sfreq=128):
    """EDF files with an event a second, `a` and `b` in turn. After `b`, Cz has a slow wave."""
    for subject in range(1, subjects + 1):
        for session in range(1, sessions + 1):
            signal = noise(3, seconds * sfreq, seed=[subject, session])
            events = [(second, "ab"[second % 2]) for second in range(1, seconds - 1)]
            for second, name in events:
                signal[2, second * sfreq :][: sfreq // 2] += (
                    (name == "b") * 30 * np.hanning(sfreq // 2)
                )
            write_edf(folder / f"subject{subject}/session{session}/eeg.edf", signal, sfreq, events)
    return folder


def rhythm_dataset(
    count=96, n_times=64, sfreq=64, n_channels=4, classes=2, subjects=3, seed=0, evoked=False
):
    """Trials whose 10 Hz amplitude gives the label. `classes=None` makes it a regression.

    The wave's phase is random, unless it is `evoked`.
    """
    rng = np.random.default_rng(seed)
    y = np.arange(count) % classes if classes else rng.uniform(200, 800, count)
    level = y / (classes - 1) if classes else (y - 200) / 600
    phases = rng.uniform(0, 2 * np.pi, (count, 1, 1)) * (not evoked)
    waves = np.sin(2 * np.pi * 10 * np.arange(n_times) / sfreq + phases)
    X = noise(count, n_channels, n_times, seed=seed) + 30 * level[:, None, None] * waves
    ids = [f"s{index * subjects // count}" for index in range(count)]
    return ek.from_arrays(X, y, sfreq=sfreq, ch_names=CHANNELS[:n_channels], subject_ids=ids)


def session_dataset(count=100, n_times=64, sfreq=64, n_channels=4, subjects=1, sessions=2, seed=0):
    """Sessions of `count` segments, 10 s apart, whose 10 Hz amplitude follows a slow reaction time.

    Every second segment has it as its label.
    """
    rng = np.random.default_rng(seed)
    drives, onsets = np.divmod(np.arange(subjects * sessions * count), count)
    seconds = 2.5 + 1.7 * np.sin(2 * np.pi * onsets / 90 + 2 * drives)
    phases = rng.uniform(0, 2 * np.pi, (len(drives), 1, 1))
    waves = np.sin(2 * np.pi * 10 * np.arange(n_times) / sfreq + phases)
    return ek.from_arrays(
        noise(len(drives), n_channels, n_times, seed=seed) + 12 * seconds[:, None, None] * waves,
        np.ma.masked_array(seconds, onsets % 2 == 1),
        sfreq=sfreq,
        ch_names=CHANNELS[:n_channels],
        subject_ids=[f"s{drive // sessions}" for drive in drives],
        session_ids=[f"d{drive % sessions}" for drive in drives],
        onsets=10.0 * onsets,
    )


def untrained_decoder(data, model="eegnet", **options):
    """Its weights are random, so its output depends on every detail of its input."""
    network = ek.models.create(model, data, seed=0, **options)
    run = {"model": model} if isinstance(model, str) else {}
    return ek.Decoder(network, data.spec, data.recipe, run)


def run_python(code, *arguments, cwd=None):
    """Run code in a new process, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout
