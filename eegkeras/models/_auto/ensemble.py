"""`auto`: an ensemble of linear models, covariance models and networks.

Every member is scored out of fold on the training data, and those scores decide its share. The
members that get a share are joined into one Keras model.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.datasets._internal import inner_folds
from eegkeras.errors import ModelError
from eegkeras.models._auto import network_members
from eegkeras.models._auto.budget import Budget
from eegkeras.models._auto.feature_table import side_by_side
from eegkeras.models._auto.linear_ensemble import LinearEnsemble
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
_LEAST_GAIN_OF_NETWORKS = 0.005  # in the squared out-of-fold correlation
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
            as they improve on the linear members, if those are not nearly perfect and there are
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
    folds = inner_folds(data._holdout(), options.folds, across_subjects=context.across_subjects)
    linear = LinearEnsemble(data, folds, budget)
    y = linear.y
    out_of_fold = linear.out_of_fold()
    shares, factors = linear.shares()
    linear_scores = np.tensordot(factors, list(out_of_fold.values()), axes=1)

    networks: list[keras.Model] = []
    network_factor = 0.0
    if _tries_networks(options, spec, linear.cases, correlation(linear_scores, y)):
        for network, outputs in network_members.one_by_one(context, folds, budget):
            networks.append(network)
            scores = network_members.as_scores(outputs[linear.rows], y, np.unique(y))
            out_of_fold[_NETWORKS] = scores
            if not (options.networks or _adds_to(linear_scores, scores, y, linear.cases)):
                networks.clear()
                break
    if networks:
        # Against the linear members as one, since not every fold may have tested a network.
        pair = np.stack([linear_scores, out_of_fold[_NETWORKS]])
        of_pair, (linear_factor, network_factor) = fit_shares(pair, y, linear.cases)
        shares = np.append(of_pair[0] * shares, of_pair[1])
        factors = linear_factor * factors

    eeg = eeg_input(spec)
    weighted_scores = linear.scores_in_graph(eeg, factors)
    if network_factor:
        weighted_scores += network_members.scores_in_graph(networks, eeg, network_factor, y)
    log_prior = 0.0 if context.balanced or spec.regression else _log_prior(data.labels)
    model = keras.Model(eeg, _summing_head(weighted_scores, spec, y, log_prior), name="auto")
    return Assembled(model, _table_of_members(out_of_fold, shares, y))


def _tries_networks(options: _Options, spec: Spec, cases: int, linear_correlation: float) -> bool:
    if not network_members.can_take(spec):
        return False
    if options.networks is not None:
        return options.networks
    return cases >= _FEWEST_CASES_FOR_NETWORKS and linear_correlation < _NEARLY_PERFECT_CORRELATION


def _adds_to(
    linear_scores: np.ndarray, network_scores: np.ndarray, y: np.ndarray, cases: int
) -> bool:
    """Whether the networks so far improve the linear members, on the examples that tested them."""
    pair = np.stack([np.where(np.isnan(network_scores), np.nan, linear_scores), network_scores])
    if np.isnan(pair[0]).all():
        return False
    together = np.tensordot(fit_shares(pair, y, cases)[1], pair, axes=1)
    gain = max(0, correlation(together, y)) ** 2 - max(0, correlation(pair[0], y)) ** 2
    by_chance = 2 / np.isfinite(network_scores[:, 0]).sum()  # Akaike's price of one more factor
    return bool(gain >= max(_LEAST_GAIN_OF_NETWORKS, by_chance))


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
    shares = np.pad(shares, (0, len(out_of_fold) - len(shares)))  # networks that were dropped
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
        keeps_to_budget=True,
    ),
)
