"""Every model of the registry at a size that suits a test, and data that it can learn."""

from helpers import rhythm_dataset, session_dataset

import eegkeras as ek

# Options that make a heavy model small enough to train here. All else stays at its default.
SMALL = {
    "auto": {"folds": 2, "networks": True},
    "conformer": {"blocks": 1},
    "deep-convnet": {"filters": [8, 8], "kernel_size": 8},
    "autoencoder": {"image_size": 8, "filters": 8},
    "drowsiness-dqn": {"steps_per_episode": 30},
    "eye-lstm": {"units": [12, 8]},
    "wide-mlp": {"units": [512, 256]},
    "macnn": {"som_steps": 200},
    "san": {"adversarial_steps": 150},
    "stacked-dnc": {"filters": 4, "slots": 4},
}

# Made for evoked responses: they are not expected to find a rhythm of random phase.
EVOKED_ONLY = {"mlp", "smlr", "trca", "wide-mlp", "xdawn"} | {
    f"visual-{kind}" for kind in ("mlp", "cnn", "lstm", "lstm-cnn")
}
# Samples in a window, where a second's worth would be slow or too few.
LENGTHS = {"eye-lstm": 24, "visual-lstm": 12, "visual-lstm-cnn": 12}

ENTRIES = [ek.models.entry(name) for name in ek.models.names()]
NETWORKS = [entry for entry in ENTRIES if entry.is_network]
SFREQ = 64


def data_for(entry, task, count=192):
    shape = {"sfreq": SFREQ, "n_channels": max(4, entry.min_channels)}
    least = entry.min_times(rhythm_dataset(count=6, **shape).spec)
    shape["n_times"] = max(least, LENGTHS.get(entry.name, SFREQ))
    if entry.sessions:
        return session_dataset(count, subjects=1, sessions=3, **shape)
    classes = 2 if task == "classification" else None
    return rhythm_dataset(count, classes=classes, evoked=entry.name in EVOKED_ONLY, **shape)
