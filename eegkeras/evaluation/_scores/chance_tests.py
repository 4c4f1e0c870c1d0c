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
_ROUNDING = 1e-9  # a spread or a residual below this is floating-point error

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
        if count == 0:
            return []
        parts = np.array_split(np.arange(len(self)), count)
        blocks = [Stretches(self.labels[rows], self.outputs[rows]) for rows in parts]
        return [block for block in blocks if block.label_varies]


@dataclasses.dataclass(frozen=True)
class _Correlation:
    """The correlation in one unit, and the variance that it would have with shuffled labels."""

    value: float
    variance_by_chance: float
    degrees_of_freedom: int


def p_within_units(units: Sequence[Stretches], *, cross_validated: bool) -> float:
    """The p-value of a mean correlation within units above 0; NaN if there is too little data.

    The mean must stand out from two spreads: that between the units, by Student's t, and that
    which shuffled labels would give. A few units can agree closely by luck, and would pass the
    first test alone.
    """
    correlations = [_correlation(unit) for unit in units]
    freedom = sum(correlation.degrees_of_freedom for correlation in correlations)
    if len(units) < 2 or freedom < _FEWEST_DEGREES_OF_FREEDOM:
        return np.nan
    values = np.array([correlation.value for correlation in correlations])
    variance_by_chance = np.mean([correlation.variance_by_chance for correlation in correlations])
    # The mean times √n, so that dividing it by a standard deviation gives a test statistic.
    scaled_mean = values.sum() / np.sqrt(len(values)) / _spread_factor(cross_validated)
    t = scaled_mean / max(values.std(ddof=1), _ROUNDING)
    z = scaled_mean / max(np.sqrt(variance_by_chance), _ROUNDING)
    p_between_units = scipy.stats.t.sf(t, df=len(values) - 1)
    p_against_shuffling = scipy.stats.norm.sf(z)
    return float(max(p_between_units, p_against_shuffling))


def p_between_people(labels: np.ndarray, outputs: np.ndarray, *, cross_validated: bool) -> float:
    """The p-value of a permutation test of ranks, with a row a person.

    It is NaN if the people are so few that even perfect outputs would not be significant.
    """
    label_ranks = scipy.stats.rankdata(labels, axis=0)
    output_ranks = scipy.stats.rankdata(outputs, axis=0)

    def p_of(ranks: np.ndarray) -> float:
        rng = np.random.default_rng(0)
        observed = np.vdot(label_ranks, ranks)
        n_as_high = 0
        for _ in range(_SHUFFLES):
            shuffled = label_ranks[rng.permutation(len(labels))]
            if np.vdot(shuffled, ranks) >= observed:
                n_as_high += 1
        # As a z-score, the p-value can be corrected for the wider spread under cross-validation.
        z = scipy.stats.norm.isf((1 + n_as_high) / (1 + _SHUFFLES))
        return float(scipy.stats.norm.sf(z / _spread_factor(cross_validated)))

    perfect_outputs_would_pass = p_of(label_ranks) < SIGNIFICANCE
    return p_of(output_ranks) if perfect_outputs_would_pass else np.nan


def _spread_factor(cross_validated: bool) -> float:
    return _SPREAD_UNDER_CROSS_VALIDATION if cross_validated else 1.0


def _correlation(unit: Stretches) -> _Correlation:
    """The correlation of labels with outputs, once their means are removed.

    If the unit is long enough, their linear trends in time are removed too.
    """
    n_terms = 2 if len(unit) >= _FEWEST_STRETCHES_FOR_A_TREND else 1
    time = np.linspace(-1, 1, len(unit))
    basis, _ = np.linalg.qr(np.vander(time, n_terms))  # (stretches, terms), orthonormal

    def normalised_residual(values: np.ndarray) -> np.ndarray:
        residual = values - basis @ (basis.T @ values)
        size = np.linalg.norm(residual)
        if size > _ROUNDING * np.linalg.norm(values):
            return residual / size
        return 0 * residual  # nothing varies but for rounding; NaN stays NaN

    labels = normalised_residual(unit.labels)
    outputs = normalised_residual(unit.outputs)
    freedom = len(unit) - n_terms
    variance = np.vdot(labels.T @ labels, outputs.T @ outputs) / freedom
    return _Correlation(
        value=float(np.vdot(labels, outputs)),
        variance_by_chance=float(variance),
        degrees_of_freedom=freedom,
    )
