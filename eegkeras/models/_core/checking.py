"""Whether a Keras model takes a Spec's examples and gives what its labels need."""

from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Spec
from eegkeras.errors import ModelError

_PROBE_WINDOWS = 4
_PROBE_MICROVOLTS = 10
_SUM_TOLERANCE = 1e-2  # float16 probabilities can miss a sum of 1 by this much


def check_shapes(model: Any, name: str, spec: Spec) -> None:
    """Refuse all but a Keras model with one input and one output, of the Spec's shapes."""
    if not isinstance(model, keras.Model):
        raise ModelError(f"{name} must return a Keras model; got {type(model).__name__}.")
    try:
        output = model(keras.Input(spec.shape))
    except (ValueError, TypeError, RuntimeError) as error:
        raise ModelError(
            f"{name} must take (batch, channels, times), here {(None, *spec.shape)}: {error}"
        ) from error
    what = "a probability for each class" if spec.classes else "one number"
    if not hasattr(output, "shape"):
        raise ModelError(
            f"{name} must give one tensor, with {what}; got a {type(output).__name__} of "
            "outputs. Make a keras.Model of the one that predicts."
        )
    wanted = (None, spec.n_outputs)
    if output.shape != wanted:
        last_layer = f"Dense({spec.n_outputs}, 'softmax')" if spec.classes else "Dense(1)"
        raise ModelError(
            f"{name} must give {what}, of shape {wanted}; got {output.shape}. "
            f"End it in {last_layer}."
        )


def check_probabilities(
    model: keras.Model, name: str, spec: Spec, windows: np.ndarray | None = None
) -> None:
    """Refuse a classifier that ends in logits or sigmoids. It runs on `windows`, or on noise."""
    if not spec.classes:
        return
    if windows is None:
        windows = noise_windows(spec)
    outputs = np.asarray(model(windows), dtype=float)
    outputs = outputs[np.isfinite(outputs).all(axis=1)]  # NaN says nothing about the last layer
    if (outputs < 0).any() or not np.allclose(outputs.sum(axis=1), 1, atol=_SUM_TOLERANCE):
        raise ModelError(f"{name} doesn't give probabilities that sum to 1. End it in a softmax.")


def noise_windows(spec: Spec) -> np.ndarray:
    """Return fixed noise with the amplitude of EEG, as `(windows, channels, times)`."""
    noise = np.random.default_rng(0).normal(0, _PROBE_MICROVOLTS, (_PROBE_WINDOWS, *spec.shape))
    if spec.kind != "signal":
        noise = np.abs(noise)
    return noise.astype(np.float32)
