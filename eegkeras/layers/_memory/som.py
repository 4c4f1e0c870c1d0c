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

_DISTANCE_FLOOR = 1e-12  # added under the root, which has no gradient at 0
# Where the Gaussian neighbourhood ends, as a squared distance over the squared radius. Truncated,
# it ends just inside the radius. Otherwise it ends before values too small to matter become
# denormal, which slows a CPU down many times.
_TRUNCATED_REACH = 1 - 1e-5
_FULL_REACH = 80


def _check_choice(name: str, value: object, allowed: Sequence[str]) -> None:
    if value not in allowed:
        raise ModelError(f"{name} must be {' or '.join(allowed)}; got {value!r}.")


def _squared_offsets(places: Any, size: int) -> Any:
    """From each of `(batch,)` places along a side of the map to all places: `(batch, size)`."""
    return ops.square(ops.cast(places[:, None], "float32") - np.arange(size, dtype="float32"))


def _sum_over_replicas(part: Any) -> Any:
    """Under a distribution strategy, the sum of every replica's part of a batch."""
    replicas = tf.distribute.get_replica_context()
    return replicas.all_reduce("sum", part) if replicas else part


@register
class SOM(VersionedLayer):
    """A self-organising map. Calling it gives each sample's distance to its best-matching unit.

    It learns by `update`, not by gradients; `models.SOMTraining` runs that through `fit`.

    From Ming (n.d.), section 5.3, "Memory Augmented Convolutional Network", whose equations are
    cited below.

    Args:
        height: Rows of units.
        width: Columns of units.
        radius: The initial radius of the neighbourhood, in units. It shrinks to 1.
        learning_rate: The initial learning rate.
        steps: The number of updates over which the radius and the learning rate decay. They stay
            at their last values after that.
        decay: How the radius and the learning rate fall: `exponential` (equations 5.12 and 5.14) or
            `linear` (5.17 and 5.18).
        neighbourhood: The neighbourhood function: `gaussian` (equation 5.15) or `quadratic` (5.19).
        truncate: End the Gaussian at the radius, as the disc mask of Ming (n.d.) does.
        batch_update: `mean` moves a unit by the mean of a batch's updates, as in equation 5.16.
            `sum` moves it by their sum, though never past the samples that pull it. A batch then
            teaches about as much as its samples would one by one, so far fewer steps are needed.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Attributes:
        units: The units' weight vectors, `(height * width, features)`, row by row.

    Raises:
        ModelError: A size or `steps` is not a whole number above 0, `radius` is under 1,
            `learning_rate` is outside (0, 1], a choice is unknown, or the input has another shape.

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
        batch_update: str = "mean",
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.height = height
        self.width = width
        self.radius = radius
        self.learning_rate = learning_rate
        self.steps = steps
        self.decay = decay
        self.neighbourhood = neighbourhood
        self.truncate = truncate
        self.batch_update = batch_update
        check_count("A SOM's height", height, ModelError)
        check_count("A SOM's width", width, ModelError)
        check_count("A SOM's steps", steps, ModelError)
        _check_choice("decay", decay, ("exponential", "linear"))
        _check_choice("neighbourhood", neighbourhood, ("gaussian", "quadratic"))
        _check_choice("batch_update", batch_update, ("mean", "sum"))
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
        """Find each sample's best-matching unit. The layer must be built.

        Args:
            samples: Feature vectors, of shape `(batch, features)`.

        Returns:
            The row in `units` of the unit nearest to each sample, as int32 of shape `(batch,)`.
        """
        # Measure from the map's centre, or a large common offset would swamp the differences.
        centre = ops.mean(self.units, axis=0)
        units = self.units - centre
        products = ops.einsum("bf,uf->bu", samples - centre, units)
        # |x − u|² without |x|², which is the same for all units: (batch, units)
        relative_distances = ops.sum(ops.square(units), axis=1) - 2 * products
        # Keras's argmin has bit operations that LiteRT and ONNX lack.
        return tf.argmin(relative_distances, axis=1, output_type=tf.int32)

    def call(self, inputs: Any) -> Any:
        return self._distances(inputs, self.best_units(inputs))[:, None]

    def _distances(self, samples: Any, best: Any) -> Any:
        squared = ops.sum(ops.square(samples - ops.take(self.units, best, axis=0)), axis=1)
        return ops.sqrt(squared + _DISTANCE_FLOOR)

    def update(self, samples: Any, mask: Any = None) -> Any:
        """Move the units towards the samples, as `batch_update` says.

        Args:
            samples: Feature vectors, of shape `(batch, features)`.
            mask: Which samples to learn from, of shape `(batch,)`; by default all of them.

        Returns:
            Each sample's distance to its best-matching unit before the update, of shape `(batch,)`.
            It is 0 where the mask leaves the sample out.
        """
        samples = ops.convert_to_tensor(samples, "float32")
        if not self.built:
            self.build(samples.shape)
        picked = ops.ones_like(samples[:, 0]) if mask is None else ops.cast(mask, "float32")
        n_picked = _sum_over_replicas(ops.sum(picked))
        step = ops.minimum(self.updates + 1, self.steps)
        radius, rate = self._schedule(step)
        best = self.best_units(samples)
        errors = self._distances(samples, best) * picked

        # How strongly each sample pulls each unit, Θ: (batch, units)
        pull = self._influence(best, radius) * (rate * picked)[:, None]
        # A unit u moves by Σ Θ (x − u). A column of ones makes one product give both Σ Θx and Σ Θ.
        with_ones = ops.pad(samples, [(0, 0), (0, 1)], constant_values=1)
        sums = _sum_over_replicas(ops.einsum("bu,bf->uf", pull, with_ones))
        pulled_samples = sums[:, :-1]  # (units, features)
        total_pull = sums[:, -1:]  # (units, 1)
        # With a total pull of 1, a unit lands on the weighted mean of the samples.
        divisor = ops.maximum(n_picked if self.batch_update == "mean" else total_pull, 1)
        self.units.assign_add((pulled_samples - total_pull * self.units) / divisor)
        # A batch in which nothing was picked doesn't advance the schedule.
        self.updates.assign_add(ops.minimum(n_picked, 1))
        return errors

    def _schedule(self, step: Any) -> tuple[Any, Any]:
        """The radius σ(t) and the learning rate η(t), for a step t from 1 to `steps`."""
        if self.decay == "linear":
            radius = self.radius - (self.radius - 1) * step / self.steps
            rate = self.learning_rate * (1 - (step - 1) / self.steps)
            return radius, rate
        # exp(−t / λ) with λ = steps / ln σ₀, written so that a radius of 1 doesn't divide by zero.
        factor = ops.exp(-step * math.log(self.radius) / self.steps)
        return self.radius * factor, self.learning_rate * factor

    def _influence(self, best: Any, radius: Any) -> Any:
        """The neighbourhood function around each sample's best unit: `(batch, units)`."""
        best_row = best // self.width
        best_column = best % self.width
        squared_rows = _squared_offsets(best_row, self.height)
        squared_columns = _squared_offsets(best_column, self.width)
        # D², the squared distance on the map: (batch, height, width)
        squared = squared_rows[:, :, None] + squared_columns[:, None, :]
        if self.neighbourhood == "quadratic":
            influence = ops.maximum(1 - squared / radius**2, 0)
        else:
            # A Gaussian on the map is the product of one along each side.
            along_rows = ops.exp(-squared_rows / (2 * radius**2))
            along_columns = ops.exp(-squared_columns / (2 * radius**2))
            reach = _TRUNCATED_REACH if self.truncate else _FULL_REACH
            inside = squared < radius**2 * reach
            influence = ops.where(inside, along_rows[:, :, None] * along_columns[:, None, :], 0)
        return ops.reshape(influence, (-1, self.height * self.width))

    def u_matrix(self) -> np.ndarray:
        """Compute the U-matrix, whose ridges separate the map's clusters.

        Returns:
            Each unit's mean distance to its up to four direct neighbours, of shape
            `(height, width)`.
        """
        lattice = self.units.numpy().reshape(self.height, self.width, -1)
        # NaN stands for the neighbours that a unit on the border lacks.
        padded = np.pad(lattice, [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
        above = padded[:-2, 1:-1]
        below = padded[2:, 1:-1]
        left = padded[1:-1, :-2]
        right = padded[1:-1, 2:]
        distances = np.linalg.norm(np.array([above, below, left, right]) - lattice, axis=-1)
        n_neighbours = np.isfinite(distances).sum(axis=0)
        return np.nansum(distances, axis=0) / np.maximum(n_neighbours, 1)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], 1

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "height": self.height,
            "width": self.width,
            "radius": self.radius,
            "learning_rate": self.learning_rate,
            "steps": self.steps,
            "decay": self.decay,
            "neighbourhood": self.neighbourhood,
            "truncate": self.truncate,
            "batch_update": self.batch_update,
        }


@register
class ClassMemory(VersionedLayer):
    """A SOM for each class. The class whose map has the nearest unit is the most probable.

    The probabilities are the softmax of minus the distances, divided by `temperature`.

    Args:
        maps: A `SOM` for each class, in the order of the class ids.
        soft: Let all units of a map count, and the nearer ones more. A class's distance is then
            `-softness * log(mean(exp(-d² / softness)))` over its units' distances `d`. The nearest
            unit alone is as noisy as a nearest neighbour.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Shapes:
        `(batch, features)` to `(batch, classes)`.

    Examples:
        >>> ClassMemory([SOM(8, 8), SOM(4, 4)])(keras.Input((32,))).shape
        (None, 2)
    """

    def __init__(
        self, maps: Sequence[SOM | dict[str, Any]], *, soft: bool = False, **kwargs: Any
    ) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.soft = soft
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
        if self.soft:
            self.softness = self.add_weight(
                name="softness", shape=(), initializer="ones", trainable=False
            )

    def distances(self, samples: Any) -> Any:
        """Measure how far each sample is from each class's map. The layer must be built.

        Args:
            samples: Feature vectors, of shape `(batch, features)`.

        Returns:
            The distances, of shape `(batch, classes)`: to the nearest unit, or with `soft` to all.
        """
        if self.soft:
            return ops.stack([self._soft_distances(som, samples) for som in self.maps], axis=1)
        return ops.concatenate([som(samples) for som in self.maps], axis=1)

    def _soft_distances(self, som: SOM, samples: Any) -> Any:
        squared = ops.sum(ops.square(samples[:, None] - som.units), axis=2)  # (batch, units)
        nearest = ops.min(squared, axis=1, keepdims=True)
        shares = ops.exp((nearest - squared) / self.softness)
        return nearest[:, 0] - self.softness * ops.log(ops.mean(shares, axis=1))

    def update(self, samples: Any, labels: Any) -> Any:
        """Let each map learn from the samples of its own class.

        Args:
            samples: Feature vectors, of shape `(batch, features)`.
            labels: Each sample's class id, of shape `(batch,)`.

        Returns:
            Each sample's distance to the nearest unit of its class before the update, of shape
            `(batch,)`.
        """
        labels = ops.reshape(labels, (-1,))
        # A map gives 0 for the samples of other classes, so the sum keeps each sample's own.
        return sum(
            som.update(samples, mask=ops.equal(labels, class_id))
            for class_id, som in enumerate(self.maps)
        )

    def call(self, inputs: Any) -> Any:
        return ops.softmax(-self.distances(inputs) / self.temperature)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape[0], len(self.maps)

    def get_config(self) -> dict[str, Any]:
        maps = [keras.saving.serialize_keras_object(som) for som in self.maps]
        return {**super().get_config(), "maps": maps, "soft": self.soft}
