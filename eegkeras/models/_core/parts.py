"""What architectures share: the input, presets, sizes, copies, prediction and the head."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import TargetScale
from eegkeras.models._core.entry import check_labelled

# An epoch of EEG is often a few steps, and with Keras's 0.99 validation lags far behind training.
MOMENTUM = 0.9
BATCH_SIZE = 64
_PAPERS_HZ = 250


def eeg_input(spec: Spec) -> Any:
    if not isinstance(spec, Spec):
        raise TypeError(f"A model is built from a Spec, such as data.spec; got {type(spec)}.")
    check_labelled(spec)
    return keras.Input(spec.shape, name="eeg", dtype="float32")


def preset_settings(
    defaults: Mapping[str, Any],
    presets: Mapping[str, Mapping[str, Any]],
    preset: object,
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """What is given, other than None, wins over the preset, and that over the defaults."""
    if preset is not None and (not isinstance(preset, str) or preset not in presets):
        raise ModelError(
            f"There is no preset {preset!r}.{suggestion(str(preset), presets)} The presets are: "
            f"{listing(presets)}."
        )
    chosen = {name: value for name, value in given.items() if value is not None}
    return {**defaults, **(presets[preset] if preset else {}), **chosen}


def at_rate(samples: int, spec: Spec) -> int:
    """As many samples at the data's rate as last as long as these do at 250 Hz."""
    return max(1, round(samples * spec.sfreq / _PAPERS_HZ))


def batch_norm(name: str) -> keras.layers.Layer:
    """Of `(batch, maps, times)`."""
    return keras.layers.BatchNormalization(axis=1, momentum=MOMENTUM, name=name)


def fast_steps(jit_compile: bool, steps_per_execution: int) -> dict[str, Any]:
    """For `compile`. Under a distribution strategy, Keras's `fit` fails with either."""
    if tf.distribute.has_strategy():
        return {"jit_compile": False}
    return {"jit_compile": jit_compile, "steps_per_execution": steps_per_execution}


def learning_rate_of(model: keras.Model) -> float:
    return float(keras.ops.convert_to_numpy(model.optimizer.learning_rate))


def copy_of(model: keras.Model) -> keras.Model:
    """With the same weights, and not compiled."""
    if not getattr(model, "outputs", None):
        raise ModelError(f"{model.name} is a subclass and can't be copied. Use keras.Input.")
    copy = keras.models.clone_model(keras.Model(model.inputs[0], model.outputs[0], name=model.name))
    copy.set_weights(model.get_weights())
    return copy


def predict_windows(model: keras.Model, windows: np.ndarray, size: int = BATCH_SIZE) -> np.ndarray:
    """The model's output. Every batch is filled to one size, so that XLA compiles once."""
    outputs = []
    for start in range(0, len(windows), size):
        batch = windows[start : start + size]
        filled = batch[np.arange(size) % len(batch)]
        # A fitted model is new in every fold, and tracing it would cost more than it saves.
        output = model.predict_on_batch(filled) if model.compiled else model(batch, training=False)
        outputs.append(np.asarray(output)[: len(batch)])
    return np.concatenate(outputs)


def example_weights(y: np.ndarray) -> np.ndarray:
    """They sum to 1, and every class has the same share."""
    weights = np.ones(len(y)) if y.dtype.kind == "f" else 1 / np.bincount(y)[y]
    return weights / weights.sum()


def head(features: Any, spec: Spec, **dense_options: Any) -> Any:
    """Class probabilities, or a number in the labels' units: `(batch, classes or 1)`."""
    units = len(spec.classes) if spec.classes else 1
    return output(keras.layers.Dense(units, name="head", **dense_options)(features), spec)


def output(scores: Any, spec: Spec) -> Any:
    if spec.regression:
        return TargetScale(name="prediction")(scores)
    return keras.layers.Activation("softmax", name="probabilities", dtype="float32")(scores)
