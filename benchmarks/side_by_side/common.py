"""What both sides run, and how they answer. It needs the standard library alone."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

BATCH_SIZE, CLASSES, THREADS = 64, 4, 2
IS_TUNED = "BRAINDECODE_TUNED"  # the environment variable with which it tries its faster forms
TIMED_EPOCHS = 5
PEERS_TIMED_EPOCHS = 1  # each is longer than all of ours together
TIMED_CALLS = 1000
STUDY_EPOCHS = 30
# braindecode's defaults. Ours follow the sampling rate, so they are set to these.
EEGNET_KERNELS = (64, 16)


class Case(NamedTuple):
    model: str
    channels: int
    times: int
    sfreq: int
    steps_an_epoch: int


CASES = {
    "eegnet 64x256": Case("eegnet", 64, 256, 128, 16),
    "eegnet 22x1000": Case("eegnet", 22, 1000, 250, 12),
    "eegnet 4x96": Case("eegnet", 4, 96, 128, 48),
    "eegnet 19x512": Case("eegnet", 19, 512, 128, 16),
    "atcnet": Case("atcnet", 22, 1000, 250, 4),
    "shallow-convnet": Case("shallow-convnet", 22, 1000, 250, 8),
    "deep-convnet": Case("deep-convnet", 22, 1000, 250, 8),
    "conformer": Case("conformer", 22, 1000, 250, 3),
}
SERVED = CASES["eegnet 64x256"]


def seconds_a_call(call: Callable[[], object]) -> float:
    """The median, after as many calls to warm up."""
    times = []
    for _ in range(2 * TIMED_CALLS):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return sorted(times[TIMED_CALLS:])[TIMED_CALLS // 2]


def answer(**values: Any) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({**values, "peak_mb": megabytes}))
