"""One-sided tests of whether outputs follow labels, over units that are independent.

Windows are not independent: those of one person, or close in time, are alike. So consecutive
windows of one label count as one *stretch*, and the evidence is counted by person or by block of
stretches. Labels and outputs are `(rows, columns)` throughout: a column a class, or one number.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.stats

SIGNIFICANCE = 0.05
_FEWEST_STRETCHES_FOR_A_TREND = 4
_BLOCKS_A_PERSON = 10
_SHUFFLES = 9999
_ROUNDING = 1e-9

# In cross-validation, each pair of units meets twice: either one trains the model that the other
# tests. Under the null hypothesis, that up to doubles the variance of a score.
_SPREAD_UNDER_CROSS_VALIDATION = np.sqrt(2)
# With less evidence than five coin tosses, no outcome is as rare as 1 in 20.
_FEWEST_DEGREES_OF_FREEDOM = 5


@dataclasses.dataclass(frozen=True)
class Stretches:
    """Some of one person's stretches in time order, with the mean output of each."""

    labels: np.ndarray
    outputs: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def label_varies(self) -> bool:
        return bool(np.ptp(self.labels, axis=0).any())

    def blocks(self) -> list["Stretches"]:
        """Contiguous blocks, each long enough to remove a trend from, in which the label varies."""
        count = min(_BLOCKS_A_PERSON, len(self) // _FEWEST_STRETCHES_FOR_A_TREND)
        parts = np.array_split(np.arange(len(self)), count) if count else []
        blocks = (Stretches(self.labels[rows], self.outputs[rows]) for rows in parts)
        return [block for block in blocks if block.label_varies]


@dataclasses.dataclass(frozen=True)
class _Correlation:
    value: float
    variance_by_chance: float
    degrees_of_freedom: int


def p_within_units(units: Sequence[Stretches], *, cross_validated: bool) -> float:
    """Is the mean correlation within units above 0? NaN if there is too little to tell.

    The mean must stand out from two spreads: that between the units, by Student's t, and that
    which shuffled labels would give. A few units can agree closely by luck, and would pass the
    first test alone.
    """
    correlations = [_correlation(unit) for unit in units]
    freedom = sum(correlation.degrees_of_freedom for correlation in correlations)
    if len(units) < 2 or freedom < _FEWEST_DEGREES_OF_FREEDOM:
        return np.nan
    values = np.array([correlation.value for correlation in correlations])
    by_chance = np.mean([correlation.variance_by_chance for correlation in correlations])
    total = values.sum() / np.sqrt(len(values)) / _spread(cross_validated)
    t = total / max(values.std(ddof=1), _ROUNDING)
    z = total / max(np.sqrt(by_chance), _ROUNDING)
    return float(max(scipy.stats.t.sf(t, len(values) - 1), scipy.stats.norm.sf(z)))


def p_between_people(labels: np.ndarray, outputs: np.ndarray, *, cross_validated: bool) -> float:
    """A permutation test of ranks, with a row a person. NaN if no outcome could be rare enough."""
    label_ranks = scipy.stats.rankdata(labels, axis=0)
    output_ranks = scipy.stats.rankdata(outputs, axis=0)

    def p_of(ranks: np.ndarray) -> float:
        rng = np.random.default_rng(0)
        shuffled = (label_ranks[rng.permutation(len(labels))] for _ in range(_SHUFFLES))
        observed = np.vdot(label_ranks, ranks)
        as_high = sum(np.vdot(shuffle, ranks) >= observed for shuffle in shuffled)
        z = scipy.stats.norm.isf((1 + as_high) / (1 + _SHUFFLES))
        return float(scipy.stats.norm.sf(z / _spread(cross_validated)))

    perfect_outputs_would_pass = p_of(label_ranks) < SIGNIFICANCE
    return p_of(output_ranks) if perfect_outputs_would_pass else np.nan


def _spread(cross_validated: bool) -> float:
    return _SPREAD_UNDER_CROSS_VALIDATION if cross_validated else 1.0


def _correlation(unit: Stretches) -> _Correlation:
    """Of labels with outputs, after their means and, where there is room, their trends in time."""
    terms = 2 if len(unit) >= _FEWEST_STRETCHES_FOR_A_TREND else 1
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, len(unit)), terms))

    def normalised_residual(values: np.ndarray) -> np.ndarray:
        residual = values - basis @ (basis.T @ values)
        size = np.linalg.norm(residual)
        return residual / size if size > _ROUNDING * np.linalg.norm(values) else 0 * residual

    labels = normalised_residual(unit.labels)
    outputs = normalised_residual(unit.outputs)
    freedom = len(unit) - terms
    variance = np.vdot(labels.T @ labels, outputs.T @ outputs) / freedom
    return _Correlation(float(np.vdot(labels, outputs)), float(variance), freedom)
