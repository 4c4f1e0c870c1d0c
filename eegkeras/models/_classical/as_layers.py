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

_NEVER = -50.0  # the score of a class that training lacked


def with_weights(layer: keras.layers.Layer, inputs: Any, *weights: np.ndarray) -> Any:
    outputs = layer(inputs)
    layer.set_weights(weights)
    return outputs


def features_of(step: Any, x: Any, name: str) -> Any:
    """Apply the layers of a fitted transformer."""
    if isinstance(step, Pipeline):
        for number, (_, part) in enumerate(step.steps, 1):
            x = features_of(part, x, f"{name}_{number}")
        return x
    if isinstance(step, FeatureUnion):
        parts = [features_of(part, x, f"{name}_{key}") for key, part in step.transformer_list]
        return keras.layers.Concatenate(name=name, dtype="float32")(parts)
    if isinstance(step, steps.Flatten):
        return keras.layers.Flatten(name=name, dtype="float32")(x)
    if isinstance(step, steps.Layers):
        return features_of(steps.Flatten(), step.make(name=f"{name}_values")(x), name)
    if isinstance(step, StandardScaler):
        scaling = layers.Standardize(name=name, dtype="float32")
        return with_weights(scaling, x, step.mean_[None], step.scale_[None])
    if isinstance(step, steps.AlongTime):
        return with_weights(layers.Projection(len(step.matrix), axis=2, name=name), x, step.matrix)
    if isinstance(step, steps.Covariances):
        return layers.Covariance(name=name)(x)
    if isinstance(step, steps.XdawnCovariances):
        filters, templates = step.xdawn_.filters_, step.xdawn_.evokeds_
        x = with_weights(layers.Projection(len(filters), name=f"{name}_xdawn"), x, filters)
        return with_weights(layers.Covariance(len(templates), name=name), x, templates)
    power, directions = np.linalg.eigh(step.reference_)  # pyRiemann's TangentSpace
    return with_weights(layers.TangentSpace(name=name), x, directions / power**0.5 @ directions.T)


def linear(x: Any, kernel: np.ndarray, bias: np.ndarray, name: str) -> Any:
    return with_weights(keras.layers.Dense(len(bias), name=name, dtype="float32"), x, kernel, bias)


def as_model(pipeline: Pipeline, spec: Spec, name: str) -> keras.Model:
    """The pipeline ends in a logistic or a ridge regression."""
    eeg, last = eeg_input(spec), pipeline[-1]
    kernel, bias = np.atleast_2d(last.coef_).T, np.atleast_1d(last.intercept_)
    if spec.classes:
        if len(last.classes_) == 2:
            kernel, bias = kernel * [-0.5, 0.5], bias * [-0.5, 0.5]
        kernel, bias = over_all_classes(kernel, bias, last.classes_, len(spec.classes))
    scores = linear(features_of(pipeline[:-1], eeg, "step"), kernel, bias, "head")
    return keras.Model(eeg, output(scores, spec), name=name)


def over_all_classes(
    kernel: np.ndarray, bias: np.ndarray, present: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    placing = np.eye(count)[present]
    return kernel @ placing, bias @ placing + _NEVER * (1 - placing.sum(axis=0))
