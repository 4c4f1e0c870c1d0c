"""When an evaluation moves to several processes without being asked to.

A small network's step gains little from more cores, so a fold on each core is faster than all cores
on one fold. But a new process takes many seconds to load TensorFlow and to compile.
"""

import multiprocessing
import os
from collections.abc import Mapping

import joblib
import keras
import psutil
import tensorflow as tf

from eegkeras.evaluation._learner import EvaluationSetup
from eegkeras.models._internal import is_built_in

_LEAST_SECONDS_LEFT = 60
_SECONDS_TO_COMPILE = 8  # of a model's first fold, which its later folds don't spend
_MEMORY_MARGIN = 1.25


def processes_for_the_rest(
    setup: EvaluationSetup, last_seconds: float, *, compiled: bool, folds_left: int
) -> int:
    """How many processes should run the remaining folds; 1 to go on in this one.

    Args:
        setup: The evaluation.
        last_seconds: The time that the last fold took.
        compiled: Whether that was the model's first fold in this process.
        folds_left: The remaining folds of that model, for all seeds.
    """
    seconds_a_fold = last_seconds - _SECONDS_TO_COMPILE if compiled else last_seconds
    if seconds_a_fold * folds_left < _LEAST_SECONDS_LEFT or not _is_the_same_elsewhere(setup):
        return 1
    # A worker will need about as much memory as this process has come to need.
    memory_each = _MEMORY_MARGIN * psutil.Process().memory_info().rss
    that_fit = int(psutil.virtual_memory().available / memory_each)
    return max(1, min(joblib.cpu_count(only_physical_cores=True), folds_left, that_fit))


def _is_the_same_elsewhere(setup: EvaluationSetup) -> bool:
    """Whether a new process would train as this one does, and the user has left the cores to us."""
    has_own_code = any(
        not is_built_in(model.entry) or not _is_plain(model.options)
        for model in setup.models.values()
    )
    has_own_setup = (
        bool(tf.config.get_visible_devices("GPU"))
        or tf.distribute.has_strategy()
        or keras.config.dtype_policy().name != "float32"
        or bool(tf.config.threading.get_intra_op_parallelism_threads())
        or any(name in os.environ for name in ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS"))
    )
    is_a_worker = multiprocessing.parent_process() is not None
    return not (has_own_code or has_own_setup or is_a_worker)


def _is_plain(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)
