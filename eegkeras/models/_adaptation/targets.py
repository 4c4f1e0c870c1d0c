"""Designed one-dimensional distributions, which stand for the "real" samples of a GAN."""

import abc
import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import scipy.stats

from eegkeras.errors import ModelError

_GRID_POINTS = 4097
_CEILING_MARGIN = 1.1  # rejection sampling needs a ceiling above the density's highest point


class Target(abc.ABC):
    """A distribution of numbers that can be sampled."""

    @abc.abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from the distribution.

        Args:
            count: The number of independent draws.
            rng: The source of random numbers.

        Returns:
            The draws, of shape `(count,)`.
        """

    @abc.abstractmethod
    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Evaluate the cumulative distribution function.

        Args:
            values: Numbers, in an array of any shape.

        Returns:
            The probability of a draw at or under each value, in the shape of `values`.
        """

    def distance(self, values: np.ndarray) -> float:
        """Measure how far a sample is from the distribution.

        Args:
            values: The sample, in an array of any shape.

        Returns:
            The Kolmogorov-Smirnov distance, from 0 to 1.
        """
        return float(scipy.stats.ks_1samp(np.ravel(values), self.cdf, method="asymp").statistic)


@dataclasses.dataclass(frozen=True)
class GaussianMixture(Target):
    """A mixture of normal distributions.

    By default it is `0.75 N(2, 1) + 0.25 N(-2, 1)`, equation 4.3 of Ming (n.d.).

    Args:
        weights: The weight of each component. They are scaled to sum to 1.
        means: The mean of each component; by default 4 apart and centred on 0, from high to low.
        std: The standard deviation of every component.

    Raises:
        ModelError: A weight is negative or all are 0, `weights` and `means` differ in length, or
            `std` is not above 0.

    Examples:
        >>> GaussianMixture([30, 10]) == GaussianMixture()
        True
    """

    weights: Sequence[float] = (0.75, 0.25)
    means: Sequence[float] = ()
    std: float = 1.0

    def __post_init__(self) -> None:
        weights = np.array(self.weights, dtype=float)
        if len(self.means):
            means = np.array(self.means, dtype=float)
        else:
            means = 2.0 * (len(weights) - 1) - 4.0 * np.arange(len(weights))
        has_valid_weights = weights.sum() > 0 and weights.min() >= 0
        if means.shape != weights.shape or not (has_valid_weights and self.std > 0):
            raise ModelError(
                "A mixture needs a weight of 0 or more for each mean, and a std above 0; got "
                f"{self.weights!r}, {self.means!r} and {self.std!r}."
            )
        # The dataclass is frozen, so plain assignment would be refused.
        object.__setattr__(self, "weights", tuple((weights / weights.sum()).tolist()))
        object.__setattr__(self, "means", tuple(means.tolist()))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        means = rng.choice(self.means, count, p=self.weights)
        return rng.normal(means, self.std)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        by_component = scipy.stats.norm.cdf(np.expand_dims(values, -1), self.means, self.std)
        return by_component @ self.weights


@dataclasses.dataclass(frozen=True)
class Gamma(Target):
    """A gamma distribution.

    With the defaults, it is the one that Ming (n.d.) takes to resemble reaction times.

    Args:
        shape: The shape parameter, k.
        scale: The scale parameter, θ. The mean is `shape * scale`.

    Raises:
        ModelError: `shape` or `scale` is not above 0.
    """

    shape: float = 1.5
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not (self.shape > 0 and self.scale > 0):
            raise ModelError(f"A gamma needs a shape and a scale above 0; got {self}.")

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self.shape, self.scale, count)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return scipy.stats.gamma.cdf(values, self.shape, scale=self.scale)


class Density(Target):
    """Any density on an interval, drawn by rejection sampling. It need not integrate to 1.

    Args:
        function: From an array of numbers to the density at each.
        low: Where the interval starts.
        high: Where the interval ends.

    Raises:
        ModelError: The ends are not finite with `low` under `high`, or between them the density is
            negative, not finite, or 0 throughout.

    Examples:
        >>> triangle = Density(lambda x: x, 0, 2)
        >>> round(float(triangle.cdf(1.0)), 3)
        0.25
    """

    def __init__(
        self, function: Callable[[np.ndarray], np.ndarray], low: float, high: float
    ) -> None:
        if not -np.inf < low < high < np.inf:
            raise ModelError(f"A density needs finite ends, low under high; got {low} and {high}.")
        self.function = function
        self.low = low
        self.high = high
        self._grid = np.linspace(low, high, _GRID_POINTS)
        heights = self._heights(self._grid)
        if not heights.any():
            raise ModelError(f"The density is 0 all the way from {low} to {high}. Move the ends.")
        self._ceiling = _CEILING_MARGIN * heights.max()
        areas = np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])  # trapezoids
        self._cumulative = areas / areas[-1]

    def __repr__(self) -> str:
        return f"Density({getattr(self.function, '__name__', 'function')}, {self.low}, {self.high})"

    def _heights(self, values: np.ndarray) -> np.ndarray:
        heights = np.broadcast_to(np.asarray(self.function(values), dtype=float), values.shape)
        if not (np.isfinite(heights) & (heights >= 0)).all():
            raise ModelError(
                f"A density must be finite and not negative from {self.low} to {self.high}. "
                "Correct the function, or move the ends."
            )
        return heights

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        accepted = np.empty(0)
        while len(accepted) < count:
            proposals = rng.uniform(self.low, self.high, max(2 * count, _GRID_POINTS))
            heights = self._heights(proposals)
            if heights.max() > self._ceiling:  # a peak that the grid missed biased the draws so far
                self._ceiling = _CEILING_MARGIN * heights.max()
                accepted = np.empty(0)
            keep = rng.uniform(0, self._ceiling, len(proposals)) < heights
            accepted = np.concatenate([accepted, proposals[keep]])
        return accepted[:count]

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self._grid, self._cumulative)
