"""The SOM layer beside MiniSom: the time that each needs to reach the same quantisation error.

    pip install minisom; python benchmarks/som_speed.py

Both train a 128 × 128 × 32 map on the same simulated clusters, from the same first weights, with an
uncut Gaussian neighbourhood and linear decay, which is what the two have in common. Each trains
anew on more and more samples, with its schedule fitted to that number. For each error that MiniSom
reaches, the table gives our quickest run that is at least as good. Errors are of held-out samples.
Our time is that of building the layer and calling `update` on each batch, which compiles nothing.
"""

import time
from typing import NamedTuple

import numpy as np
from minisom import MiniSom
from result_files import store

import eegkeras as ek

SIDE, FEATURES = 128, 32
RADIUS, RATE = 8.0, 0.5
BATCH_SIZE = 125
MINISOM_SAMPLES = (500, 1000, 2000, 4000)
OUR_SAMPLES = (500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000)
N_TRAINING, N_HELD_OUT = 2000, 1000


class Run(NamedTuple):
    samples: int
    seconds: float
    error: float


def quantisation_error(units: np.ndarray, samples: np.ndarray) -> float:
    squared = (samples**2).sum(1)[:, None] - 2 * samples @ units.T + (units**2).sum(1)
    return float(np.sqrt(squared.min(axis=1).clip(0)).mean())


def with_minisom(start: np.ndarray, samples: np.ndarray) -> np.ndarray:
    decays = {
        "decay_function": "linear_decay_to_zero",
        "sigma_decay_function": "linear_decay_to_one",
    }
    som = MiniSom(SIDE, SIDE, FEATURES, RADIUS, RATE, **decays)
    som.get_weights()[:] = start.reshape(SIDE, SIDE, FEATURES)
    som.train(samples, len(samples))
    return som.get_weights().reshape(start.shape)


def with_ours(start: np.ndarray, samples: np.ndarray) -> np.ndarray:
    batches = samples.reshape(-1, BATCH_SIZE, FEATURES)
    som = ek.layers.SOM(
        SIDE,
        SIDE,
        radius=RADIUS,
        learning_rate=RATE,
        steps=len(batches),
        decay="linear",
        truncate=False,
        batch_update="sum",
    )
    som.build(samples.shape)
    som.units.assign(start)
    for batch in batches:
        som.update(batch)
    return som.units.numpy()


def main() -> None:
    rng = np.random.default_rng(0)
    count = N_TRAINING + N_HELD_OUT
    centres = rng.normal(0, 1, (20, FEATURES))
    points = centres[rng.integers(20, size=count)] + rng.normal(0, 0.3, (count, FEATURES))
    training, held_out = np.split(points.astype("float32"), [N_TRAINING])
    start = rng.normal(0, 0.1, (SIDE * SIDE, FEATURES))
    with_ours(start, training[:BATCH_SIZE])  # starts TensorFlow

    def run(side: str, n_samples: int) -> Run:
        train = with_ours if side == "ours" else with_minisom
        started = time.perf_counter()
        units = train(start, training[np.arange(n_samples) % N_TRAINING])
        return Run(n_samples, time.perf_counter() - started, quantisation_error(units, held_out))

    our_runs = [run("ours", n_samples) for n_samples in OUR_SAMPLES]
    their_runs = [run("MiniSom", n_samples) for n_samples in MINISOM_SAMPLES]
    sides = {"ours": our_runs, "MiniSom": their_runs}
    store("som_speed", [{"side": side, **one._asdict()} for side in sides for one in sides[side]])


if __name__ == "__main__":
    main()
