"""The self-organising map, and a memory of one for each class."""

import math
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register

_CHOICES = {"decay": ("exponential", "linear"), "neighbourhood": ("gaussian", "quadratic")}
_SETTINGS = ("height", "width", "radius", "learning_rate", "steps", *_CHOICES, "truncate")


def _over_replicas(part: Any) -> Any:
    """Under a distribution strategy, the sum of every replica's part of a batch."""
    replicas = tf.distribute.get_replica_context()
    return replicas.all_reduce("sum", part) if replicas else part


@register
class SOM(VersionedLayer):
    """A self-organising map. Calling it gives each sample's distance to its best-matching unit.

    It learns by `update`, not by gradients; `models.SOMTraining` runs that through `fit`.

    From the thesis section "Memory Augmented Convolutional Network".

    Args:
        height: Rows of units.
        width: Columns of units.
        radius: Of the neighbourhood at the start. It shrinks to 1.
        learning_rate: At the start.
        steps: Updates over which both decay. They stay at their last values after that.
        decay: `exponential` (equations 5.12 and 5.14) or `linear` (5.17 and 5.18).
        neighbourhood: `gaussian` (5.15) or `quadratic` (5.19).
        truncate: End the Gaussian at the radius, as the thesis's disc mask does.

    Attributes:
        units: `(height * width, features)`, row by row.

    Shapes:
        `(batch, features)` to `(batch, 1)`.

    Examples:
        >>> som = SOM(4, 4, radius=1, learning_rate=1.0)
        >>> sample = ops.convert_to_tensor([[3.0, 4.0]])
        >>> _ = som.update(sample)
        >>> round(float(som(sample)[0, 0]), 4)
        0.0
    """

    def __init__(
        self,
        height: int,
        width: int,
        *,
        radius: float = 8.0,
        learning_rate: float = 0.01,
        steps: int = 10_000,
        decay: str = "exponential",
        neighbourhood: str = "gaussian",
        truncate: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.height, self.width, self.radius = height, width, radius
        self.learning_rate, self.steps = learning_rate, steps
        self.decay, self.neighbourhood, self.truncate = decay, neighbourhood, truncate
        for name in ("height", "width", "steps"):
            check_count(f"A SOM's {name}", getattr(self, name), ModelError)
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in allowed:
                raise ModelError(
                    f"{name} must be {' or '.join(allowed)}; got {getattr(self, name)!r}."
                )
        if not (radius >= 1 and 0 < learning_rate <= 1):
            raise ModelError(
                "A SOM needs a radius of at least 1 and a learning rate above 0 and at most 1; got "
                f"{radius!r} and {learning_rate!r}."
            )

    def build(self, input_shape: tuple[int, ...]) -> None:
        if len(input_shape) != 2:
            raise ModelError(f"SOM takes (batch, features); got {input_shape}. Flatten it first.")
        self.units = self.add_weight(
            name="units",
            shape=(self.height * self.width, input_shape[1]),
            initializer=keras.initializers.RandomNormal(0, 0.1),
            trainable=False,
            aggregation="mean",
        )
        self.updates = self.add_weight(
            name="updates", shape=(), initializer="zeros", trainable=False, aggregation="mean"
        )

    def best_units(self, samples: Any) -> Any:
        """The index of the unit nearest to each sample, found by one matrix product."""
        # About the map's centre, or a large common offset would swamp the differences.
        centre = ops.mean(self.units, axis=0)
        units = self.units - centre
        products = ops.einsum("bf,uf->bu", samples - centre, units)
        # Keras's argmin has bit operations that LiteRT and ONNX lack.
        return tf.argmin(ops.sum(ops.square(units), axis=1) - 2 * products, 1, tf.int32)

    def call(self, inputs: Any) -> Any:
        return self._distances(inputs, self.best_units(inputs))[:, None]

    def _distances(self, samples: Any, best: Any) -> Any:
        squared = ops.sum(ops.square(samples - ops.take(self.units, best, axis=0)), axis=1)
        return ops.sqrt(squared + 1e-12)  # the root has no gradient at 0

    def update(self, samples: Any, mask: Any = None) -> Any:
        """Apply the mean of the samples' updates (equation 5.16), or of those that `mask` picks.

        Returns each sample's distance to its unit before the update; 0 if it was not picked.
        """
        samples = ops.convert_to_tensor(samples, "float32")
        if not self.built:
            self.build(samples.shape)
        picked = ops.ones_like(samples[:, 0]) if mask is None else ops.cast(mask, "float32")
        count = _over_replicas(ops.sum(picked))
        radius, rate = self._schedule(ops.minimum(self.updates + 1, self.steps))
        best = self.best_units(samples)
        errors = self._distances(samples, best) * picked
        pull = self._influence(best, radius)  # Θ: (batch, units)
        pull = pull * (rate * picked / ops.maximum(count, 1))[:, None]
        # A column of ones makes the one product give both Σ Θx and Σ Θ.
        sums = ops.einsum("bu,bf->uf", pull, ops.pad(samples, [(0, 0), (0, 1)], constant_values=1))
        sums = _over_replicas(sums)
        self.units.assign_add(sums[:, :-1] - sums[:, -1:] * self.units)
        self.updates.assign_add(ops.minimum(count, 1))
        return errors

    def _schedule(self, step: Any) -> tuple[Any, Any]:
        """σ(t) and η(t), for t from 1 to `steps`."""
        if self.decay == "linear":
            radius = self.radius - (self.radius - 1) * step / self.steps
            return radius, self.learning_rate * (1 - (step - 1) / self.steps)
        # t / λ with λ = T / ln σ₀, written so that a radius of 1 divides by nothing.
        shrunk = ops.exp(-step * math.log(self.radius) / self.steps)
        return self.radius * shrunk, self.learning_rate * shrunk

    def _influence(self, best: Any, radius: Any) -> Any:
        rows, columns = (
            ops.square(ops.cast(place[:, None], "float32") - np.arange(size, dtype="float32"))
            for place, size in ((best // self.width, self.height), (best % self.width, self.width))
        )
        squared = rows[:, :, None] + columns[:, None, :]  # D²: (batch, height, width)
        if self.neighbourhood == "quadratic":
            influence = ops.maximum(1 - squared / radius**2, 0)
        else:
            along_rows, along_columns = (ops.exp(-d / (2 * radius**2)) for d in (rows, columns))
            # Values too small to matter would be denormal, which slows a CPU down many times.
            inside = squared < radius**2 * (1 - 1e-5 if self.truncate else 80)
            influence = ops.where(inside, along_rows[:, :, None] * along_columns[:, None, :], 0)
        return ops.reshape(influence, (-1, self.height * self.width))

    def u_matrix(self) -> np.ndarray:
        """Each unit's mean distance to its neighbours above, below and beside it."""
        lattice = self.units.numpy().reshape(self.height, self.width, -1)
        padded = np.pad(lattice, [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
        beside = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
        distances = np.linalg.norm(np.array(beside) - lattice, axis=-1)
        return np.nansum(distances, axis=0) / np.maximum(np.isfinite(distances).sum(axis=0), 1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **{name: getattr(self, name) for name in _SETTINGS}}


@register
class ClassMemory(VersionedLayer):
    """A SOM for each class. The class whose map has the nearest unit is the most probable.

    The probabilities are the softmax of minus the distances, divided by `temperature`.

    Args:
        maps: A `SOM` for each class, in the order of the class ids.

    Shapes:
        `(batch, features)` to `(batch, classes)`.

    Examples:
        >>> ClassMemory([SOM(8, 8), SOM(4, 4)])(keras.Input((32,))).shape
        (None, 2)
    """

    def __init__(self, maps: Sequence[SOM | dict[str, Any]], **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", **kwargs})
        self.maps = [
            keras.saving.deserialize_keras_object(som) if isinstance(som, dict) else som
            for som in maps
        ]

    def build(self, input_shape: tuple[int, ...]) -> None:
        for som in self.maps:
            if not som.built:
                som.build(input_shape)
        self.temperature = self.add_weight(
            name="temperature", shape=(), initializer="ones", trainable=False
        )

    def distances(self, samples: Any) -> Any:
        """To the nearest unit of each class: `(batch, classes)`."""
        return ops.concatenate([som(samples) for som in self.maps], axis=1)

    def update(self, samples: Any, labels: Any) -> Any:
        """Each map learns from its own class only. Returns the distances, as `SOM.update` does."""
        labels = ops.reshape(labels, (-1,))
        return sum(som.update(samples, ops.equal(labels, i)) for i, som in enumerate(self.maps))

    def call(self, inputs: Any) -> Any:
        return ops.softmax(-self.distances(inputs) / self.temperature)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], len(self.maps)

    def get_config(self) -> dict[str, Any]:
        maps = [keras.saving.serialize_keras_object(som) for som in self.maps]
        return {**super().get_config(), "maps": maps}
