"""Whether the DNC's memory works: the copy task, with and without what it reads.

    python benchmarks/dnc_copy.py [--steps 4000] [--seed 0]

A DNC with an LSTM controller sees 1 to 10 random patterns of 8 bits and then a marker, and must
repeat them with no further input. It is scored on new sequences of the full length: as trained,
then with its reads zeroed, and then as trained anew without reads. Guessing gets 50% wrong.
"""

import argparse
import time
from typing import Any

import keras
import numpy as np
from result_files import store

from eegkeras.layers import DNCCell

BITS, LONGEST, BATCH_SIZE = 8, 10, 32
TEST_SEQUENCES = 1024


class CellWithoutReads(DNCCell):
    def _access(self, state: Any, words: Any, numbers: Any) -> Any:
        after = super()._access(state, words, numbers)
        return after._replace(reads=keras.ops.zeros_like(after.reads))


def copy_task(lengths: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Inputs, targets, and the mask of the steps at which an answer is due."""
    inputs = np.zeros((len(lengths), 2 * LONGEST + 1, BITS + 1), "float32")
    targets, due = np.zeros_like(inputs[..., :BITS]), np.zeros_like(inputs[..., 0])
    for row, length in enumerate(lengths):
        patterns = rng.integers(0, 2, (length, BITS))
        answer = slice(length + 1, 2 * length + 1)
        inputs[row, :length, :BITS], inputs[row, length, BITS] = 2 * patterns - 1, 1
        targets[row, answer], due[row, answer] = patterns, 1
    return inputs, targets, due


def computer(cell_class: type[DNCCell], steps: int) -> keras.Model:
    cell = cell_class(keras.layers.LSTMCell(64), slots=16, word_size=16, read_heads=1)
    model = keras.Sequential(
        [
            keras.Input((2 * LONGEST + 1, BITS + 1)),
            keras.layers.RNN(cell, return_sequences=True),
            keras.layers.Dense(BITS),
        ]
    )
    rate = keras.optimizers.schedules.CosineDecay(5e-3, steps, alpha=0.05)
    model.compile(
        keras.optimizers.Adam(rate, global_clipnorm=1.0),
        keras.losses.BinaryCrossentropy(from_logits=True),
        jit_compile=True,
    )
    return model


def trained(cell_class: type[DNCCell], steps: int, seed: int) -> keras.Model:
    keras.utils.set_random_seed(seed)
    model, rng = computer(cell_class, steps), np.random.default_rng([seed, 0])
    started = time.perf_counter()
    for step in range(1, steps + 1):
        model.reset_metrics()
        loss = model.train_on_batch(*copy_task(rng.integers(1, LONGEST + 1, BATCH_SIZE), rng))
        if step % 500 == 0:
            seconds = time.perf_counter() - started
            print(f"  step {step}: training loss {loss:.5f} ({seconds:.0f} s)", flush=True)
    return model


def bit_errors(model: keras.Model, seed: int) -> float:
    rng = np.random.default_rng([seed, 1])
    inputs, targets, due = copy_task(np.full(TEST_SEQUENCES, LONGEST), rng)
    return float(np.mean(((model.predict_on_batch(inputs) > 0) != targets)[due > 0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    steps, seed = arguments.steps, arguments.seed

    whole = trained(DNCCell, steps, seed)
    zeroed = computer(CellWithoutReads, steps)
    zeroed.set_weights(whole.get_weights())
    models = {
        "With its memory": whole,
        "With its reads set to zero after training": zeroed,
        "Trained without reads": trained(CellWithoutReads, steps, seed),
    }
    rows = [{"model": name, "errors": bit_errors(model, seed)} for name, model in models.items()]
    store("copy_task", rows)


if __name__ == "__main__":
    main()
