"""`tf.data` pipelines over examples that can be read by position."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from eegkeras._messages import check_count
from eegkeras.datasets._memory import IN_MEMORY_BYTES
from eegkeras.errors import DataError

# Small batches are made many in a row, since waking a thread for each takes longer than the work.
_BYTES_AHEAD = 2**22
_MOST_BATCHES_AHEAD = 16


class Sampler:
    """The order of the examples in each epoch. It depends on the seed and the epoch alone."""

    def __init__(
        self, labels: np.ndarray, labelled: np.ndarray, *, shuffle: bool, balanced: bool, seed: int
    ) -> None:
        check_count("seed", seed, DataError, least=0)
        self.count = len(labels)
        self.random = shuffle or balanced
        self._seed = seed
        self._epochs = itertools.count()
        classes = np.unique(labels[labelled]) if balanced else ()
        self._pools = [np.flatnonzero(labels == label) for label in classes]

    def next_epoch(self, _: object = None) -> np.ndarray:
        rng = np.random.default_rng([self._seed, next(self._epochs)])
        if not self._pools:
            return rng.permutation(self.count)
        share = math.ceil(self.count / len(self._pools))
        # A class is used up before any of it comes again, and every batch holds all in turn.
        draws = [
            np.concatenate([rng.permutation(pool) for _ in range(math.ceil(share / len(pool)))])[
                :share
            ]
            for pool in self._pools
        ]
        return rng.permuted(np.column_stack(draws), axis=1).ravel()[: self.count]


def batches(
    read: Callable[[np.ndarray], np.ndarray],
    example_shape: tuple[int, ...],
    *,
    labels: np.ndarray | None,
    weights: np.ndarray | None,
    sampler: Sampler,
    batch_size: int,
    drop_remainder: bool,
) -> tf.data.Dataset:
    """Batches of `eeg`, with `labels` and `weights` where there are any.

    `read` gives the examples at some positions. It is called once if they all fit into memory.
    """
    check_count("batch_size", batch_size, DataError)
    count = sampler.count
    if count < (batch_size if drop_remainder else 1):
        raise DataError(f"There are {count} examples, too few for a batch. Check the split.")
    extras = []
    if labels is not None:
        extras.append(tf.constant(labels if weights is None else np.where(weights, labels, 0)))
    if weights is not None:
        extras.append(tf.constant(weights, tf.float32))
    fits_in_memory = 4 * count * math.prod(example_shape) <= IN_MEMORY_BYTES
    everything = tf.constant(read(np.arange(count))) if fits_in_memory else None

    n_batches = count // batch_size if drop_remainder else math.ceil(count / batch_size)
    known_size = batch_size if drop_remainder else None

    def in_order(order: tf.Tensor) -> tf.data.Dataset:
        @tf.autograph.experimental.do_not_convert
        def batch(start: tf.Tensor) -> Any:
            positions = tf.ensure_shape(order[start : start + batch_size], [known_size])
            if everything is None:
                eeg = tf.numpy_function(read, [positions], tf.float32)
                eeg = tf.ensure_shape(eeg, [known_size, *example_shape])
            else:
                eeg = tf.gather(everything, positions)
            return (eeg, *(tf.gather(extra, positions) for extra in extras)) if extras else eeg

        return tf.data.Dataset.range(0, n_batches * batch_size, batch_size).map(batch)

    @tf.autograph.experimental.do_not_convert
    def shuffled(trigger: tf.Tensor) -> tf.data.Dataset:
        order = tf.numpy_function(sampler.next_epoch, [trigger], tf.int64)
        return in_order(tf.ensure_shape(order, [count]))

    if sampler.random:
        epoch = tf.data.Dataset.range(1).flat_map(shuffled)
        epoch = epoch.apply(tf.data.experimental.assert_cardinality(n_batches))
    else:
        epoch = in_order(tf.range(count, dtype=tf.int64))
    # There is nothing here to optimise, and trying costs time at the start of every epoch.
    options = tf.data.Options()
    options.experimental_optimization.apply_default_optimizations = False
    options.autotune.enabled = False
    batches_that_fit = _BYTES_AHEAD // (4 * batch_size * math.prod(example_shape))
    return epoch.prefetch(min(max(batches_that_fit, 2), _MOST_BATCHES_AHEAD)).with_options(options)
