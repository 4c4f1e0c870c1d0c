"""The stacked DNC's training step at the size of Table 1, against the machine's `tf.matmul`.

    python benchmarks/dnc_speed.py [--rounds 7]

A step is the whole model's `train_on_batch`, from 32 windows of simulated noise (64 channels,
3.5 s) through Adam's update. Only the convolutions' FLOPs count, as the direct sums have them: the
Fourier transform needs fewer. The two are timed in turn, so
both meet the same machine; run it on a quiet one.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable

import keras
import mne
import numpy as np
import tensorflow as tf
from result_files import store

import eegkeras as ek

BATCH_SIZE, SFREQ, N_TIMES = 32, 128, 448
MATRIX_SIDE = 4096


def convolution_flops(model: keras.Model) -> int:
    """Of one step: each convolution, its kernel's gradient and its input's gradient."""
    frames = model.get_layer("topomap").output.shape[1]
    dncs = [layer.cell for layer in model.layers if isinstance(layer, keras.layers.RNN)]
    multiplications = 0
    for cell in dncs:
        pixels = np.prod(cell.controller.map_size)
        gates, words = (
            np.prod(part.kernel.shape) for part in (cell.controller, cell.interface.words)
        )
        # Nothing trainable comes before the very first convolution, so its input needs no gradient.
        multiplications += pixels * (3 * frames * (gates + words) - (cell is dncs[0]) * gates)
    return int(2 * BATCH_SIZE * multiplications)


def seconds(run: Callable[[], object]) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds

    names = mne.channels.make_standard_montage("biosemi64").ch_names
    noise = np.random.default_rng(0).normal(0, 10, (BATCH_SIZE, len(names), N_TIMES))
    data = ek.from_arrays(noise, np.arange(BATCH_SIZE) % 4, sfreq=SFREQ, ch_names=names)
    model = ek.models.create("stacked-dnc", data, preset="mind-load", seed=0)
    X, y = data.arrays()
    matrix = tf.random.normal((MATRIX_SIDE, MATRIX_SIDE))
    runs = [lambda: model.train_on_batch(X, y), lambda: tf.matmul(matrix, matrix).numpy()]

    first_step, _ = map(seconds, runs)
    step, product = np.array([list(map(seconds, runs)) for _ in range(rounds)]).T
    flops = convolution_flops(model)
    ours, machine = flops / step / 1e9, 2 * MATRIX_SIDE**3 / product / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    row = {
        "first_step_seconds": first_step,
        "step_seconds": step.tolist(),
        "gflops": np.median(ours),
        "matmul_gflops": np.median(machine),
        "peak_gb": peak / 1e9,
    }
    store("dnc_speed", [row])


if __name__ == "__main__":
    main()
