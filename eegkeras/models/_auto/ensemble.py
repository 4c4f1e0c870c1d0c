"""`auto`: an ensemble of linear models, covariance models and networks.

Every member is scored out of fold on the training data, and those scores decide its share. The
members that get a share are joined into one Keras model.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np
import threadpoolctl

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import Fold, inner_folds
from eegkeras.errors import ModelError
from eegkeras.models._auto import linear_members, network_members
from eegkeras.models._auto.candidates import candidates
from eegkeras.models._auto.shares import correlation, fit_shares
from eegkeras.models._classical import as_layers
from eegkeras.models._core.entry import (
    ANY_INPUT,
    OF_NETWORKS,
    Assembled,
    AssemblyContext,
    Entry,
    Reasons,
)
from eegkeras.models._core.graph import call_that_made
from eegkeras.models._core.parts import eeg_input, output
from eegkeras.models._standard import eegnet

# The linear members learn from a sample, because their cost grows faster than the data.
_MOST_EXAMPLES_IN_SAMPLE = 4096
_FEWEST_EXAMPLES_IN_SAMPLE = 256
_MOST_VALUES_IN_SAMPLE = 2**26
_MOST_VALUES_FOR_SCALING = 2**22

_FEWEST_EXAMPLES_FOR_NETWORKS = 400
_NEARLY_PERFECT_CORRELATION = 0.95
_NETWORKS = "eegnet"  # the networks of all folds count as one member, of this name


@dataclasses.dataclass(frozen=True)
class _Options:
    folds: int
    networks: bool | None


def _checked_options(spec: Spec, *, folds: int = 4, networks: bool | None = None) -> _Options:
    """The options of `auto`.

    Args:
        spec: The data that it takes.
        folds: Folds of the training data on which the members are scored. Each trains one EEGNet.
        networks: Whether to train EEGNets. By default they are trained if there are enough
            examples and no linear member is nearly perfect.
    """
    check_count("folds", folds, ModelError, least=2)
    if networks not in (None, True, False):
        raise ModelError(f"networks must be true or false; got {networks!r}.")
    return _Options(folds, networks)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if not network_members.can_take(spec):
        why = "its networks can't take such short windows, or band powers"
        reasons = dict.fromkeys(OF_NETWORKS, why)
        if options.get("networks"):
            reasons["networks"] = why
        return reasons
    if options.get("networks") not in (None, True):
        return dict.fromkeys(OF_NETWORKS, "it trains no network with networks=false")
    return dict.fromkeys(("patience", "early_stopping"), "its networks train for a set length")


def _assemble(options: _Options, context: AssemblyContext) -> Assembled:
    data = context.data
    spec = data.spec
    folds = inner_folds(data._holdout(), options.folds, across_subjects=context.across_subjects)
    rows = _sampled_rows(data)
    X, y = data[rows].arrays()

    eeg = eeg_input(spec)
    scaling = layers.Standardize(name="scaling", dtype="float32")
    scaled_eeg = scaling(eeg)
    scaling.adapt(X[:: math.ceil(X.size / _MOST_VALUES_FOR_SCALING)])
    X = (X - scaling.centre.numpy()) / scaling.scale.numpy()

    members = _fit_linear_members(X, y, spec, _within_sample(folds, rows))
    out_of_fold = {member.name: member.out_of_fold for member in members}
    networks: list[keras.Model] = []
    best_correlation = max(correlation(scores, y) for scores in out_of_fold.values())
    if _wants_networks(options, data, best_correlation):
        networks, outputs = network_members.train(context, folds)
        out_of_fold[_NETWORKS] = network_members.as_scores(outputs[rows], y, np.unique(y))

    shares, factors = fit_shares(np.stack(list(out_of_fold.values())), y, _independent_cases(data))
    factor_of = dict(zip(out_of_fold, factors, strict=True))
    weighted_scores = [
        linear_members.scores_in_graph(member, scaled_eeg, factor_of[member.name])
        for member in members
        if factor_of[member.name]
    ]
    if networks and factor_of[_NETWORKS]:
        weighted_scores += network_members.scores_in_graph(networks, eeg, factor_of[_NETWORKS], y)

    log_prior = 0.0 if context.balanced or spec.regression else _log_prior(data.labels)
    model = keras.Model(eeg, _summing_head(weighted_scores, spec, y, log_prior), name="auto")
    return Assembled(model, _table_of_members(out_of_fold, shares, y))


def _sampled_rows(data: Dataset) -> np.ndarray:
    """Return evenly spaced rows of each class, so that a rare class keeps its examples."""
    most = min(_MOST_EXAMPLES_IN_SAMPLE, _MOST_VALUES_IN_SAMPLE // math.prod(data.spec.shape))
    most = max(most, _FEWEST_EXAMPLES_IN_SAMPLE)
    if len(data) <= most:
        return np.arange(len(data))
    labels = data.labels if data.spec.classes else np.zeros(len(data))
    classes = np.unique(labels)
    sampled = []
    for label in classes:
        rows = np.flatnonzero(labels == label)
        count = min(most // len(classes), len(rows))
        sampled.append(rows[np.linspace(0, len(rows) - 1, count).astype(int)])
    return np.sort(np.concatenate(sampled))


def _within_sample(folds: Sequence[Fold], rows: np.ndarray) -> list[Fold]:
    """Renumber the folds as positions in `rows`, and drop those left with nothing to test."""
    renumbered = []
    for fold in folds:
        train = np.flatnonzero(np.isin(rows, fold.train))
        test = np.flatnonzero(np.isin(rows, fold.test))
        if len(test):
            renumbered.append(dataclasses.replace(fold, train=train, test=test))
    return renumbered


def _fit_linear_members(
    X: np.ndarray, y: np.ndarray, spec: Spec, folds: Sequence[Fold]
) -> list[linear_members.Member]:
    with threadpoolctl.threadpool_limits(1):  # the same result in every worker, and no slower
        return [
            linear_members.fit_member(candidate, X, y, folds) for candidate in candidates(X, spec)
        ]


def _wants_networks(options: _Options, data: Dataset, best_correlation: float) -> bool:
    if not network_members.can_take(data.spec):
        return False
    if options.networks is not None:
        return options.networks
    has_enough_examples = len(data) >= _FEWEST_EXAMPLES_FOR_NETWORKS
    return has_enough_examples and best_correlation < _NEARLY_PERFECT_CORRELATION


def _independent_cases(data: Dataset) -> int:
    """Count the people if each has one label, and else the examples."""
    holdout = data._holdout()
    if holdout.label_belongs_to_person(holdout.rows):
        return len(set(holdout.subject))
    return len(data)


def _log_prior(labels: np.ndarray) -> np.ndarray:
    """Return what to add to logits for equally likely classes, to suit the classes' frequencies."""
    _, counts = np.unique(labels, return_counts=True)
    return np.log(counts / counts.mean())


def _summing_head(
    weighted_scores: list[Any], spec: Spec, y: np.ndarray, log_prior: np.ndarray | float
) -> Any:
    """Add up the members' scores in a Dense layer, which fine-tuning then takes for the head."""
    columns = weighted_scores[0].shape[1]
    kernel = np.tile(np.eye(columns), (len(weighted_scores), 1))  # (members * columns, columns)
    bias = np.zeros(columns) + log_prior
    if spec.classes:
        kernel, bias = as_layers.over_all_classes(kernel, bias, np.unique(y), len(spec.classes))
    if len(weighted_scores) > 1:
        joined = keras.layers.Concatenate(name="members", dtype="float32")(weighted_scores)
    else:
        joined = weighted_scores[0]
    prediction = output(as_layers.linear(joined, kernel, bias, "head"), spec)
    if spec.regression:
        target_scale = call_that_made(prediction).layer
        target_scale.adapt(y)
    return prediction


def _table_of_members(
    out_of_fold: Mapping[str, np.ndarray], shares: np.ndarray, y: np.ndarray
) -> list[dict[str, Any]]:
    """Return a row for each member. Its `agreement` is its out-of-fold correlation."""
    return [
        {"member": name, "agreement": correlation(scores, y), "share": share}
        for (name, scores), share in zip(out_of_fold.items(), shares.tolist(), strict=True)
    ]


ENTRIES = (
    Entry(
        "auto",
        _checked_options,
        description=(
            "An ensemble of linear models, covariance models and EEGNets, chosen on training data"
        ),
        paper=eegnet.ENTRY.paper,
        inputs=ANY_INPUT,
        stages=(),
        assemble=_assemble,
        ignores=_ignores,
        why_no_network=(
            "it trained no network on this data, which --option networks=true would make it do"
        ),
        export_formats=("savedmodel",),
    ),
)
