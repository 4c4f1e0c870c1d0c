"""Every model of the registry at a size that suits a test, and data that it can learn."""

from helpers import rhythm_dataset, session_dataset

import eegkeras as ek

# Options that make a heavy model small enough to train here. Defaults are built all the same.
SMALL = {
    "auto": {"folds": 2, "networks": True},
    "conformer": {"filters": 8, "blocks": 1, "heads": 2, "dropout": 0.1},
    "deep-convnet": {"filters": [8, 8], "kernel_size": 8, "dropout": 0.1},
    "autoencoder": {"image_size": 8, "filters": 8, "dropout": 0.0},
    "drowsiness-dqn": {"filters": 8, "dense_units": 16, "steps_per_episode": 30},
    "eye-lstm": {"units": [12, 8]},
    "rt-regressor": {"filters": 8, "dense_units": 16},
    "visual-cnn": {"l2": 0.001},
    "visual-lstm": {"dropout": 0.1},
    "visual-lstm-cnn": {"l2": 0.001, "dropout": 0.1},
    "visual-mlp": {"dropout": 0.1},
    "wide-mlp": {"units": [512, 256]},
    "macnn": {"som_steps": 200},
    "san": {"adversarial_steps": 300},
    "stacked-dnc": {"image_size": 8, "filters": 4, "kernel_size": 3, "slots": 4, "read_heads": 2},
    **{
        f"frame-{join}": {"image_size": 8, "stacks": [[8], [16]], "dropout": 0.1}
        for join in ("maxpool", "conv1d", "lstm", "mix")
    },
}

# Made for evoked responses: they are not expected to find a rhythm of random phase.
EVOKED_ONLY = {"macnn-cnn", "mlp", "san", "smlr", "trca", "wide-mlp", "xdawn"} | {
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
