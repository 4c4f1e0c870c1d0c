"""braindecode's networks: 30 epochs of Adam at batch 64, with balanced classes.

python network_peers.py METHOD EXAMPLES ANSWER SEED
"""

import sys
from pathlib import Path

import numpy as np
import torch
from braindecode import models
from exchange import Examples, answer

EPOCHS = 30
BATCH_SIZE = 64
# ShallowFBCSPNet's filter, pool and stride, in samples at the rate that it was made for.
SHALLOW_SIZES = {"filter_time_length": 25, "pool_time_length": 75, "pool_time_stride": 15}
SHALLOW_HZ = 250


def network(method: str, examples: Examples) -> torch.nn.Module:
    _, channels, times = examples.X.shape
    shape = {"n_chans": channels, "n_times": times, "n_outputs": int(examples.y.max()) + 1}
    if method == "braindecode-eegnet":
        return models.EEGNet(**shape)
    scale = examples.sfreq / SHALLOW_HZ
    sizes = {name: round(size * scale) for name, size in SHALLOW_SIZES.items()}
    return models.ShallowFBCSPNet(**shape, **sizes)


def fit(model: torch.nn.Module, X: torch.Tensor, y: torch.Tensor) -> None:
    optimizer = torch.optim.Adam(model.parameters(), 1e-3)
    class_weights = 1 / torch.bincount(y).float()
    model.train()
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(X)).split(BATCH_SIZE):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(X[rows]), y[rows], class_weights).backward()
            optimizer.step()


def probabilities(method: str, examples: Examples) -> np.ndarray:
    X = torch.from_numpy(examples.X)
    y = torch.from_numpy(examples.y)
    outputs = []
    for train, test in examples.folds():
        mean = X[train].mean((0, 2), keepdim=True)
        std = X[train].std((0, 2), keepdim=True)
        model = network(method, examples)
        fit(model, (X[train] - mean) / std, y[train])
        model.eval()
        with torch.no_grad():
            outputs += [model(batch) for batch in ((X[test] - mean) / std).split(BATCH_SIZE)]
    return torch.cat(outputs).softmax(1).numpy()


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.manual_seed(int(sys.argv[4]))
    given = Examples.load(Path(sys.argv[2]))
    answer(Path(sys.argv[3]), lambda: probabilities(sys.argv[1], given))
