"""`trca`: ensemble task-related component analysis, for a flicker that is locked to the window."""

import math

import keras
import numpy as np
import scipy.linalg

from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.datasets._internal import inner_folds
from eegkeras.errors import ModelError
from eegkeras.layers._internal import TemplateCorrelations
from eegkeras.models._classical.as_layers import linear, over_all_classes
from eegkeras.models._core.calibration import best_gain
from eegkeras.models._core.entry import Assembled, AssemblyContext, Entry, fitted_in_one_step
from eegkeras.models._core.parts import output
from eegkeras.models._ssvep.filter_bank import FilterBank, outputs_on

_LOWEST_RATE = 8  # Hz, as in the paper; it sets where the bands start
_FOLDS = 4
_FAINT_SHARE = 0.25  # of the strongest class's response
_RIDGE = 1e-6  # of the power: a reference leaves a direction without any


def _checked_bands(spec: Spec, *, bands: int = 5) -> int:
    """The options of `trca`.

    From Nakanishi et al. (2018), "Enhancing Detection of SSVEPs for a High-Speed Brain Speller
    Using Task-Related Component Analysis".

    Args:
        spec: The data that it takes.
        bands: The most bands in the filter bank.
    """
    check_count("bands", bands, ModelError)
    return bands


def _assemble(bands: int, context: AssemblyContext) -> Assembled:
    data = context.data
    spec = data.spec
    assert spec.classes
    bank = FilterBank.of(data, bands, _LOWEST_RATE)
    eeg, coefficients = bank.opening()
    X, y = outputs_on(data, eeg, coefficients), data.labels
    present, counts = np.unique(y, return_counts=True)
    layer = TemplateCorrelations(bank.firsts, len(present), len(present), name="correlations")
    correlations = layer(coefficients)
    summing = bank.summing_kernel(len(present))

    # A window correlates with a template that it is part of, so held-out ones set the confidence.
    folds = inner_folds(data._holdout(), _FOLDS, across_subjects=context.across_subjects)
    held_out = []
    for fold in folds:
        layer.set_weights(_filters_and_templates(X[fold.train], y[fold.train], bank))
        held_out.append(np.asarray(layer(X[fold.test])) @ summing)
    scores = np.concatenate(held_out)
    tested = np.concatenate([y[fold.test] for fold in folds])
    is_own = tested[:, None] == present
    offsets = _offsets(scores, is_own)
    scores = scores - offsets
    spread = np.std(scores - scores.mean(axis=1, keepdims=True)) + 1e-12
    gain = best_gain(scores / spread, tested, is_own) / spread

    layer.set_weights(_filters_and_templates(X, y, bank))
    bias = np.zeros(len(present)) if context.balanced else np.log(counts / counts.mean())
    bias -= gain * offsets
    kernel, bias = over_all_classes(gain * summing, bias, present, len(spec.classes))
    scores = linear(correlations, kernel, bias, "head")
    return Assembled(keras.Model(eeg, output(scores, spec), name="trca"))


def _offsets(scores: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """What each class's score counts from: 0, as in the paper, unless a class has no flicker.

    Such a class, as rest is, never correlates with its template. It can win only if each score
    counts from halfway between its mean in its own class and in the others.
    """
    own, others = (np.average(scores, axis=0, weights=rows) for rows in (is_own, ~is_own))
    gaps = own - others
    return (own + others) / 2 if gaps.min() < _FAINT_SHARE * gaps.max() else np.zeros(len(gaps))


def _filters_and_templates(X: np.ndarray, y: np.ndarray, bank: FilterBank) -> list[np.ndarray]:
    by_class = [X[y == label].astype(float) for label in np.unique(y)]
    filters = [[_most_reproducible(x[..., first:]) for x in by_class] for first in bank.firsts]
    return [np.array(filters), np.stack([trials.mean(axis=0) for trials in by_class])]


def _most_reproducible(trials: np.ndarray) -> np.ndarray:
    """The spatial filter whose output covaries most between trials, for a variance of 1."""
    total = trials.sum(axis=0)
    within = np.tensordot(trials, trials, axes=((0, 2), (0, 2)))
    between = total @ total.T - within
    ridge = (_RIDGE * np.trace(within) + 1e-12) * np.eye(len(within))
    return scipy.linalg.eigh(between, (within + ridge) / len(trials))[1][:, -1]


ENTRIES = (
    Entry(
        "trca",
        _checked_bands,
        description="Task-related component analysis; for SSVEP with a fixed phase",
        paper="Enhancing Detection of SSVEPs for a High-Speed Brain Speller Using Task-Related "
        "Component Analysis",
        tasks=("classification",),
        min_times=lambda spec: max(4, math.ceil(spec.sfreq / 8)),
        stages=(),
        assemble=_assemble,
        ignores=fitted_in_one_step,
        takes_augmentation=False,
        export_formats=("savedmodel",),
    ),
)
