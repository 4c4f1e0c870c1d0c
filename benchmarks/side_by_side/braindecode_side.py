"""braindecode's side: its models in a bare PyTorch loop, on tensors that are already in memory."""

import copy
import os
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import common
import numpy as np
import torch
from braindecode import models


def network(name: str, channels: int, times: int, classes: int) -> Any:
    shape = {"n_chans": channels, "n_times": times, "n_outputs": classes}
    if name == "eegnet":
        first, second = common.EEGNET_KERNELS
        return models.EEGNet(**shape, kernel_length=first, depthwise_kernel_length=second)
    others = {
        "atcnet": models.ATCNet,
        "shallow-convnet": models.ShallowFBCSPNet,
        "deep-convnet": models.Deep4Net,
        "conformer": models.EEGConformer,
    }
    return others[name](**shape)


def fit(model: Any, X: Any, y: Any, epochs: int) -> list[float]:
    """Each epoch's seconds. As on our side, a last short batch is left out."""
    optimizer, seconds = torch.optim.Adam(model.parameters(), 1e-3), []
    model.train()
    for _ in range(epochs):
        started = time.perf_counter()
        order = torch.randperm(len(X))[: len(X) - len(X) % common.BATCH_SIZE]
        for rows in order.split(common.BATCH_SIZE):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(X[rows]), y[rows]).backward()
            optimizer.step()
        seconds.append(time.perf_counter() - started)
    return seconds


def seconds_by_form(model: Any, seconds_of: Callable[[Any], float]) -> dict[str, float]:
    """Time the model as it is made; and on the tuned side, each form that may be faster."""
    if common.IS_TUNED not in os.environ:
        return {"plain": seconds_of(model)}
    channels_last = copy.deepcopy(model).to(memory_format=torch.channels_last)
    forms = {"plain": model, "channels last": channels_last}
    seconds = {form: seconds_of(module) for form, module in forms.items()}
    faster = forms[min(seconds, key=seconds.__getitem__)]
    return seconds | {"compiled": seconds_of(torch.compile(faster))}


def steps(name: str) -> None:
    case = common.CASES[name]
    count = case.steps_an_epoch * common.BATCH_SIZE
    X, y = torch.randn(count, case.channels, case.times), torch.arange(count) % common.CLASSES
    model = network(case.model, case.channels, case.times, common.CLASSES)

    def seconds_of(module: Any) -> float:
        fit(module, X[: 2 * common.BATCH_SIZE], y, 1)  # warms up, and compiles
        return statistics.median(fit(module, X, y, common.PEERS_TIMED_EPOCHS))

    seconds = seconds_by_form(model, seconds_of)
    common.answer(seconds=seconds, parameters=sum(p.numel() for p in model.parameters()))


def window() -> None:
    case = common.SERVED
    model = network(case.model, case.channels, case.times, common.CLASSES).eval()
    x = np.random.default_rng(0).standard_normal((1, case.channels, case.times), np.float32)

    def seconds_of(module: Any) -> float:
        return common.seconds_a_call(lambda: module(torch.from_numpy(x)).numpy())

    with torch.inference_mode():
        common.answer(seconds=seconds_by_form(model, seconds_of))


def study(file: str, seed: str) -> None:
    torch.manual_seed(int(seed))
    with np.load(file) as saved:
        X, y, folds = (torch.from_numpy(saved[name]) for name in ("X", "y", "fold"))
    scores = []
    for fold in folds.unique():
        train, test = folds != fold, folds == fold
        mean, std = X[train].mean((0, 2), keepdim=True), X[train].std((0, 2), keepdim=True)
        model = network("eegnet", X.shape[1], X.shape[2], 2)
        fit(model, (X[train] - mean) / std, y[train], common.STUDY_EPOCHS)
        model.eval()
        with torch.no_grad():
            batches = ((X[test] - mean) / std).split(common.BATCH_SIZE)
            right = torch.cat([model(batch) for batch in batches]).argmax(1) == y[test]
        scores.append(np.mean([right[y[test] == label].float().mean() for label in (0, 1)]))
    common.answer(balanced_accuracy=float(np.mean(scores)))


if __name__ == "__main__":
    torch.set_num_threads(common.THREADS)
    globals()[sys.argv[1]](*sys.argv[2:])
