"""`auto`: an ensemble of linear models, covariance models and networks.

Every member is scored out of fold on the training data, and those scores decide its share. The
members that get a share are joined into one Keras model.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import keras
import numpy as np
import threadpoolctl

from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import Fold, alignment_removes_labels, inner_folds
from eegkeras.errors import ModelError
from eegkeras.models._auto import linear_members, network_members
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.candidates import candidates
from eegkeras.models._auto.feature_table import FeatureTable, side_by_side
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

_FEWEST_CASES_FOR_NETWORKS = 400
# Of the linear members' correlation with the labels. A weaker network adds next to nothing.
_LEAST_RELATIVE_AGREEMENT = 0.8
_NEARLY_PERFECT_CORRELATION = 0.9
_NETWORKS = "eegnet"  # the networks of all folds count as one member, of this name


@dataclasses.dataclass(frozen=True)
class _Options:
    folds: int
    networks: bool | None


def _checked_options(spec: Spec, *, folds: int = 4, networks: bool | None = None) -> _Options:
    """The options of `auto`.

    Args:
        spec: The data that it takes.
        folds: Folds of the training data on which the members are scored.
        networks: Whether to train an EEGNet in each fold. By default they are trained for as long
            as they keep up with the linear members, if those are not nearly perfect and there are
            enough examples.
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
    budget = Budget(context.budget)
    data = context.data
    spec = data.spec
    holdout = data._holdout()
    folds = inner_folds(holdout, options.folds, across_subjects=context.across_subjects)
    cases = _independent_cases(data)
    recentres = data.recipe.align and not alignment_removes_labels(data)

    table = FeatureTable(data, owners=data._owners() if recentres else None)
    y = data.labels[table.rows]
    members = _fit_linear_members(table, y, spec, _within_sample(folds, table.rows), budget)
    out_of_fold = {member.candidate.name: member.out_of_fold for member in members}
    linear_scores = np.stack(list(out_of_fold.values()))
    shares, factors = fit_shares(linear_scores, y, cases)
    blend = np.tensordot(factors, linear_scores, axes=1)

    networks: list[keras.Model] = []
    network_factor = 0.0
    if _tries_networks(options, spec, cases, correlation(blend, y)):
        for network, outputs in network_members.one_by_one(context, folds, budget):
            networks.append(network)
            scores = network_members.as_scores(outputs[table.rows], y, np.unique(y))
            out_of_fold[_NETWORKS] = scores
            if not (options.networks or _keeps_up(scores, blend, y)):
                networks.clear()
                break
    if networks:
        # Against the blend as a whole, since the networks may not have been tested in every fold.
        pair = np.stack([blend, out_of_fold[_NETWORKS]])
        (linear_share, network_share), (linear_factor, network_factor) = fit_shares(pair, y, cases)
        shares = np.append(linear_share * shares, network_share)
        factors = linear_factor * factors

    eeg = eeg_input(spec)
    weighted_scores = _linear_scores_in_graph(table, members, factors, eeg)
    if network_factor:
        weighted_scores += network_members.scores_in_graph(networks, eeg, network_factor, y)
    log_prior = 0.0 if context.balanced or spec.regression else _log_prior(data.labels)
    model = keras.Model(eeg, _summing_head(weighted_scores, spec, y, log_prior), name="auto")
    return Assembled(model, _table_of_members(out_of_fold, shares, y))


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
    table: FeatureTable, y: np.ndarray, spec: Spec, folds: Sequence[Fold], budget: Budget
) -> list[linear_members.Member]:
    """Fit the candidates in their order, as far as the budget goes, and the first in any case."""
    members: list[linear_members.Member] = []
    with threadpoolctl.threadpool_limits(1):  # the same result in every worker, and no slower
        for candidate in candidates(table.__contains__, spec):
            limit = budget if members else Budget()
            if limit.allows(0) and all(table.compute(name, limit) for name in candidate.sets):
                members.append(linear_members.fit_member(candidate, table, y, folds))
    return members


def _linear_scores_in_graph(
    table: FeatureTable, members: Sequence[linear_members.Member], factors: np.ndarray, eeg: Any
) -> list[Any]:
    """The weighted scores of the members that have a share. Other features are not computed."""
    used = [(member, factor) for member, factor in zip(members, factors, strict=True) if factor]
    names = dict.fromkeys(name for member, _ in used for name in member.candidate.sets)
    placed = table.in_graph(eeg, list(names))
    return [linear_members.scores_in_graph(member, placed, factor) for member, factor in used]


def _tries_networks(options: _Options, spec: Spec, cases: int, linear_correlation: float) -> bool:
    if not network_members.can_take(spec):
        return False
    if options.networks is not None:
        return options.networks
    return cases >= _FEWEST_CASES_FOR_NETWORKS and linear_correlation < _NEARLY_PERFECT_CORRELATION


def _keeps_up(network_scores: np.ndarray, blend: np.ndarray, y: np.ndarray) -> bool:
    """Whether the networks so far come near the linear members, on the same examples."""
    on_same_examples = np.where(np.isnan(network_scores), np.nan, blend)
    if np.isnan(on_same_examples).all():
        return False
    least = _LEAST_RELATIVE_AGREEMENT * max(0, correlation(on_same_examples, y))
    return correlation(network_scores, y) > least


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
    joined = side_by_side(weighted_scores, "members")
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
        for (name, scores), share in zip_longest(
            out_of_fold.items(), shares.tolist(), fillvalue=0.0
        )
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
        keeps_to_budget=True,
    ),
)
