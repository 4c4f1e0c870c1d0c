"""What architectures share: the input, presets, sizes, copies, prediction and the head."""

from collections.abc import Collection, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras._messages import listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers import TargetScale
from eegkeras.models._core.entry import check_labelled

# Of batch normalisation. An epoch of EEG is often a few steps, so with Keras's 0.99 the moving
# statistics that validation uses lag far behind training.
MOMENTUM = 0.9
BATCH_SIZE = 64  # for prediction
# An unrolled RNN runs faster, but the time to trace it grows with its steps.
MOST_STEPS_TO_UNROLL = 12
PAPER_PRESET = "paper"
_REFERENCE_HZ = 250


def eeg_input(spec: Spec) -> Any:
    """Return the input of a model: `(batch, channels, times)`."""
    if not isinstance(spec, Spec):
        raise TypeError(f"A model is built from a Spec, such as data.spec; got {type(spec)}.")
    check_labelled(spec)
    return keras.Input(spec.shape, name="eeg", dtype="float32")


def preset_settings(
    defaults: Mapping[str, Any],
    presets: Mapping[str, Mapping[str, Any]],
    preset: str | None,
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """Merge settings: those `given`, unless None, win over the preset, and that over `defaults`."""
    check_preset(preset, presets)
    settings = dict(defaults)
    if preset is not None:
        settings.update(presets[preset])
    settings.update({name: value for name, value in given.items() if value is not None})
    return settings


def check_preset(preset: object, presets: Collection[str]) -> None:
    if preset is not None and (not isinstance(preset, str) or preset not in presets):
        raise ModelError(
            f"There is no preset {preset!r}.{suggestion(str(preset), presets)} The presets are: "
            f"{listing(presets)}."
        )


def is_published(preset: object) -> bool:
    """Whether the option `preset`, of a model that has only one, asks for the paper's network."""
    check_preset(preset, [PAPER_PRESET])
    return preset is not None


def at_rate(samples: int, spec: Spec) -> int:
    """Convert a length in samples at 250 Hz to the same duration at the data's rate."""
    return max(1, round(samples * spec.sfreq / _REFERENCE_HZ))


def batch_norm(name: str) -> keras.layers.Layer:
    """Return a batch normalisation for `(batch, maps, times)`."""
    return keras.layers.BatchNormalization(axis=1, momentum=MOMENTUM, name=name)


def fast_steps(*, jit_compile: bool, steps_per_execution: int) -> dict[str, Any]:
    """Return these arguments for `compile`, except under a distribution strategy.

    There, Keras's `fit` fails with either of them.
    """
    if tf.distribute.has_strategy():
        return {"jit_compile": False}
    return {"jit_compile": jit_compile, "steps_per_execution": steps_per_execution}


def learning_rate_of(model: keras.Model) -> float:
    return float(keras.ops.convert_to_numpy(model.optimizer.learning_rate))


def copy_of(model: keras.Model) -> keras.Model:
    """Return an uncompiled copy with the same weights."""
    if not getattr(model, "outputs", None):
        raise ModelError(f"{model.name} is a subclass and can't be copied. Use keras.Input.")
    functional = keras.Model(model.inputs[0], model.outputs[0], name=model.name)
    copy = keras.models.clone_model(functional)
    copy.set_weights(model.get_weights())
    return copy


def predict_windows(model: keras.Model, windows: np.ndarray, size: int = BATCH_SIZE) -> np.ndarray:
    """Return the model's outputs. Every batch is filled to `size`, so that XLA compiles once."""
    outputs = []
    for start in range(0, len(windows), size):
        batch = windows[start : start + size]
        if model.compiled:
            filled = batch[np.arange(size) % len(batch)]
            output = model.predict_on_batch(filled)
        else:  # an assembled model is new in each fold, so tracing it costs more than it saves
            output = model(batch, training=False)
        outputs.append(np.asarray(output)[: len(batch)])
    return np.concatenate(outputs)


def is_regression(y: np.ndarray) -> bool:
    """Whether labels are numbers to predict, which are floats, and not class ids."""
    return y.dtype.kind == "f"


def example_weights(y: np.ndarray) -> np.ndarray:
    """Return a weight for each example. They sum to 1, and every class has the same share."""
    weights = np.ones(len(y)) if is_regression(y) else 1 / np.bincount(y)[y]
    return weights / weights.sum()


def head(features: Any, spec: Spec, **dense_options: Any) -> Any:
    """Add the last Dense layer and the `output`. Returns `(batch, spec.n_outputs)`."""
    scores = keras.layers.Dense(spec.n_outputs, name="head", **dense_options)(features)
    return output(scores, spec)


def quiet_head(features: Any, spec: Spec) -> Any:
    """`head` with small first weights, whose noise a short training would not wear off."""
    return head(features, spec, kernel_initializer=keras.initializers.RandomNormal(0, 0.01))


def output(scores: Any, spec: Spec) -> Any:
    """Turn scores into class probabilities, or into a number in the labels' units."""
    if spec.regression:
        return TargetScale(name="prediction")(scores)
    return keras.layers.Activation("softmax", name="probabilities", dtype="float32")(scores)
