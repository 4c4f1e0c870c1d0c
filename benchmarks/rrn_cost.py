"""What a training step of `rrn` costs, by default and in the `paper` preset.

    python benchmarks/rrn_cost.py

The input is simulated noise of the published size: 30 channels, 6 s at 250 Hz. Each form runs in a
process of its own, on one core. The results go into `benchmarks/results/rrn_cost.jsonl`.
"""

import concurrent.futures
import os
import resource
import time
from typing import Any

import keras
import numpy as np
from result_files import store

import eegkeras as ek

STEPS = 6
# The options and the batch size.
FORMS: dict[str, tuple[dict[str, Any], int]] = {
    "form=waveform": ({"form": "waveform"}, 32),
    "form=power": ({"form": "power"}, 32),
    "preset=paper": ({"preset": "paper"}, 8),
}


def measured(form: str) -> dict[str, Any]:
    options, batch_size = FORMS[form]
    noise = np.random.default_rng(0).normal(0, 10, (batch_size, 30, 1500))
    data = ek.from_arrays(noise, np.arange(batch_size) % 2, sfreq=250)
    model = ek.models.create("rrn", data, seed=0, learning_rate=1e-5, **options)
    times = [time.perf_counter()]
    clock = keras.callbacks.LambdaCallback(
        on_epoch_end=lambda *_: times.append(time.perf_counter())
    )
    history = model.fit(data.batches(batch_size), epochs=STEPS, callbacks=[clock], verbose=0)
    first, *later = np.diff(times)
    return {
        "form": form,
        "weights": sum(int(np.prod(weight.shape)) for weight in model.trainable_weights),
        "batch_size": batch_size,
        "first_step_seconds": round(first, 1),
        "ms_an_example": round(1000 * float(np.median(later)) / batch_size, 1),
        "peak_gb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 1),
        "losses": [round(loss, 4) for loss in history.history["loss"]],
    }


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with concurrent.futures.ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        store("rrn_cost", pool.map(measured, FORMS))


if __name__ == "__main__":
    main()
