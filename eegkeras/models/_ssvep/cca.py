"""`cca`: filter-bank canonical correlation with the sines of each rate of flicker."""

import dataclasses
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import keras
import numpy as np
import scipy.fft
import scipy.linalg
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from eegkeras._messages import check_count, listing
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import CanonicalCorrelations
from eegkeras.models._classical.as_layers import linear, over_all_classes, with_weights
from eegkeras.models._core.entry import Assembled, AssemblyContext, Entry, fitted_in_one_step
from eegkeras.models._core.parts import output
from eegkeras.models._ssvep.filter_bank import FilterBank, outputs_on

Rates = Sequence[float] | Mapping[str, float] | float | None

# Where rates are sought, in Hz.
_LOWEST_RATE = 5
_HIGHEST_RATE = 45
_GRID_STEP = 0.25
_RATES_FOR_EACH_CLASS = 2  # a harmonic may tell the classes apart better than the rate itself
_LOGITS_PER_SQUARED_CORRELATION = 20  # without training, probabilities only rank the classes


@dataclasses.dataclass(frozen=True)
class _Options:
    rates: tuple[float, ...]
    one_for_each_class: bool  # and in the classes' order
    harmonics: int
    bands: int


def _checked_options(
    spec: Spec, *, rates: Rates = None, harmonics: int = 3, bands: int = 3
) -> _Options:
    """The options of `cca`.

    From Chen et al. (2015), "Filter bank canonical correlation analysis for implementing a
    high-speed SSVEP-based brain-computer interface".

    Args:
        spec: The data that it takes.
        rates: The rates of flicker in Hz: a list, or a dict by class. By default they are found
            from the training data. Nothing is learned if every class has a rate of its own, by the
            dict or by a number in its name. Otherwise, as with a class of rest, a logistic
            regression learns the classes from the correlations.
        harmonics: How many multiples of each rate are in its reference, the rate included.
        bands: The most bands in the filter bank.
    """
    check_count("harmonics", harmonics, ModelError)
    check_count("bands", bands, ModelError)
    if rates is None:
        return _Options((), False, harmonics, bands)
    classes = spec.classes or ()
    if isinstance(rates, Mapping):
        by_class = {str(name): rate for name, rate in rates.items()}
        given = _checked_rates(list(by_class.values()), spec)
        if unknown := [name for name in by_class if name not in classes]:
            raise ModelError(f"rates names {listing(unknown)}. The classes are {listing(classes)}.")
    else:
        given = _checked_rates(list(rates) if isinstance(rates, Iterable) else [rates], spec)
        by_class = {name: rate for name in classes for rate in given if rate == _number_in(name)}
    if len(set(by_class.values())) == len(classes) == len(given):
        return _Options(tuple(by_class[name] for name in classes), True, harmonics, bands)
    return _Options(given, False, harmonics, bands)


def _checked_rates(rates: list[Any], spec: Spec) -> tuple[float, ...]:
    nyquist = spec.sfreq / 2
    if not rates or not all(isinstance(r, numbers.Real) and 0 < float(r) < nyquist for r in rates):
        raise ModelError(
            f"rates must be numbers of hertz under {nyquist:g}, as in rates=13,17,21; got {rates}."
        )
    return tuple(dict.fromkeys(map(float, rates)))


def _number_in(name: str) -> float | None:
    found = re.findall(r"\d+(?:\.\d+)?", name)
    return float(found[0]) if len(found) == 1 else None


def _assemble(options: _Options, context: AssemblyContext) -> Assembled:
    data = context.data
    spec = data.spec
    assert spec.classes
    rates = options.rates or _found_rates(data)
    bank = FilterBank.of(data, options.bands, min(rates))
    if max(rates) > bank.highest:
        raise ModelError(
            f"The windows hold nothing over {bank.highest:g} Hz, and rates has {max(rates):g}. "
            "Raise the upper edge of --band."
        )
    eeg, correlations = _correlations(bank, rates, options.harmonics)
    if options.one_for_each_class:
        kernel = _LOGITS_PER_SQUARED_CORRELATION * bank.summing_kernel(len(rates))
        bias = np.zeros(len(rates))
    else:
        values = outputs_on(data, eeg, correlations)
        kernel, bias = _logistic_head(values, data.labels, balanced=context.balanced)
        kernel, bias = over_all_classes(kernel, bias, np.unique(data.labels), len(spec.classes))
    model = keras.Model(eeg, output(linear(correlations, kernel, bias, "head"), spec), name="cca")
    return Assembled(model, [] if options.rates else [{"rate": rate} for rate in rates])


def _correlations(bank: FilterBank, rates: Sequence[float], harmonics: int) -> tuple[Any, Any]:
    """A model's input, and its squared correlations as `(batch, bands * rates)`."""
    seconds = np.arange(bank.spec.n_times) / bank.spec.sfreq
    references = np.zeros((len(rates), 2 * harmonics, bank.stop))
    for reference, rate in zip(references, rates, strict=True):
        multiples = rate * np.arange(1, harmonics + 1)
        phases = 2 * np.pi * np.outer(seconds, multiples[multiples <= bank.highest])
        basis = scipy.linalg.orth(np.hstack([np.sin(phases), np.cos(phases)])).T
        reference[: len(basis)] = scipy.fft.dct(basis, norm="ortho")[:, : bank.stop]
    eeg, coefficients = bank.opening()
    layer = CanonicalCorrelations(bank.firsts, len(rates), 2 * harmonics, name="correlations")
    return eeg, with_weights(layer, coefficients, references)


def _found_rates(data: Dataset) -> tuple[float, ...]:
    """The rates on a grid whose correlations differ most between the classes."""
    bank = FilterBank.of(data, 1, _LOWEST_RATE)
    grid = np.arange(_LOWEST_RATE, min(_HIGHEST_RATE, bank.highest), _GRID_STEP)
    if not len(grid):
        raise ModelError(f"The windows hold nothing over {_LOWEST_RATE} Hz. Give --option rates=.")
    correlations = np.sqrt(outputs_on(data, *_correlations(bank, grid.tolist(), 1)).clip(0))
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = np.nan_to_num(f_classif(correlations, data.labels)[0])
    rates = []
    for _ in range(_RATES_FOR_EACH_CLASS * len(set(data.labels))):
        if contrast.max() > -math.inf:
            rates.append(float(grid[contrast.argmax()]))
            # Its neighbours on the grid show the same peak.
            contrast[np.abs(grid - rates[-1]) <= 0.5 / data.spec.duration] = -math.inf
    return tuple(sorted(rates))


def _logistic_head(
    values: np.ndarray, y: np.ndarray, *, balanced: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A kernel and a bias, with a column for each class in `y`."""
    scaler = StandardScaler().fit(values)
    regression = LogisticRegression(class_weight="balanced" if balanced else None, max_iter=1000)
    regression.fit(scaler.transform(values), y)
    kernel = regression.coef_.T / scaler.scale_[:, None]
    bias = regression.intercept_ - scaler.mean_ @ kernel
    if len(bias) == 1:  # scikit-learn has one logit for two classes
        return kernel * [-0.5, 0.5], bias * [-0.5, 0.5]
    return kernel, bias


ENTRIES = (
    Entry(
        "cca",
        _checked_options,
        description="Filter-bank canonical correlation with sines; for SSVEP",
        paper="Filter bank canonical correlation analysis for implementing a high-speed "
        "SSVEP-based brain-computer interface",
        tasks=("classification",),
        min_times=lambda spec: max(4, math.ceil(spec.sfreq / 8)),
        stages=(),
        assemble=_assemble,
        ignores=fitted_in_one_step,
        takes_augmentation=False,
        export_formats=("savedmodel",),  # LiteRT and ONNX have no eigendecomposition
    ),
)
