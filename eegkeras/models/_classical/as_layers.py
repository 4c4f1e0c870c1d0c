"""Fitted scikit-learn pipelines as Keras layers, so that they are saved without pickle."""

from typing import Any

import keras
import numpy as np
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.models._classical import pipeline_steps as steps
from eegkeras.models._core.parts import eeg_input, output

_SCORE_OF_ABSENT_CLASS = -50.0  # a class that the training data lacked is never predicted


def with_weights(layer: keras.layers.Layer, inputs: Any, *weights: np.ndarray) -> Any:
    """Apply a new layer, which builds it, and set its weights. Returns its output."""
    outputs = layer(inputs)
    layer.set_weights(weights)
    return outputs


def features_of(step: Any, x: Any, name: str) -> Any:
    """Apply layers that compute what a fitted transformer does. Returns their output."""
    if isinstance(step, Pipeline):
        for number, (_, part) in enumerate(step.steps, 1):
            x = features_of(part, x, f"{name}_{number}")
        return x
    if isinstance(step, FeatureUnion):
        parts = [features_of(part, x, f"{name}_{key}") for key, part in step.transformer_list]
        return keras.layers.Concatenate(name=name, dtype="float32")(parts)
    if isinstance(step, steps.Flatten):
        return keras.layers.Flatten(name=name, dtype="float32")(x)
    if isinstance(step, steps.FixedLayer):
        values = step.make(name=f"{name}_values")(x)
        return keras.layers.Flatten(name=name, dtype="float32")(values)
    if isinstance(step, StandardScaler):
        scaling = layers.Standardize(name=name, dtype="float32")
        return with_weights(scaling, x, step.mean_[None], step.scale_[None])
    if isinstance(step, steps.AlongTime):
        projection = layers.Projection(len(step.matrix), axis=2, name=name)
        return with_weights(projection, x, step.matrix)
    if isinstance(step, steps.Covariances):
        return layers.Covariance(name=name)(x)
    if isinstance(step, steps.XdawnCovariances):
        return _xdawn_covariances(step, x, name)
    return _tangent_space(step, x, name)


def _xdawn_covariances(step: steps.XdawnCovariances, x: Any, name: str) -> Any:
    filters = step.xdawn_.filters_
    templates = step.xdawn_.evokeds_
    x = with_weights(layers.Projection(len(filters), name=f"{name}_xdawn"), x, filters)
    return with_weights(layers.Covariance(len(templates), name=name), x, templates)


def _tangent_space(step: Any, x: Any, name: str) -> Any:
    """`step` is pyRiemann's `TangentSpace`."""
    power, directions = np.linalg.eigh(step.reference_)
    inverse_root = (directions / power**0.5) @ directions.T
    return with_weights(layers.TangentSpace(name=name), x, inverse_root)


def linear(x: Any, kernel: np.ndarray, bias: np.ndarray, name: str) -> Any:
    """Return `x @ kernel + bias`, computed by a Dense layer."""
    return with_weights(keras.layers.Dense(len(bias), name=name, dtype="float32"), x, kernel, bias)


def as_model(pipeline: Pipeline, spec: Spec, name: str) -> keras.Model:
    """Return the Keras model of a fitted pipeline that ends in a logistic or ridge regression."""
    eeg = eeg_input(spec)
    regression = pipeline[-1]
    kernel = np.atleast_2d(regression.coef_).T  # (features, outputs)
    bias = np.atleast_1d(regression.intercept_)
    if spec.classes:
        if len(regression.classes_) == 2:
            # scikit-learn has one logit for two classes. A softmax needs a half of it for each.
            kernel = kernel * [-0.5, 0.5]
            bias = bias * [-0.5, 0.5]
        kernel, bias = over_all_classes(kernel, bias, regression.classes_, len(spec.classes))
    features = features_of(pipeline[:-1], eeg, "step")
    scores = linear(features, kernel, bias, "head")
    return keras.Model(eeg, output(scores, spec), name=name)


def over_all_classes(
    kernel: np.ndarray, bias: np.ndarray, present: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Widen a kernel and a bias from the classes `present` in training to all `count` classes."""
    placing = np.eye(count)[present]  # (present classes, all classes)
    is_absent = 1 - placing.sum(axis=0)
    return kernel @ placing, bias @ placing + _SCORE_OF_ABSENT_CLASS * is_absent
